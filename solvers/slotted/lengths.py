"""The queue lengths that a slot's arrivals make of the backlog (Kim, Chae and Lee)."""

from collections.abc import Callable
from functools import reduce
from operator import add

import numpy as np

from solvers.measures.count import Growing
from solvers.numerics import Array
from solvers.numerics.series import Series, convolve
from solvers.slotted.backlog import Backlog

Joint = Callable[[int], Series]
"""For a length, at least that many entries of the law of a number, jointly with the phase of the service."""


class QueueLengths:
    """The laws keep the phase of the service, on which the delays depend. Rates are per slot."""

    def __init__(self, backlog: Backlog) -> None:
        self.backlog, self.admission = backlog, backlog.admission
        self.present = Growing(self._present)
        """The law of q, the number in the system after a slot's arrivals."""
        self.admitted = Growing(self._admitted)
        """The rate of admitted packets that have n ahead, those of their own slot included."""

    def _backlog_met(self, length: int) -> Series:
        """The backlog as [level, service phase, arrival phase]."""
        law = self.backlog.law(length)
        slot = self.backlog.slot
        shape = (-1, slot.arrival.size, slot.service.size)
        return Series(law.head.reshape(shape), None if law.far is None else law.far.reshape(shape)).transposed()

    def _present(self, length: int) -> Series:
        met = self._backlog_met(length)
        counts, admission = self.backlog.slot.arrival_counts, self.admission
        if admission is None:
            return (met @ counts).transposed()
        # Below `tight` every count fits, which makes the sum a convolution.
        law = convolve(met.head[: admission.tight], counts.head, admission.capacity + 1)[:, :, 0]
        sizes, pmfs = np.arange(len(counts.head)), counts.head[:, :, 0]
        for level in range(admission.tight, admission.capacity + 1):
            np.add.at(law, admission.landing(level, sizes), pmfs @ met.head[level].T)
        return Series(law[:, None])

    def _admitted(self, length: int) -> Series:
        met = self._backlog_met(length)
        if self.admission is not None:
            return Series(self.admission.admitted(met.head)[:, None])
        # A slot has a packet with k of its own ahead if it has more than k. Summing tails uses up one moment.
        counts = self.backlog.slot.arrival_counts
        more_than = Series(counts.tails(), None if counts.far is None else counts.far[1:])
        return (met @ more_than).transposed()

    def lost(self) -> Series:
        """The rate of lost packets that find n."""
        if self.admission is None:
            return Series(np.zeros((1, 1, self.backlog.slot.service.size)))
        return Series(self.admission.lost(self._backlog_met(1).head)[:, None])

    def batches(self, length: int) -> Series:
        """The rate of slots with arrivals that find n."""
        met = self._backlog_met(length)
        any_arrival = self.backlog.slot.arrival_counts.tails()[0]
        return met.times(any_arrival).transposed()

    def by_arrival_phase(self, length: int) -> Array:
        """P(q = n and the arrivals have entered phase i), for n < length."""
        met = self._backlog_met(length).head[:length].sum(axis=1)
        slot, levels = self.backlog.slot, np.arange(len(met))
        joint = np.zeros((length, slot.queue.arrival.phases))
        for count, matrix, phases in slot.arrival.blocks():
            present = self.admission.landing(levels, count) if self.admission else levels + count
            kept = present < length
            np.add.at(joint, (present[kept, None], slot.arrival_phases[phases]), met[kept] @ matrix)
        return joint

    def waiting(self, joint: Joint) -> Joint:
        """Those of a number who will not be in service in the next slot."""
        service = self.backlog.slot.service
        if self.backlog.slot.queue.service_slots is not None:
            return lambda length: joint(length + 1).lowered(1)

        def unserved(length: int) -> Series:
            law = joint(length + service.highest)
            return reduce(add, [law.times(matrix.sum(axis=1)).lowered(count) for count, matrix, _ in service.blocks()])

        return unserved
