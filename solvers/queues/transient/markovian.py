"""BMAP/PH/c/K over time: p(t) = p(0)·e^(Qt), for the sparse generator Q on the states of a `ServerPool`."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from solvers.chains.transient import evolve_sparse
from solvers.limits import afford
from solvers.numerics import Array
from solvers.queues.model import Queue
from solvers.queues.shared.server_pool import ServerPool
from solvers.queues.transient.buffer_size import buffer_sizes, grow_until_settled
from solvers.queues.transient.state import Snapshot, Start
from solvers.traffic.admission import Admission

_WORKING_VECTORS = 8
"""About how many vectors over all states are held besides the one for each time."""
_NUMBERS_PER_RATE = 4
"""A rate is stored with its row and its column, and once more in the finished matrix."""


def solve_markovian(queue: Queue, start: Start, times: Sequence[float]) -> list[Snapshot]:
    if queue.capacity is not None:
        return _in_buffer(queue, queue.capacity, start, times)
    sizes = buffer_sizes(queue, start, max(times))
    sufficient = grow_until_settled(sizes, lambda capacity: _in_buffer(queue, capacity, start, times))
    return [snapshot.with_error(sufficient.change) for snapshot in sufficient.snapshots]


def _in_buffer(queue: Queue, capacity: int, start: Start, times: Sequence[float]) -> list[Snapshot]:
    arrival, servers = queue.full_bmap, min(queue.servers, capacity)
    pool = ServerPool.of(arrival, queue.service, servers)
    afford("This queue over this time", numbers=(_WORKING_VECTORS + len(times)) * capacity * pool.size(servers))
    admission = Admission(arrival.batch_rates, capacity, queue.batch_admission == "complete")
    offsets = np.append(0, np.cumsum(pool.sizes(capacity + 1)))
    laws = evolve_sparse(_generator(pool, admission, offsets), _initial_vector(pool, start, offsets), times)
    return [Snapshot(_without_servers(law, offsets, arrival.phases), error) for law, error in laws]


def _generator(pool: ServerPool, admission: Admission, offsets: Array) -> sparse.csr_array:
    """Q, where offsets[n] is the first state of level n.

    Above c, the rows of the levels at which every batch fits are shifts of one another, so only the first is built.
    """
    rates, sources, targets = [], [], []
    level = 0
    while level <= admission.capacity:
        copies = admission.tight - level if pool.servers < level < admission.tight else 1
        first, matrix = pool.row(level, offsets, admission)
        rows, columns = np.nonzero(matrix)
        afford("This queue over this time", numbers=_NUMBERS_PER_RATE * copies * len(rows))
        shifts = np.arange(copies)[:, None] * len(matrix)
        rates.append(np.tile(matrix[rows, columns], copies))
        sources.append((rows + offsets[level] + shifts).ravel())
        targets.append((columns + first + shifts).ravel())
        level += copies
    states = offsets[-1]
    places = (np.concatenate(sources), np.concatenate(targets))
    moves = sparse.csr_array((np.concatenate(rates), places), (states, states))
    return sparse.csr_array(moves - sparse.diags_array(moves.sum(axis=1)))


def _initial_vector(pool: ServerPool, start: Start, offsets: Array) -> Array:
    occupancy = pool.starting(0, min(start.present, pool.servers))
    vector = np.zeros(offsets[-1])
    vector[offsets[start.present] : offsets[start.present + 1]] = np.outer(occupancy, start.phases).ravel()
    return vector


def _without_servers(vector: Array, offsets: Array, phases: int) -> Array:
    """The [level, arrival phase] law, with the occupancy of the servers summed out."""
    return np.add.reduceat(vector.reshape(-1, phases), offsets[:-1] // phases)
