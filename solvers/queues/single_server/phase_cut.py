"""Solve a queue of many sources without the phases that are too improbable to matter.

The phase of a `Ladder` is kept between two ends, where it turns back. The cut queue differs from the whole one only
on paths that pass an end within the time T that the queue remembers. So the relative error of a figure is at most
the share of such paths among those that make up the figure:

    low end    Low phases make a long queue less likely, so the share is at most their chance under the stationary law.
    high end   The far tail comes from paths that follow the law tilted at the decay rate, and nearer figures from
               lower ones. So the share is at most the chance under that law. It is also at most the chance under the
               stationary law over the smallest figure, which cuts deeper in a buffer that is not very long.
"""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from solvers.errors import FULL_LOAD, Note
from solvers.measures.accuracy import COUNT_FLOOR
from solvers.measures.count import Count
from solvers.measures.flow import Fate
from solvers.measures.results import Epochs, QueueResult, Seen, gap
from solvers.numerics import Array, gth
from solvers.numerics.floats import TINY
from solvers.numerics.poisson import UNDERFLOW
from solvers.queues.model import Queue
from solvers.queues.shared.one_server.decay import afford_phases, find_decay
from solvers.traffic.bmap import Bmap
from solvers.traffic.ladder import Ladder

Solver = Callable[[Queue], QueueResult]

_FEW_PHASES = 64
"""Up to this many phases, a cut would save less time than it takes to find."""
_MANY_PHASES = 450
"""A solve with more phases takes too long to spend on figures that lie under the floor."""
_ALLOWED = 5e-11
"""The relative error that each end may cause. Together they use a tenth of the 1e-9 that is promised."""
_DELAY_FLOOR = 1e-9
"""Delay tails are promised to 1e-6 of 1e-12, which is as much as 1e-9 of this."""
_GUESS_MARGIN = 1e-2
"""The loss is taken for this share of its asymptotic estimate, since a guess that is too high costs a second solve."""
_LEVELS_OF_A_HEAVY_TAIL = 1e9
"""Stands for the levels that matter in a queue with neither a capacity nor a decay rate."""
_RATE_KEPT = 1e-11
"""A flow whose rate a cut changes by more than this share sends in the phases that are left out, and needs them."""


@dataclass(frozen=True)
class PhaseCut:
    """The phases that are `kept`, and a `bound` on the relative error that this causes."""

    kept: range
    bound: float

    def applied(self, queue: Queue) -> Queue:
        """The queue with only the kept phases."""
        whole, kept = queue.bmap, slice(self.kept.start, self.kept.stop)
        moves, arrivals = whole.d[:, kept, kept]
        return replace(queue, arrival=Bmap([gth.off_diagonal(moves), arrivals], whole.symbol))


class Shares:
    """For each phase, a bound on the share of paths that pass it, if the ladder were to end there."""

    def __init__(self, queue: Queue, ladder: Ladder) -> None:
        self.queue, self.decay = queue, find_decay(queue.bmap, queue.service)
        stationary, time = ladder.stationary, self._memory + ladder.memory
        # Losses, and what arrivals find, weigh each phase by its rate.
        weight = ladder.rates[-1] / queue.bmap.rate
        self._below, self._above = ladder.reach_below(stationary, time), weight * ladder.reach_above(stationary, time)
        self._tilted_above, self._overlap = np.full(len(stationary), math.inf), 1.0
        if self.decay.log_z:
            tilted = ladder.tilted(self.decay.log_z).law
            self._tilted_above = weight * ladder.reach_above(tilted, time)
            self._overlap = float(np.sqrt(stationary * tilted).sum())
        self.down_to_floor = False
        """Whether figures under the floor are given up, as they would need too many phases."""
        at_any_depth = self.cut(self.expected_loss).kept
        if len(at_any_depth) > _MANY_PHASES:
            self.down_to_floor = bool(self._above[at_any_depth[-2]] < _ALLOWED * COUNT_FLOOR)

    @property
    def _memory(self) -> float:
        """The time to cross all levels whose probability a float can hold, by the drift or else by diffusion."""
        queue, log_z = self.queue, self.decay.log_z
        levels = min(queue.capacity or math.inf, UNDERFLOW / log_z if log_z else _LEVELS_OF_A_HEAVY_TAIL)
        return levels * queue.service.mean / max(abs(1 - queue.offered_load), 1 / levels)

    @property
    def expected_loss(self) -> float:
        """A low guess. The tail is about z^(−n) times the squared overlap of the stationary and the tilted law."""
        capacity, log_z = self.queue.capacity, self.decay.log_z
        if capacity and log_z:
            return _GUESS_MARGIN * self._overlap**2 * math.exp(-log_z * capacity) * -math.expm1(-log_z)
        return 1.0 if self.queue.offered_load >= FULL_LOAD else 0.0

    def _for_queue(self, loss: float) -> tuple[Array, Array]:
        """The shares below and above, in the figures that do not tell the phase.

        The smallest at the top is that of a level just under a full buffer, and at the bottom that of an empty one.
        """
        if log_z := self.decay.log_z:
            top = min(loss * -math.expm1(-log_z), _DELAY_FLOOR)
        else:
            top = min(max(loss, COUNT_FLOOR), _DELAY_FLOOR)
        if self.down_to_floor:
            top = max(top, COUNT_FLOOR)
        bottom = max(1 - self.queue.offered_load, COUNT_FLOOR)
        above = np.minimum(self._tilted_above, self._above / top) if top > TINY else self._tilted_above
        return self._below / bottom, above

    def cut(self, loss: float) -> PhaseCut:
        """The narrowest cut for a queue that loses at least this share."""
        return _narrowest(*self._for_queue(loss))

    def bound(self, kept: range, loss: float) -> float:
        """The relative error of keeping these phases, in a queue that loses this share."""
        below, above = self._for_queue(loss)
        return float(below[kept[0]] + above[kept[-1]])

    def wide_cut(self, loss: float) -> PhaseCut:
        """A cut that also keeps every other probability, such as that of one level and phase, down to the floor."""
        below, above = self._for_queue(loss)
        return _narrowest(np.maximum(below, self._below / COUNT_FLOOR), np.maximum(above, self._above / COUNT_FLOOR))


