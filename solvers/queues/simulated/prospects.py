"""What a customer who arrived at a given time would meet: its loss, its wait and its service level.

At each time, a *look*, a replication is copied and one customer, a *visitor*, is offered to the copy. The loop's side
of that is in `solvers.simulation.loops.station.looks`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from solvers.errors import Note, Unsupported
from solvers.numerics import Array
from solvers.queues.shared.schedule import period_at
from solvers.queues.simulated.course import FEWEST_REPLICATIONS, TOO_FEW, Course, replications
from solvers.queues.simulated.plan import largest_arrival, least_batch, pause, work_laws
from solvers.simulation.estimates.rare import FEW
from solvers.simulation.inputs.feed import MergedSource, strides_of
from solvers.simulation.inputs.visitors import chances_and_shares, visitors_of
from solvers.simulation.loops.records import Records
from solvers.simulation.loops.station.state import ABANDONED, CUT_OFF, LOST, SERVED, SETUP, VACATION
from solvers.simulation.runs.station import Run
from solvers.simulation.runs.station_plan import Plan
from solvers.simulation.settings import Simulation
from solvers.simulation.statistics.batches import Batch, Batches
from solvers.simulation.statistics.cells import DelayCells, coarseness_for
from solvers.simulation.statistics.histogram import Histogram
from solvers.simulation.statistics.intervals import RARE, Estimate, Resolution, mean_estimate, share_estimate
from solvers.traffic.bmap import Bmap, FiniteSource

_FINE_LOOKS = 32
"""Up to this many looks have the finest cells. More of them share the same memory, in wider cells."""
_COARSEST = 6
"""At this coarseness each doubling of the wait still has four cells."""
_FOR_EVER = 2.0**60
"""Stands for a wait without end, in mean services. It lies beyond all cells."""
_REACH = 200
"""A feed goes on for this many services and pauses after a look, for the sake of its visitor."""
_CUT_OFF = "Some who came then were still waiting when the run had to leave them, and may wait for ever."
_ONE_MORE = Note(
    "extra_customer",
    "These arrivals are not Markovian, so the customer of each point is one more than they bring. Their own customers "
    "wait less than that if they come evenly, and longer if they come in bursts.",
)


@dataclass
class _Visits:
    """The tally of one look. Each visitor counts as often as the copies that it stands for."""

    name: str
    cells: DelayCells
    for_ever: float
    first_cut: float = math.inf
    """The shortest wait at which a visit was cut off. Such a visitor counts as served after that wait."""

    def tally(self, sightings: Records) -> Batch:
        """The waits as for any delay, the copies by their `fates`, and as `visits` the looks and Σ copies²."""
        copies, fates, waits = sightings["copies"], sightings["fate"], np.minimum(sightings["wait"], self.for_ever)
        self.first_cut = waits[fates == CUT_OFF].min(initial=self.first_cut)
        stays = (fates == SERVED) | (fates == CUT_OFF)
        histogram, powers = np.zeros(len(self.cells.lowest)), np.zeros(3)
        self.cells.add(np.repeat(waits[stays], copies[stays]), histogram, powers)
        return {
            f"{self.name}.fates": np.bincount(fates, copies, CUT_OFF + 1),
            f"{self.name}.visits": np.array([len(copies), (copies**2).sum()], dtype=float),
            f"{self.name}.cells": self.cells.trimmed(histogram),
            self.name: powers,
        }


@dataclass(frozen=True)
class _Outlook:
    """The estimates at one `time`, from replications that run until `last_time`."""

    course: Course
    time: float
    last_time: float
    visits: _Visits
    batches: Batches

    def _sums(self, part: str) -> Array:
        return self.batches[self.visits.name + part]

    @cached_property
    def _fates(self) -> Array:
        """[fate, batch]."""
        return self._sums(".fates").T

    @cached_property
    def count(self) -> int:
        return int(self._sums(".visits")[:, :1].sum())

    @cached_property
    def _doubt(self) -> str:
        if not self.batches.settled:
            return TOO_FEW
        return "" if self._fates.any() else RARE

    @property
    def _servers(self) -> int:
        return self.course.periods[period_at(self.course.periods, self.time)].servers

    @property
    def _most_with_visitor(self) -> float:
        return self.course.present + largest_arrival(self.course.parts) if self.time == 0 else math.inf

    @cached_property
    def _never_waits(self) -> bool:
        queue = self.course.queue
        if not self._servers or least_batch(queue) > 1 or {SETUP, VACATION} & work_laws(queue).keys():
            return False
        arrival = queue.arrival
        places = min(queue.capacity or math.inf, arrival.sources if isinstance(arrival, FiniteSource) else math.inf)
        fits = self._most_with_visitor <= self._servers or (self.time > 0 and places <= self._servers)
        return fits or queue.discipline in ("processor_sharing", "infinite_server")

    @cached_property
    def _resolution(self) -> Resolution:
        """A look falls into a rare phase far more seldom than a replication passes through it."""
        course, blind = self.course, 0.0
        if not (self.time == 0 and course.start):
            chances, shares = chances_and_shares(_as_bmaps(course))
            blind = float(shares[chances * self.count < FEW].sum())
        grain = self._sums(".visits")[:, 1].sum() / self._fates.sum() ** 2
        return Resolution(float(grain), blind + course.missed(self.count, self.last_time, self.time).share)

    @cached_property
    def _cut_share(self) -> float:
        """Of those who did not leave unserved, the share whose visit was cut off."""
        cut_off = self._fates[CUT_OFF].sum()
        return float(cut_off / max(self._fates[SERVED].sum() + cut_off, 1))

    @property
    def _fate_is_open(self) -> bool:
        """Whether one who was cut off might yet have left unserved."""
        return bool(self.course.queue.patience or self.course.queue.retrial)

    def _share(self, hits: Array, bases: Array) -> Estimate:
        """Only for a look with no doubt."""
        blind = self._resolution.blind + self._cut_share * self._fate_is_open
        return share_estimate(hits, bases, replace(self._resolution, blind=blind))

    def _share_of_offered(self, *fates: int) -> Estimate:
        queue, retrial = self.course.queue, self.course.queue.retrial
        has_room = self._most_with_visitor <= (queue.capacity or math.inf) or (retrial and retrial.probability == 1)
        possible = {LOST: not has_room, ABANDONED: queue.patience and not self._never_waits}
        if not any(possible[fate] for fate in fates):
            return Estimate.known(0.0)
        if self._doubt:
            return Estimate.unresolved(self._doubt, 0.0, 1.0)
        return self._share(self._fates[list(fates)].sum(axis=0), self._fates.sum(axis=0))

    @cached_property
    def wait_probability(self) -> Estimate:
        if self._never_waits or not self._servers:
            return Estimate.known(float(not self._servers))
        if self._doubt:
            return Estimate.unresolved(self._doubt, 0.0, 1.0)
        admitted = self._fates.sum(axis=0) - self._fates[LOST]
        return self._share(admitted - self._sums(".cells")[:, :1].sum(axis=1), admitted)

    @cached_property
    def _waits(self) -> Histogram:
        patience = self.course.queue.patience
        longest = patience.upper if patience else math.inf
        most = 0.0 if self._never_waits else longest
        resolution = Resolution(1.0) if self._doubt else self._resolution
        return Histogram(self.visits.cells, self._sums(".cells"), resolution, 0.0, most, doubt=self._doubt)

    def _tail(self, time: float) -> Estimate:
        tail = self._waits.tail(time)
        if self._doubt or not self._cut_share or (time < self.visits.first_cut and not self._fate_is_open):
            return tail
        return tail.widened(self._cut_share * self._fate_is_open, self._cut_share).within(0.0, 1.0)

    def _quantile(self, probability: float) -> Estimate:
        quantile = self._waits.quantile(probability)
        if self._doubt or not self._cut_share or (quantile.high < self.visits.first_cut and not self._fate_is_open):
            return quantile
        return Estimate.unresolved(_CUT_OFF)

    def _moment(self, part: str) -> Estimate:
        if self._never_waits:
            return Estimate.known(0.0)
        if doubt := self._doubt or (_CUT_OFF if self._cut_share else ""):
            return Estimate.unresolved(doubt)
        if self.course.structure.is_heavy("waiting_time"):
            return Estimate.unresolved("A time law has an infinite variance, so no run can give this an interval.")
        served, first, second = self._sums("").T
        if (mean := mean_estimate(first, served)).doubt:
            return mean
        if part == "variance":
            return Estimate(max(float(second.sum() / served.sum() - mean.value**2), 0.0), 0.0, math.inf)
        margin = self._resolution.blind * max(float(self.visits.cells.highest.max()), mean.value)
        return mean.widened(margin, margin)

    def read(self, measure: str, at: float | None) -> Estimate:
        match measure.split("."):
            case ["wait_probability"]:
                return self.wait_probability
            case ["loss_probability"]:
                return self._share_of_offered(LOST)
            case ["abandon_probability"]:
                return self._share_of_offered(ABANDONED)
            case ["service_level"] if at is not None:
                served = self._share_of_offered(LOST, ABANDONED).complement()
                return served.times(self._tail(at).complement()) if self._servers else Estimate.known(0.0)
            case ["waiting_time", _] if not self._servers:
                raise Unsupported("There are no servers then, so nobody is served.")
            case ["waiting_time", "mean" | "variance" as part]:
                return self._moment(part)
            case ["waiting_time", "tail"] if at is not None:
                return self._tail(at)
            case ["waiting_time", "quantile"] if at is not None:
                return self._quantile(at)
        raise Unsupported(f"A run does not estimate {measure} at a point.")


def _as_bmaps(course: Course) -> list[Bmap]:
    """The customers of a part with no phases are taken to come at any moment alike."""
    return [part if isinstance(part, Bmap) else Bmap.from_poisson(part.rate) for part in course.parts]


@dataclass(frozen=True)
class Prospects:
    """The visitors have replications of their own, which are run when a figure is first read."""

    course: Course
    looks: Array
    simulation: Simulation
    most_effort: int
    _outlooks: dict[int, _Outlook] = field(default_factory=dict)

    @property
    def _one_look_at_a_time(self) -> bool:
        """A feed cannot be taken back. If a visitor needs its arrivals, the visit must end the replication."""
        return self.course.later_arrivals_matter and isinstance(self.course.source, MergedSource)

    def _plan(self, looks: Array) -> Plan:
        course, parts, queue = self.course, _as_bmaps(self.course), self.course.queue
        if not all(strides := strides_of(course.parts)):
            raise Unsupported("This sum has too many phases for a run to tell which of its flows are sending.")
        sources = queue.arrival.sources if isinstance(queue.arrival, FiniteSource) else 0
        silent = course.start and not any(part.batch_rates[:, course.start[i]].any() for i, part in enumerate(parts))
        reach = _REACH * (queue.service.mean + pause(queue)) if self._one_look_at_a_time else math.inf
        rules = {
            "visited": True,
            "later_arrivals": course.later_arrivals_matter,
            "silent_start": bool(silent) or 0 < sources == course.present,
            "horizon": looks[-1] + reach,
        }
        plan = course.plan(looks)
        return replace(plan, rules=plan.rules | rules, visitors=visitors_of(parts, strides, sources))

    def _run(self, numbers: Sequence[int]) -> dict[int, _Outlook]:
        """It goes on until each share who wait is known to within the precision."""
        looks, effort = self.looks[numbers], self.most_effort * len(numbers) // len(self.looks)
        service = self.course.queue.service.mean
        coarseness = min(coarseness_for(len(self.looks), _FINE_LOOKS), _COARSEST)
        visits = [_Visits(str(number), DelayCells(service, coarseness), _FOR_EVER * service) for number in numbers]

        def outlooks(batches: Batches) -> list[_Outlook]:
            pairs = zip(looks.tolist(), visits, strict=True)
            return [_Outlook(self.course, time, float(looks[-1]), own, batches) for time, own in pairs]

        def enough(batches: Batches) -> bool:
            return all(each.count >= FEWEST_REPLICATIONS and self._is_precise(each) for each in outlooks(batches))

        run = Run(self._plan(looks), self.simulation.seed, effort)
        batches = replications(run, effort, lambda look, sightings: visits[look].tally(sightings), enough)
        return dict(zip(numbers, outlooks(batches), strict=True))

    def _is_precise(self, outlook: _Outlook) -> bool:
        return outlook.wait_probability.high - outlook.wait_probability.low <= 2 * self.simulation.precision

    def read(self, look: int, measure: str, at: float | None) -> Estimate:
        """A measure such as waiting_time.mean."""
        if look not in self._outlooks:
            self._outlooks.update(self._run([look] if self._one_look_at_a_time else list(range(len(self.looks)))))
        return self._outlooks[look].read(measure, at)

    def notes(self) -> tuple[Note, ...]:
        """About the figures that were read."""
        notes = [_ONE_MORE] if self._outlooks and not all(isinstance(part, Bmap) for part in self.course.parts) else []
        if shares := [each.wait_probability for each in self._outlooks.values() if not self._is_precise(each)]:
            widest, wanted = max(share.high - share.low for share in shares) / 2, self.simulation.precision
            known = f"a wait_probability is known to ±{widest:.2g}, and ±{wanted:.2g} was wanted"
            notes.append(Note("precision_not_reached", f"The run ended at its limit of events. There {known}."))
        return tuple(notes)
