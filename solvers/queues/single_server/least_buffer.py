"""Estimate the least capacity of BMAP/G/1/K that holds its loss to a target.

Far out, the logarithm of the loss falls by log z for each place, where z is the decay rate of the unlimited queue. That
gives the first capacity and the first step, and secants the others. Inside `only_capacity_varies`, all but the first
cost a small part of a solve. Under a heavy tail and one phase, the loss is taken for a power of the capacity.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from solvers.errors import FULL_LOAD, TooLarge
from solvers.numerics.floats import LEAST
from solvers.queues.model import Queue
from solvers.queues.shared.one_server.buffer import Buffer
from solvers.queues.shared.one_server.decay import afford_phases, find_decay
from solvers.queues.single_server.finite.chain import solve_finite_chain
from solvers.queues.single_server.phase_cut import shares_of

_Excess = Callable[[int], float]
"""For a capacity, the logarithm of its loss over the target."""

_FEWEST_PLACES = 40
"""Under this capacity the loss is not yet geometric, and a search needs no estimate."""
_MOST_STEPS = 12
"""Secants take about four. A search can go on from a poorer estimate."""
_LARGEST_FALL = 4
"""One step divides the capacity by no more than this."""
_NEAR = 0.01
"""A step under this share of the capacity lands within a place or so, as the slope hardly changes over it."""
_LONGEST_STEP = math.log(16)
"""Under a heavy tail, the most that a step adds to the logarithm of the capacity."""
_OVERSHOOT = 0.03
"""Such a step aims this much too high, since one that falls just short costs a whole solve more."""


def estimate_capacity(queue: Queue, loss: float, most: int) -> int | None:
    """Usually the least capacity up to `most` that loses at most `loss`. None if there is no quick estimate."""
    log_z = find_decay(queue.bmap, queue.service).log_z
    if not loss > LEAST:
        return None
    if not log_z:
        heavy = queue.bmap.phases == 1 and queue.offered_load < FULL_LOAD
        return _by_power_law(_excess_over(loss, queue), most) if heavy else None
    # M/M/1/K with the same z loses about (1 − 1/z)·z^(−K).
    capacity = min(math.ceil(math.log(-math.expm1(-log_z) / loss) / log_z), most)
    if capacity < _FEWEST_PLACES:
        return None
    if shares := shares_of(replace(queue, capacity=capacity)):
        # With many phases, too high a first capacity would be the greater part of the cost.
        capacity = max(capacity + int(math.log(max(shares.expected_loss, LEAST) / loss) / log_z), _FEWEST_PLACES)
        queue = shares.cut(loss).applied(queue)
    return _by_secants(_excess_over(loss, queue), capacity, log_z, most)


def _excess_over(loss: float, queue: Queue) -> _Excess:
    afford_phases(queue.bmap.phases)
    arrival, decay = queue.bmap, find_decay(queue.bmap, queue.service)

    def excess(capacity: int) -> float:
        buffer = Buffer(arrival, capacity, complete=queue.batch_admission == "complete", abridged=True)
        lost = float(solve_finite_chain(buffer, queue.service, decay).ends.lost.sum())
        return math.log(max(lost / arrival.rate, LEAST) / loss)

    return excess


def _by_secants(excess: _Excess, capacity: int, fall: float, most: int) -> int | None:
    """`fall` is a first guess at what the excess loses with each place."""
    above = excess(capacity)
    for _ in range(_MOST_STEPS):
        if not fall > 0:
            return None
        ahead = min(max(math.ceil(capacity + above / fall), capacity // _LARGEST_FALL), most)
        if abs(ahead - capacity) <= max(_NEAR * capacity, 1) or ahead < _FEWEST_PLACES:
            return ahead
        there = excess(ahead)
        capacity, above, fall = ahead, there, (above - there) / (ahead - capacity)
    return capacity


def _by_power_law(excess: _Excess, most: int) -> int | None:
    """Secants on the logarithm of the capacity. They end a little above the answer, whose moves serve all below."""
    capacity, power = _FEWEST_PLACES, 1.0
    if most <= capacity or (above := excess(capacity)) <= 0:
        return None
    for _ in range(_MOST_STEPS):
        if not power > 0:
            return None
        step = above / power
        if -2 * _OVERSHOOT < step <= 0:
            return math.ceil(capacity * math.exp(step))
        # A step that cannot go all the way stops well short, where a solve is still cheap.
        step = step + _OVERSHOOT if step < _LONGEST_STEP else min(step / 2, _LONGEST_STEP)
        ahead = min(max(math.ceil(capacity * math.exp(step)), _FEWEST_PLACES), most)
        if ahead == capacity:
            break
        try:
            there = excess(ahead)
        except TooLarge:
            # A search that starts here is refused at once, where one from below would first use up its time.
            return ahead
        capacity, above, power = ahead, there, (above - there) / math.log(ahead / capacity)
    return capacity
