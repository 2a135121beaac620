"""A queue over time, from independent replications that each run from the start to the last of the times."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from solvers.errors import Note, Unsupported
from solvers.measures.count import Count
from solvers.measures.results import unavailable
from solvers.numerics import Array
from solvers.queues.model import Queue
from solvers.queues.shared.schedule import Period, Prospect, periods_of
from solvers.queues.simulated.course import FEWEST_REPLICATIONS, TOO_FEW, Course, replications
from solvers.queues.simulated.prospects import Prospects
from solvers.simulation.estimates.figures import EstimatedCount, EstimatedDelay
from solvers.simulation.estimates.rare import HardlyMet
from solvers.simulation.estimates.series import Observed, Stretch
from solvers.simulation.loops.records import Records
from solvers.simulation.runs.station import Run
from solvers.simulation.settings import Simulation
from solvers.simulation.statistics.batches import Batch, Batches
from solvers.simulation.statistics.cells import CountCells
from solvers.simulation.statistics.intervals import (
    RARE,
    UNSEEN_EVENTS,
    Estimate,
    Resolution,
    mean_estimate,
    precision_notes,
    share_estimates,
)
from solvers.traffic.superposition import Superposition

_JOINT_LEVELS = 256
"""The joint law with the phase is kept for counts under this."""
_FIELDS = {"number_in_system": "present", "orbit": "orbit"}
"""The counts of a point, each with its field in a sighting."""


@dataclass(frozen=True)
class _Tally:
    """For look i a batch holds `i.name` and `i.name.cells` for each count, and `i.by_phase`, as in a long run."""

    phases: int
    cells: Sequence[Mapping[str, CountCells]]

    def __call__(self, look: int, sightings: Records) -> Batch:
        present, sums = sightings["present"], {}
        for name, cells in self.cells[look].items():
            sums[f"{look}.{name}.cells"], sums[f"{look}.{name}"] = cells.tally(np.bincount(sightings[_FIELDS[name]]))
        joint = (present * self.phases + sightings["phase"])[(present < _JOINT_LEVELS) & (self.phases > 1)]
        return sums | {f"{look}.by_phase": np.bincount(joint).astype(float)}


@dataclass(frozen=True)
class _CountAtLook(Observed):
    """Each replication is one observation, and one of the `customers` of the `stretch`."""

    name: str
    cells: CountCells
    stretch: Stretch
    missed: HardlyMet
    least: float
    most: float

    def _estimated_mean(self) -> Estimate:
        if self.stretch.doubt:
            return Estimate.unresolved(self.stretch.doubt)
        weights, sums, _ = self.stretch.batches[self.name].T
        # A count that never varied may yet do so in as many replications as could go unseen.
        margin = self.missed.backlog + UNSEEN_EVENTS / self.stretch.customers
        return mean_estimate(sums, weights).widened(margin, margin)

    def _doubt_of_variance(self) -> str:
        return "" if self._variance_in_run > 0 else RARE

    def _resolution(self) -> Resolution:
        return Resolution(1 / self.stretch.customers, self.missed.share)

    def by_phase(self, times_seen: Array, length: int, phases: int) -> Array:
        """The joint law, from how often each batch saw each flat [n, phase]. It is NaN where that is too seldom."""
        joint = np.full((length, phases), math.nan)
        if not self.stretch.doubt:
            seen = times_seen[:, : joint.size]
            shares = share_estimates(seen, self.stretch.batches[self.name][:, 0], self._resolution())
            joint.flat[: seen.shape[1]] = np.where(shares.resolved, shares.value, math.nan)
        joint[(np.arange(length) < self.least) | (np.arange(length) > self.most)] = 0
        return joint


@dataclass(frozen=True)
class Replications:
    """The estimates at each of `times`."""

    course: Course
    times: Sequence[float]
    tally: _Tally
    batches: Batches
    prospects: Prospects
    _counts: dict[tuple[int, str], _CountAtLook] = field(default_factory=dict)

    @cached_property
    def count(self) -> int:
        return int(self.batches["0.number_in_system"][:, :1].sum())

    @cached_property
    def _looks(self) -> list[int]:
        """Which look serves each of the times."""
        return [int(look) for look in np.searchsorted(self.prospects.looks, self.times)]

    @property
    def _doubt(self) -> str:
        return "" if self.batches.settled else TOO_FEW

    def _bounds(self, time: float, name: str) -> tuple[float, float]:
        """At time 0 the count is the start's, unless a service or a patience can take no time."""
        queue, present = self.course.queue, self.course.present
        if name == "orbit":
            fills = time > 0 and queue.capacity and queue.retrial and queue.retrial.probability
            return 0, math.inf if fills else 0
        takes_time = all(law.sf(0.0).value == 1 for law in (queue.service, queue.patience) if law)
        return (present, present) if time == 0 and (not present or takes_time) else (0, self.course.most_present)

    def _count_at(self, point: int, name: str = "number_in_system") -> _CountAtLook:
        look, time = self._looks[point], self.times[point]
        if (look, name) not in self._counts:
            self._counts[look, name] = _CountAtLook(
                f"{look}.{name}",
                self.tally.cells[look][name],
                Stretch(self.batches, self.count, self._doubt),
                self.course.missed(self.count, max(self.times), time),
                *self._bounds(time, name),
            )
        return self._counts[look, name]

    def read(self, measure: str, at: float | None = None) -> Estimate:
        """A measure such as points.0.number_in_system.mean."""
        match measure.split("."):
            case ["points", point, name, *rest] if name not in self.tally.cells[0]:
                return self.prospects.read(self._looks[int(point)], ".".join([name, *rest]), at)
            case ["points", point, name, part]:
                return self._count_at(int(point), name).read(part, at)
        raise Unsupported(f"A run does not estimate {measure}.")

    def _by_phase(self, point: int, length: int) -> Array:
        times_seen = self.batches[f"{self._looks[point]}.by_phase"]
        return self._count_at(point).by_phase(times_seen, length, self.tally.phases)

    def number_in_system(self, point: int) -> Count:
        by_phase: Callable[[int], Array] | None = partial(self._by_phase, point) if self.tally.phases > 1 else None
        queue = self.course.queue
        if self.course.structure.open and not queue.markovian:
            by_phase = unavailable("These arrivals have no phases.")
        elif isinstance(queue.arrival, Superposition) and queue.arrival.phases > self.tally.phases:
            by_phase = unavailable("A run keeps it for no more phases of a sum than max_phases.")
        return EstimatedCount(f"points.{point}.number_in_system", self.read, by_phase)

    def orbit(self, point: int) -> Count | None:
        """None without retrials."""
        return EstimatedCount(f"points.{point}.orbit", self.read) if self.course.queue.retrial else None

    def prospect(self, point: int) -> Prospect:
        def figure(name: str, at: float | None = None) -> float:
            return self.read(f"points.{point}.{name}", at).required()

        return Prospect(
            wait_probability=partial(figure, "wait_probability"),
            waiting_time=partial(EstimatedDelay, f"points.{point}.waiting_time", self.read),
            service_level=partial(figure, "service_level"),
            loss_probability=partial(figure, "loss_probability"),
            abandon_probability=partial(figure, "abandon_probability"),
        )

    @property
    def precision(self) -> float:
        """The widest half-width of a mean, over the largest mean."""
        estimates = (self._count_at(point).mean for point in range(len(self.times)))
        means = [mean for mean in estimates if not mean.doubt]
        if self._doubt or not means:
            return math.inf
        widest = max(mean.high - mean.low for mean in means) / 2
        return widest / max(mean.value for mean in means) if widest else 0.0

    def notes(self, simulation: Simulation) -> tuple[Note, ...]:
        return precision_notes(self.precision, simulation.precision, "the mean count")

    def late_notes(self) -> tuple[Note, ...]:
        """About the prospects that were read."""
        return self.prospects.notes()


def replicate(
    queue: Queue,
    simulation: Simulation,
    most_effort: int,
    times: Sequence[float],
    present: int,
    phase: int | None,
    periods: Sequence[Period] = (),
) -> Replications:
    """The arrivals start in `phase`, or at a random moment of their equilibrium."""
    course, looks = Course(queue, periods or periods_of(queue, ()), present, phase), np.unique(times).astype(float)
    # A schedule is mostly asked for its waits, so its counts leave half of the effort to them.
    count_effort = most_effort // 2 if len(course.periods) > 1 else most_effort
    run = Run(course.plan(looks), simulation.seed, count_effort)
    names = list(_FIELDS) if queue.retrial else ["number_in_system"]
    tally = _Tally(run.phases, [{name: CountCells() for name in names} for _ in looks])
    prospects = Prospects(course, looks, simulation, most_effort // 2)

    def enough(batches: Batches) -> bool:
        so_far = Replications(course, times, tally, batches, prospects)
        return so_far.count >= FEWEST_REPLICATIONS and so_far.precision <= simulation.precision

    return Replications(course, times, tally, replications(run, count_effort, tally, enough), prospects)
