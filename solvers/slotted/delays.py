"""The wait and the sojourn of a packet, in slots.

Service is first come, first served, so a delay is the number of slots that the server takes for a given
number of departures (see `chains.drain`). The means follow from Little's law.
"""

import math
from collections.abc import Callable
from functools import cached_property, reduce
from operator import add

from solvers.chains.absorbing.drain import Drain, Needs, drain_moments
from solvers.measures.count import Count, Growing
from solvers.measures.delay import Delay, InSlots
from solvers.numerics.series import Series
from solvers.numerics.series.steps import gathered
from solvers.slotted.lengths import Joint
from solvers.slotted.slot import Slot

Tail = Callable[[int], float]
"""P(a delay is longer than this many slots)."""


class PacketDelays:
    """`positions` is the law of the number ahead of an admitted packet, and `in_system` that of the queue."""

    def __init__(self, slot: Slot, positions: Joint, in_system: Count) -> None:
        self.service, self.slots_per_packet = slot.service, slot.queue.slots_per_packet
        self.positions, self.in_system = positions, in_system
        self._wait_needs = Growing(self._departures_awaited)

    def wait(self, mean: float) -> Delay:
        return Delay(mean, lambda: self._wait_variance, lambda: InSlots(self._wait_tail))

    def sojourn(self, mean: float) -> Delay:
        return Delay(mean, self._sojourn_variance, self._sojourn_law)

    def _departures_awaited(self, length: int) -> Series:
        """The departures for which a packet waits, as `Needs`. A packet that does not wait has no entry.

        With `service_slots` it waits for all those ahead. Otherwise the slot in which it leaves is no part
        of the wait, so the first slot is served here, and the wait lasts until its own departure.
        """
        if self.slots_per_packet is not None:
            return self.positions(length + 1).shifted(-1)
        law = self.positions(length + self.service.highest)
        after_one_slot = [
            law.shifted(-count).times(gathered(matrix, phases, self.service.size))
            for count, matrix, phases in self.service.blocks()
        ]
        return reduce(add, after_one_slot)

    def _tail(self, needs: Needs) -> Tail:
        if len(self.service.change) > 1:
            return Drain(needs, self.service)
        # A server that makes c departures in every slot takes over t slots for more than t·c of them.
        departures = self.in_system.derived(lambda length: needs(length).shifted(1))
        return lambda slots: departures.tail_at(slots * self.service.highest)

    @cached_property
    def _wait_tail(self) -> Tail:
        return self._tail(self._wait_needs)

    @cached_property
    def _wait_variance(self) -> float:
        if self.in_system.variance == math.inf:
            return math.inf
        mean, triangular = drain_moments(self._wait_needs, self.service)
        return max(2 * triangular - mean - mean * mean, 0.0)

    def _sojourn_variance(self) -> float:
        """A packet's own service is independent of its wait."""
        own = self.slots_per_packet
        if own is None:
            return self._wait_variance
        return self._wait_variance + Count(lambda _: own).variance

    def _sojourn_law(self) -> InSlots:
        if self.slots_per_packet is not None:
            return InSlots(self._tail(self.positions))
        return InSlots(lambda slots: self._wait_tail(slots - 1) if slots else 1.0)
