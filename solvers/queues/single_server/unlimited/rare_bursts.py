"""A second method for the delay tails of BMAP/G/1, for when the first falls short.

The transform of the workload cannot tell a very rare burst from rounding. A sum over the number ahead can, and a
finite buffer gives that sum. The buffer is taken so large that its loss cannot be seen.
"""

from functools import cached_property

from solvers.laws.base import Law
from solvers.measures.count import Count
from solvers.numerics import Array
from solvers.numerics.inversion.kinks import Cutoff, Kinks
from solvers.numerics.inversion.tails import Estimate
from solvers.queues.shared.one_server.buffer import Buffer
from solvers.queues.single_server.finite.chain import FlowChain, solve_finite_chain
from solvers.queues.single_server.finite.delay import FiniteDelays
from solvers.queues.single_server.unlimited.chain import UnlimitedChain

_GOOD_ENOUGH = 2e-7
"""The relative error past which the second method is tried. An inversion aims at 1e-7, and a tail must hold 1e-6."""
_FIRST_LEVELS = 64
"""The first buffer tried. Doubling from a fixed size lets tails at different floors share one solve."""
_UNSEEN_SHARE = 1e-12
"""The buffer may be nearly full with this share of the floor for its probability: a wide margin to the 1e-6."""
_LOWEST_FLOOR = 1e-14
"""The floor that sizes the buffer when a lower one, or none, is asked for."""


def with_fallback(chain: UnlimitedChain, in_system: Count, delay: Law, after: Law, flow: Array | None = None) -> Law:
    """`delay`, which is the wait at a busy server plus `after`, backed by a finite buffer where one can stand in.

    It is that of all customers, or of those whose batches come at the rates flow[batch size, phase].
    """
    if chain.queue.options or not chain.decay.rate:
        return delay
    return _WithFallback(chain, in_system, delay, after, flow)


class _WithFallback(Law):
    def __init__(self, chain: UnlimitedChain, in_system: Count, delay: Law, after: Law, flow: Array | None) -> None:
        self.chain, self.in_system, self.delay, self.after = chain, in_system, delay, after
        self.lower, self._flow = delay.lower, flow
        self._by_capacity: dict[int, Law] = {}

    @property
    def decay(self) -> float:
        return self.delay.decay

    @cached_property
    def variance(self) -> float:
        return self.delay.variance

    def moment(self, order: int) -> float:
        return self.delay.moment(order)

    def kinks(self, cutoff: Cutoff) -> Kinks:
        return self.delay.kinks(cutoff)

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        first = self.delay.sf(time, floor)
        if first.error > _GOOD_ENOUGH * max(first.value, floor):
            second = self._in_buffer(self._capacity_for(floor)).sf(time, floor)
            return min(first, second, key=lambda estimate: estimate.error)
        return first

    def _capacity_for(self, floor: float) -> int:
        two_batches = 2 * self.chain.arrival.largest_batch
        capacity = _FIRST_LEVELS + two_batches
        while self.in_system.tail_at(capacity - two_batches) > _UNSEEN_SHARE * max(floor, _LOWEST_FLOOR):
            capacity *= 2
        return capacity

    def _in_buffer(self, capacity: int) -> Law:
        if capacity not in self._by_capacity:
            finite = solve_finite_chain(Buffer(self.chain.arrival, capacity), self.chain.service, self.chain.decay)
            met = finite if self._flow is None else FlowChain(finite, self._flow)
            self._by_capacity[capacity] = FiniteDelays(met).when_busy(self.after)
        return self._by_capacity[capacity]