def _narrowest(below: Array, above: Array) -> PhaseCut:
    low, high = int(np.flatnonzero(below <= _ALLOWED)[-1]), int(np.flatnonzero(above <= _ALLOWED)[0])
    return PhaseCut(range(low, high + 1), float(below[low] + above[high]))


def shares_of(queue: Queue) -> Shares | None:
    """None for a queue that keeps all its phases."""
    arrival = queue.bmap
    unstable = queue.capacity is None and queue.offered_load >= FULL_LOAD
    if arrival.phases <= _FEW_PHASES or arrival.ladder is None or unstable:
        return None
    return Shares(queue, arrival.ladder)


def _sources_that_fit(queue: Queue, cut: PhaseCut, phases: int) -> str:
    """The kept phases grow at least as the square root of the sources, and are never more than all of them."""
    sources = max(int((queue.bmap.phases - 1) * (phases / len(cut.kept)) ** 2), phases - 1)
    return f"Those are the phases that matter at this load. About {sources} sources would fit."


def _down_to_floor(result: QueueResult, decay_rate: float | None) -> QueueResult:
    """Say that the far tail is cut short, and give the counts the decay rate of the whole traffic."""

    def decaying(count: Count) -> Count:
        twin = copy(count)
        twin.decay_rate = decay_rate
        return twin

    def seen(counts: Seen) -> Seen:
        return Seen(decaying(counts.in_system), decaying(counts.in_queue))

    note = Note(
        "below_floor",
        f"Phases too improbable to change a probability by {2 * _ALLOWED * COUNT_FLOOR:.0e} are left out. "
        f"So a probability under {COUNT_FLOOR:.0e} may be understated.",
    )

    @cache
    def epochs() -> Epochs:
        given = result.epochs()
        return Epochs(seen(given.departure), seen(given.batch_arrival), seen(given.arrival))

    return replace(
        result,
        number_in_system=decaying(result.number_in_system),
        number_in_queue=decaying(result.number_in_queue),
        epochs=epochs,
        notes=(*result.notes, note),
    )


def on_likely_phases(solve: Solver, queue: Queue) -> QueueResult:
    """solve(queue), for a plain BMAP/G/1 or BMAP/G/1/K, with the bound on the cut as `cut_phases` in `accuracy`."""
    if (shares := shares_of(queue)) is None:
        return solve(queue)
    cut = shares.cut(shares.expected_loss)
    afford_phases(len(cut.kept), partial(_sources_that_fit, queue, cut))
    result = solve(cut.applied(queue))
    bound = shares.bound(cut.kept, result.loss_probability)
    if bound > 2 * _ALLOWED:
        # The loss is smaller than was expected, and needs more phases.
        cut = shares.cut(result.loss_probability)
        result, bound = solve(cut.applied(queue)), cut.bound
    if shares.down_to_floor:
        result = _down_to_floor(result, None if queue.capacity else shares.decay.ratio)
    result = replace(result, accuracy={**result.accuracy, "cut_phases": bound})
    result = _with_phase_detail(result, solve, queue, cut, shares.wide_cut(result.loss_probability))
    return _with_whole_rates(result, queue)


def _with_phase_detail(result: QueueResult, solve: Solver, queue: Queue, cut: PhaseCut, wide: PhaseCut) -> QueueResult:
    """Figures that tell the phases apart may need more of them. They are solved again when they are read."""
    in_detail = cache(lambda: result if wide.kept == cut.kept else solve(wide.applied(queue)))
    uncut = cache(lambda: solve(queue))

    def by_phase(length: int) -> Array:
        joint = in_detail().number_in_system.by_phase(length)
        return np.pad(joint, ((0, 0), (wide.kept.start, queue.bmap.phases - wide.kept.stop)))

    def fate(rates: Array) -> Fate:
        kept = rates[:, cut.kept.start : cut.kept.stop]
        change = gap(float(kept[1] @ cut.applied(queue).bmap.stationary), float(rates[1] @ queue.bmap.stationary))
        return result.fate(kept) if change <= _RATE_KEPT else uncut().fate(rates)

    return replace(
        result,
        number_in_system=result.number_in_system.with_phases(by_phase),
        service_in_progress=lambda time, length: in_detail().service_in_progress(time, length),
        fate=fate,
    )


def _with_whole_rates(result: QueueResult, queue: Queue) -> QueueResult:
    """The arrival rate is known exactly. That of the cut differs from it by less than the bound."""
    to_whole = queue.bmap.rate / result.arrival_rate
    return replace(
        result,
        arrival_rate=queue.bmap.rate,
        offered_load=queue.offered_load,
        throughput=result.throughput / result.arrival_rate * queue.bmap.rate,
        utilization=result.utilization * to_whole,
    )
