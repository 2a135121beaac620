"""The law of the backlog w = max(q − c, 0): the packets left after a slot's departures, which its arrivals meet.

Without a capacity the backlog is Lindley's walk w' = max(w + a − c, 0). With one, a is what is admitted.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from solvers.chains.levels.elimination import solve_levels
from solvers.chains.repeating.chain import RepeatingChain, reflected
from solvers.chains.repeating.walk import needs_longer_reach
from solvers.errors import LOAD_ROUNDING, require_stable
from solvers.limits import afford
from solvers.measures.count import Growing
from solvers.numerics import Array
from solvers.numerics.series import Series
from solvers.numerics.series.steps import Steps, gathered
from solvers.slotted.model import SlottedQueue
from solvers.slotted.slot import Slot
from solvers.traffic.admission import Admission

_LEVELS_COUNTED = 200
"""The most levels that the estimate of work counts. The elimination is expected to settle and skip the others."""


class Backlog(ABC):
    """law(length) holds at least that many levels, each a row vector over the pairs of phases of `slot`.

    `admission` is the rule at the capacity, if there is one.
    """

    def __init__(self, slot: Slot, admission: Admission | None) -> None:
        self.slot, self.admission = slot, admission
        self.law = Growing(self._solve)

    @abstractmethod
    def _solve(self, length: int) -> Series: ...


def backlog_of(queue: SlottedQueue) -> Backlog:
    slot = Slot.of(queue)
    if capacity := queue.capacity or _unreached_capacity(slot):
        return _FiniteBacklog(slot, _admission(slot, capacity))
    require_stable(slot.load, advice="Bring it under 1, or set a capacity.")
    return _UnlimitedBacklog(slot, None)


def _unreached_capacity(slot: Slot) -> int | None:
    """A capacity that is never reached, if the backlog cannot rise or every cycle of phases brings what it serves.

    Such a queue is stable even at a load of 1, and is taken to have started empty.
    """
    net = slot.pairs.net
    if net.far is not None:
        return None
    if net.highest <= 0 or (abs(slot.load - 1) < LOAD_ROUNDING and net.period() == 0):
        return net.size * (net.highest + 1) + slot.arrival.highest
    return None


def _admission(slot: Slot, capacity: int) -> Admission:
    """The arrivals of a slot are one batch, unless there are none."""
    counts = slot.arrival_counts.head[:, :, 0]
    is_batch = np.arange(len(counts)) > 0
    return Admission(counts * is_batch[:, None], capacity, slot.queue.batch_admission == "complete")


class _UnlimitedBacklog(Backlog):
    """Asking for more levels can replace `slot` by one that lists more of a heavy tail, so read it after `law`."""

    def _solve(self, length: int) -> Series:
        if needs_longer_reach(self.slot.arrival, self.slot.reach, length):
            self.slot = self.slot.listed_for(length)
            self._chain = _walk(self.slot)
        return self._chain.series(length)

    @cached_property
    def _chain(self) -> RepeatingChain:
        return _walk(self.slot)


def _walk(slot: Slot) -> RepeatingChain:
    if slot.queue.service_slots is None:
        return reflected(slot.pairs.net)
    return reflected(slot.pairs.net, _steps_from_empty(slot))


def _steps_from_empty(slot: Slot) -> Steps:
    """The steps from a backlog of 0, where a server with `service_slots` advances only if a packet arrives."""
    pairs, net = slot.pairs, slot.pairs.net
    backlog = np.maximum(pairs.arrivals - pairs.departures, 0)
    steps = Steps.of(pairs.matrix, backlog, slot.phase_after(pairs.arrivals))
    if net.far is None:
        return steps
    return replace(steps.only(steps.change < net.reach), far=net.far, reach=net.reach)


class _FiniteBacklog(Backlog):
    admission: Admission

    def _solve(self, length: int) -> Series:
        return self._all_levels

    @cached_property
    def _all_levels(self) -> Series:
        capacity, size = self.admission.capacity, self.slot.pairs.net.size
        depth = min(max(self.slot.service.highest, 1), capacity)
        self._afford(depth)
        # Between these levels no departure finds the queue empty and no arrival finds it full.
        repeats = range(depth + 1, self.admission.tight)
        vector = solve_levels(np.full(capacity + 1, size), self._row, depth, repeats)
        return Series(vector.reshape(-1, 1, size))

    def _row(self, level: int) -> tuple[int, Array]:
        pairs = self.slot.pairs
        present = self.admission.landing(level, pairs.arrivals)
        targets = np.maximum(present - pairs.departures, 0) * pairs.net.size + self.slot.phase_after(present)
        first = int(targets.min())
        return first, gathered(pairs.matrix, targets - first, int(targets.max()) - first + 1)

    def _afford(self, depth: int) -> None:
        """The elimination holds a few copies of the moves from `depth` levels, and the law twice."""
        capacity, size = self.admission.capacity, self.slot.pairs.net.size
        targets = min(capacity + 1, 2 * depth + self.slot.arrival.highest) * size
        afford(
            "This buffer",
            numbers=max(2 * capacity * size, 3 * depth * size * targets),
            work=min(capacity, _LEVELS_COUNTED) * 2.0 * depth * size**2 * targets,
        )
