"""Estimate the least capacity of BMAP/G/1/K that holds its loss to a target.

Far out, the logarithm of the loss falls by log z for each place, where z is the decay rate of the unlimited queue. That
gives the first capacity and the first step, and secants the others. Inside `only_capacity_varies`, all but the first
cost a small part of a solve.
"""

import math
from dataclasses import replace

from solvers.numerics.floats import LEAST
from solvers.queues.model import Queue
from solvers.queues.shared.buffer import Buffer
from solvers.queues.shared.decay import afford_phases, find_decay
from solvers.queues.single_server.finite_chain import solve_finite_chain
from solvers.queues.single_server.phase_cut import shares_of

_FEWEST_PLACES = 40
"""Under this capacity the loss is not yet geometric, and a search needs no estimate."""
_MOST_STEPS = 12
"""Secants take about four. A search can go on from a poorer estimate."""
_LARGEST_FALL = 4
"""One step divides the capacity by no more than this."""
_NEAR = 0.01
"""A step under this share of the capacity lands within a place or so, as the slope hardly changes over it."""


def estimate_capacity(queue: Queue, loss: float, most: int) -> int | None:
    """Usually the least capacity up to `most` that loses at most `loss`. None if the loss has no decay rate."""
    log_z = find_decay(queue.bmap, queue.service).log_z
    if not log_z or not loss > LEAST:
        return None
    capacity = min(math.ceil(math.log(-math.expm1(-log_z) / loss) / log_z), most)
    if capacity < _FEWEST_PLACES:
        return None
    if shares := shares_of(replace(queue, capacity=capacity)):
        # With many phases, too high a first capacity would be the greater part of the cost.
        capacity = max(capacity + int(math.log(max(shares.expected_loss, LEAST) / loss) / log_z), _FEWEST_PLACES)
        queue = shares.cut(loss).applied(queue)
    return _by_secants(queue, loss, capacity, most)


def _by_secants(queue: Queue, loss: float, capacity: int, most: int) -> int | None:
    afford_phases(queue.bmap.phases)
    arrival, decay = queue.bmap, find_decay(queue.bmap, queue.service)

    def excess(capacity: int) -> float:
        buffer = Buffer(arrival, capacity, complete=queue.batch_admission == "complete", abridged=True)
        lost = float(solve_finite_chain(buffer, queue.service, decay).ends.lost.sum())
        return math.log(max(lost / arrival.rate, LEAST) / loss)

    fall, above = decay.log_z, excess(capacity)
    for _ in range(_MOST_STEPS):
        if not fall > 0:
            return None
        ahead = min(max(math.ceil(capacity + above / fall), capacity // _LARGEST_FALL), most)
        if abs(ahead - capacity) <= max(_NEAR * capacity, 1) or ahead < _FEWEST_PLACES:
            return ahead
        there = excess(ahead)
        capacity, above, fall = ahead, there, (above - there) / (ahead - capacity)
    return capacity
