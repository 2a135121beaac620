"""Run a system until its mean sojourns are as precise as wanted, and read its figures by their paths in the answer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

from solvers.errors import Note, Unsupported
from solvers.measures.results import gap
from solvers.simulation.estimates.series import KnownDelay, Series
from solvers.simulation.runs.system import SystemRun
from solvers.simulation.settings import Simulation
from solvers.simulation.statistics.batches import Batches, collect
from solvers.simulation.statistics.intervals import Estimate, precision_notes

MOST_EFFORT = 150_000_000
"""The events and random numbers after which a system's run ends: a few seconds, well within the time limit."""


@dataclass(frozen=True)
class Readings:
    """`series` has the counts and delays, such as `stations.1.sojourn_time`, and `figures` the single numbers."""

    series: Mapping[str, Series | KnownDelay]
    figures: Mapping[str, Estimate]

    def read(self, measure: str, at: float | None = None) -> Estimate:
        name, _, part = measure.rpartition(".")
        if measure in self.figures:
            return self.figures[measure]
        if name in self.series:
            return self.series[name].read(part, at)
        raise Unsupported(f"A run does not estimate {measure}.")

    @cached_property
    def _sojourns(self) -> list[Series]:
        return [each for each in self.series.values() if isinstance(each, Series) and "sojourn_time" in each.name]

    @cached_property
    def _least_precise(self) -> Series:
        return max(self._sojourns, key=_precision)

    def reaches(self, precision: float) -> bool:
        return _precision(self._least_precise) <= precision and self._least_precise.stretch.batches.independent

    def notes(self, precision: float) -> tuple[Note, ...]:
        sojourn = self._least_precise
        what = f"the median of {sojourn.name}" if sojourn.given_mean else f"{sojourn.name}.mean"
        return precision_notes(_precision(sojourn), precision, what)

    def accuracy(self, counts: Mapping[str, str]) -> dict[str, float]:
        """Little's law: the time at a place is summed over the customers, and over the clock.

        `counts` has the name of each place's count by that of its sojourn.
        """
        gaps = [
            gap(_total(each, each.name), _total(each, counts[each.name]))
            for each in self._sojourns
            if each.name in counts and not each.stretch.doubt
        ]
        return {"littles_law": max(gaps)} if gaps else {}


def _total(series: Series, name: str) -> float:
    """Σ weight·x of `name`, over the part of the run that tells of `series`."""
    return float(series.stretch.batches[name][:, 1].sum())


def _precision(sojourn: Series) -> float:
    """That of the mean. Where a heavy tail leaves the mean no interval, that of the median."""
    return (sojourn.read("quantile", 0.5) if sojourn.given_mean else sojourn.mean).precision


def run_until_precise(
    run: SystemRun, simulation: Simulation, estimate: Callable[[Batches], Readings]
) -> tuple[Readings, Batches]:
    """The readings at the end, and all batches. `estimate` too gets all, as each place drops a warm-up of its own."""
    whole = collect(run.next_batch, run.first_batch, (), lambda so_far: estimate(so_far).reaches(simulation.precision))
    return estimate(whole), whole
