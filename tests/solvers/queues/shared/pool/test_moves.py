"""The two layouts of a pool's chain, level by level and over all levels, are one chain."""

import numpy as np
import pytest

from solvers import Bmap, Breakdowns, Exponential, Gamma, Queue
from solvers.queues.shared.pool.move_list import Moves
from solvers.queues.shared.pool.moves import PoolMoves
from solvers.queues.shared.pool.server_pool import ServerPool
from solvers.traffic.admission import Admission
from tests.support import BMAP

ALL_OPTIONS = {"patience": Exponential(2), "speeds": [1, 0.7, 0.6], "breakdowns": Breakdowns(0.3, Exponential(0.5))}


@pytest.mark.parametrize("complete", [False, True])
@pytest.mark.parametrize("capacity", [3, 7])
@pytest.mark.parametrize(("service", "options"), [(Exponential(1), {}), (Gamma(2, 1), ALL_OPTIONS)])
def test_the_sparse_moves_are_the_dense_blocks(service, options, capacity, complete):
    pool = ServerPool.for_equilibrium(Queue(Bmap(BMAP["d"]), service, servers=3, **options))
    d, moves = pool.arrival.d, PoolMoves(pool, capacity, complete)
    arriving = (landing.with_phases(block) for landing, block in zip(moves.landings(), d, strict=True))
    size = moves.size * pool.arrival.phases
    sparse = Moves.joined(moves.without_arrivals().with_phases(np.eye(len(d[0]))), *arriving).dense(size, size)
    np.fill_diagonal(sparse, 0)

    dense, starts = np.zeros((size, size)), np.append(0, np.cumsum(pool.sizes(capacity + 1)))
    for level in range(capacity + 1):
        for target, block in pool.blocks(level, Admission(pool.arrival.batch_rates, capacity, complete)).items():
            dense[starts[level] : starts[level + 1], starts[target] : starts[target + 1]] = block
    np.testing.assert_allclose(sparse, dense, rtol=1e-14)
