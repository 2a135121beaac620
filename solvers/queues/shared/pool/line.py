"""The wait of one customer in the line of a `ServerPool`, as an absorbing chain.

Its state is the number waiting ahead and the occupancy of all c servers, which runs fastest. The number ahead falls
when a service ends or one of them gives up. Nothing behind the customer matters.
"""

import numpy as np
from scipy import sparse

from solvers.chains.absorbing.chain import AbsorbingChain, AbsorptionTime
from solvers.laws.base import Law
from solvers.numerics import Array
from solvers.numerics.kronecker import Sparse, diagonal, kronecker_sum, moving
from solvers.queues.shared.pool.server_pool import ServerPool
from solvers.queues.shared.pool.stay import Stay

_STAGED_FROM = 300
"""From this many occupancies on, each number ahead is factored by itself. That costs a call each, and avoids fill."""


def line_chain(pool: ServerPool, length: int) -> AbsorbingChain:
    """For up to length − 1 ahead. It ends well when the customer's service starts, and badly when it gives up."""
    rates, ahead = pool.saturated, np.arange(length)
    occupancies = len(rates.changing)
    moves = kronecker_sum(
        [
            (diagonal(np.ones(length)), rates.changing),
            (moving(ahead - 1, ahead > 0, length), rates.finishing),
            (moving(ahead - 1, pool.impatience * ahead, length), np.eye(occupancies)),
        ]
    )
    ending = np.pad(rates.finishing.sum(axis=1), (0, (length - 1) * occupancies))
    stages = occupancies * ahead if occupancies >= _STAGED_FROM else ()
    return AbsorbingChain(moves, ending, np.full(len(ending), pool.impatience), stages)


def followed_by(line: AbsorbingChain, start: Array, stay: Law) -> AbsorptionTime:
    """The wait of those who join `line` at the rates `start` and are served, and then the phase-type time `stay`."""
    own = Stay.of(stay)
    starting = Sparse(line.ending[:, None]) @ Sparse(own.initial[None])
    moves = sparse.block_array([[Sparse(own.moves), None], [starting, line.moves]], format="csr")
    before, stages = (own.phases, 0), own.phases + line.bounds[1:]
    chain = AbsorbingChain(moves, np.pad(own.exits, (0, len(start))), np.pad(line.failing, before), stages)
    return AbsorptionTime(chain, np.pad(start, before))
