"""Run a system until its mean sojourns are as precise as wanted, and read its figures by their paths in the answer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

from solvers.errors import Note, Unsupported
from solvers.measures.results import gap
from solvers.simulation.estimates.series import KnownDelay, Series
from solvers.simulation.runs.system import SystemPlan, SystemRun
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
    def _least_precise(self) -> tuple[float, str, Series]:
        return max((_precision(each) for each in self._sojourns), key=lambda found: found[0])

    def reaches(self, precision: float) -> bool:
        reached, _, series = self._least_precise
        return reached <= precision and series.stretch.batches.independent

    def notes(self, precision: float) -> tuple[Note, ...]:
        reached, what, _ = self._least_precise
        return precision_notes(reached, precision, what)

    def accuracy(self, counts: Mapping[str, str]) -> dict[str, float]:
        """Time at a place is summed over the clock, in each of `counts`, and over the customers, in its delay."""
        gaps = [
            gap(*(float(each.stretch.batches[name][:, 1].sum()) for name in (each.name, counts[each.name])))
            for each in self._sojourns
            if each.name in counts and not each.stretch.doubt
        ]
        return {"littles_law": max(gaps)} if gaps else {}


def _precision(sojourn: Series) -> tuple[float, str, Series]:
    """That of the mean. Where a heavy tail leaves the mean no interval, that of the median."""
    if sojourn.given_mean:
        return sojourn.read("quantile", 0.5).precision, f"the median of {sojourn.name}", sojourn
    return sojourn.mean.precision, f"{sojourn.name}.mean", sojourn


def simulate_system(
    plan: SystemPlan, simulation: Simulation, estimate: Callable[[SystemRun, Batches], Readings]
) -> tuple[Readings, Batches]:
    """`estimate` gets all batches, the warm-up included."""
    run = SystemRun(plan, simulation.seed, MOST_EFFORT)
    whole = collect(
        run.next_batch, run.first_batch, (), lambda so_far: estimate(run, so_far).reaches(simulation.precision)
    )
    return estimate(run, whole), whole
