"""A queue over time, from independent replications that each run from the start to the last of the times."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from solvers.errors import Note, Unsupported
from solvers.limits import afford
from solvers.measures.count import Count
from solvers.measures.results import unavailable
from solvers.numerics import Array
from solvers.queues.model import Queue
from solvers.queues.simulated.plan import plan_of, source_from_phase, source_of
from solvers.queues.simulated.structure import Structure
from solvers.simulation.batches import MOST_BATCHES, Batch, Batches, collect, joined
from solvers.simulation.cells import CountCells
from solvers.simulation.figures import EstimatedCount
from solvers.simulation.histogram import Histogram
from solvers.simulation.intervals import (
    RARE,
    UNSEEN_EVENTS,
    Estimate,
    Resolution,
    mean_estimate,
    precision_notes,
    share_estimates,
)
from solvers.simulation.meter import allowed_effort
from solvers.simulation.settings import Simulation
from solvers.simulation.station import Run
from solvers.traffic.superposition import Superposition

_FEWEST_REPLICATIONS = 8192
"""A run with effort left does not end before this, however little the count varies."""
_LOOKS_AT_ONCE = 2**18
"""The length of the loop's log."""
_EFFORT_OF_A_TALLY = 2000
"""Tallying the log for one time takes as long as this many events."""
_ROOM_TO_DOUBLE = 8
"""The first batches take at most one part in this of the effort, as one replication tells its cost only roughly."""
_JOINT_LEVELS = 256
"""The joint law with the phase is kept for counts under this."""
_TOO_FEW = "Too few replications fit within the run's limit of events."


@dataclass
class _Tally:
    """Turns looks into batches. For look i they hold `i`, `i.cells` and `i.by_phase`, as those of a long run do."""

    run: Run
    cells: list[CountCells]

    def next_batch(self, replications: int) -> Batch | None:
        batch: Batch | None = None
        looks, phases = len(self.cells), self.run.phases
        while replications:
            count = min(replications, max(_LOOKS_AT_ONCE // looks, 1))
            if (log := self.run.next_sightings(count * looks)) is None:
                return None
            self.run.state["events"] += _EFFORT_OF_A_TALLY * looks
            sums = {}
            for look, cells in enumerate(self.cells):
                present, phase = log[look::looks].T
                sums[f"{look}.cells"], sums[f"{look}"] = cells.tally(np.bincount(present))
                joint = (present * phases + phase)[(present < _JOINT_LEVELS) & (phases > 1)]
                sums[f"{look}.by_phase"] = np.bincount(joint).astype(float)
            afford("Simulating at this many times", numbers=MOST_BATCHES * sum(map(len, sums.values())))
            batch = joined(batch, sums) if batch else sums
            replications -= count
        return batch


@dataclass(frozen=True)
class Replications:
    """The estimates at each of `times`, from `present` customers at time 0."""

    structure: Structure
    times: Sequence[float]
    present: int
    tally: _Tally
    batches: Batches
    _histograms: dict[int, Histogram] = field(default_factory=dict)

    @cached_property
    def count(self) -> int:
        return int(self.batches["0"][:, :1].sum())

    @cached_property
    def _looks(self) -> list[int]:
        """Which look serves each of the times."""
        return [int(look) for look in np.searchsorted(self.tally.run.station.looks, self.times)]

    @property
    def _doubt(self) -> str:
        return "" if self.batches.settled else _TOO_FEW

    def _missed(self, time: float) -> tuple[float, float]:
        """As in a long run, but a burst can bring no more than arrive by then at the fastest rate."""
        return self.structure.bursts.missed(self.count * max(self.times), self.structure.most_brought(time))

    def _bounds(self, time: float) -> tuple[float, float]:
        """At time 0 the count is the start's, unless a service can take no time."""
        is_start = time == 0 and (not self.present or self.structure.queue.service.sf(0.0).value == 1)
        return (self.present, self.present) if is_start else (0, self.structure.queue.places or math.inf)

    def _resolution(self, time: float) -> Resolution:
        return Resolution(1 / max(self.count, 1), self._missed(time)[0])

    def _histogram(self, point: int) -> Histogram:
        look, time = self._looks[point], self.times[point]
        if look not in self._histograms:
            cells, weights = self.tally.cells[look], self.batches[f"{look}.cells"]
            self._histograms[look] = Histogram(
                cells, weights, self._resolution(time), *self._bounds(time), whole=True, doubt=self._doubt
            )
        return self._histograms[look]

    def _moment(self, point: int, part: str) -> Estimate:
        least, most = self._bounds(self.times[point])
        if least == most:
            return Estimate.known(least if part == "mean" else 0.0)
        if self._doubt:
            return Estimate.unresolved(self._doubt)
        counts, first, second = self.batches[f"{self._looks[point]}"].T
        mean, margin = mean_estimate(first, counts), self._missed(self.times[point])[1]
        if part == "mean" or mean.doubt:
            # A count that never varied may yet do so in as many replications as could go unseen.
            return mean.widened(margin + UNSEEN_EVENTS / self.count, margin + UNSEEN_EVENTS / self.count)
        variance = float(second.sum() / self.count - mean.value**2)
        return Estimate(variance, 0.0, math.inf) if variance > 0 else Estimate.unresolved(RARE)

    def read(self, measure: str, at: float | None = None) -> Estimate:
        """A measure such as points.0.number_in_system.mean."""
        match measure.split("."), at:
            case ["points", point, "number_in_system", "mean" | "variance" as part], _:
                return self._moment(int(point), part)
            case ["points", point, "number_in_system", "quantile"], float() | int():
                return self._histogram(int(point)).quantile(at or 0)
            case ["points", point, "number_in_system", "tail"], float() | int():
                return self._histogram(int(point)).tail(at or 0)
            case ["points", point, "number_in_system", "pmf"], float() | int():
                return self._histogram(int(point)).probability(int(at or 0))
        raise Unsupported(f"A run does not estimate {measure}.")

    def _by_phase(self, point: int, length: int) -> Array:
        look, time = self._looks[point], self.times[point]
        joint = np.full((length, self.tally.run.phases), math.nan)
        if not self._doubt:
            seen = self.batches[f"{look}.by_phase"][:, : joint.size]
            shares = share_estimates(seen, self.batches[f"{look}"][:, 0], self._resolution(time))
            joint.flat[: seen.shape[1]] = np.where(shares.resolved, shares.value, math.nan)
        least, most = self._bounds(time)
        joint[(np.arange(length) < least) | (np.arange(length) > most)] = 0
        return joint

    def number_in_system(self, point: int) -> Count:
        by_phase: Callable[[int], Array] | None = partial(self._by_phase, point) if self.tally.run.phases > 1 else None
        queue = self.structure.queue
        if self.structure.open and not queue.markovian:
            by_phase = unavailable("These arrivals have no phases.")
        elif isinstance(queue.arrival, Superposition) and queue.arrival.phases > self.tally.run.phases:
            by_phase = unavailable("A run keeps it for no more phases of a sum than max_phases.")
        return EstimatedCount(f"points.{point}.number_in_system", self.read, by_phase)

    @property
    def precision(self) -> float:
        """The widest half-width of a mean, over the largest mean."""
        means = [mean for point in range(len(self.times)) if not (mean := self._moment(point, "mean")).doubt]
        if self._doubt or not means:
            return math.inf
        widest = max(mean.high - mean.low for mean in means) / 2
        return widest / max(mean.value for mean in means) if widest else 0.0

    def notes(self, simulation: Simulation) -> tuple[Note, ...]:
        return precision_notes(self.precision, simulation.precision, "the mean count")


def replicate(
    queue: Queue, simulation: Simulation, most_effort: int, times: Sequence[float], present: int, phase: int | None
) -> Replications:
    """The arrivals start in `phase`, or at a random moment of their equilibrium."""
    structure, looks = Structure(queue), np.unique(times)
    source = source_from_phase(queue, phase) if queue.markovian else source_of(queue, from_random_time=True)
    run = Run(plan_of(queue, source, present, looks), simulation.seed, most_effort)
    tally = _Tally(run, [CountCells() for _ in looks])

    def enough(batches: Batches) -> bool:
        so_far = Replications(structure, times, present, tally, batches)
        return so_far.count >= _FEWEST_REPLICATIONS and so_far.precision <= simulation.precision

    # One replication, which is not kept, shows how many the first batches can afford.
    run.next_sightings(len(looks))
    affordable = allowed_effort(most_effort) // (_ROOM_TO_DOUBLE * MOST_BATCHES * max(int(run.state["events"]), 1))
    length = min(max(affordable, 1), _FEWEST_REPLICATIONS // MOST_BATCHES)
    return Replications(structure, times, present, tally, collect(tally.next_batch, length, [], enough))
