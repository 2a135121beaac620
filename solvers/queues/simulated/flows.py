"""The figures of each component of a sum of arrivals, from the batches of a run."""

import math
from dataclasses import dataclass, field

import numpy as np

from solvers.errors import Unsupported
from solvers.measures.flow import NEVER_ADMITTED
from solvers.queues.simulated.structure import Structure
from solvers.simulation.estimates.series import Allowance, Series, Stretch
from solvers.simulation.runs.station import Run, wait_of_group
from solvers.simulation.statistics.batches import Batches
from solvers.simulation.statistics.intervals import FEWEST_SIGHTINGS, Estimate, Resolution, share_estimate, sightings
from solvers.traffic.superposition import Superposition

FATES = {"loss_probability": "lost", "abandon_probability": "abandoned", "blocking_probability": "blocked"}
"""The shares of those offered, each with the name of its tally."""
_SELDOM = "Too few customers of this flow came in the run."


@dataclass(frozen=True)
class Unmet:
    """What the run as a whole has hardly met. It may add this much `wait`, and it changes a wait by this `factor`."""

    resolution: Resolution
    wait: float
    factor: float
    long_times: bool


@dataclass(frozen=True)
class FlowEstimates:
    """Components that fare alike are tallied as one group. With a `doubt`, only what the structure gives is known.

    `whole_wait` is the mean wait of all customers.
    """

    structure: Structure
    run: Run
    batches: Batches
    doubt: str
    unmet: Unmet
    whole_wait: Estimate
    _waits: dict[int, Series] = field(default_factory=dict)

    @property
    def _sum(self) -> Superposition:
        assert isinstance(self.structure.queue.arrival, Superposition)
        return self.structure.queue.arrival

    def read(self, index: int, measure: str, at: float | None) -> Estimate:
        """A measure of one component, such as waiting_time.mean."""
        name, _, part = measure.partition(".")
        if measure in FATES:
            return self._share_of_offered(index, FATES[measure])
        if measure == "throughput":
            served = self._share_of_offered(index, "lost", "abandoned").complement()
            return served.times(Estimate.known(self._sum.components[index].rate))
        if name != "waiting_time":
            raise Unsupported(f"A run does not estimate {measure} for a flow.")
        if not self.structure.admits(self._sum.components[index]):
            raise Unsupported(NEVER_ADMITTED)
        return self._wait(int(self.run.groups[index])).read(part, at)

    def _share_of_offered(self, index: int, *fates: str) -> Estimate:
        if not self.structure.admits(self._sum.components[index]):
            return Estimate.known(float(fates != ("abandoned",)))
        if all(map(self.structure.never, fates)):
            return Estimate.known(0.0)
        if self.doubt:
            return Estimate.unresolved(self.doubt, 0.0, 1.0)
        offered, *counts = (self.batches[f"groups.{name}"][:, self.run.groups[index]] for name in ("offered", *fates))
        hits = np.sum(counts, axis=0)
        if sightings(offered) < FEWEST_SIGHTINGS:
            return Estimate.unresolved(_SELDOM, 0.0, 1.0)
        whole = self.unmet.resolution
        return share_estimate(hits, offered, Resolution(max(whole.grain, 1 / offered.sum()), whole.blind))

    def _wait(self, group: int) -> Series:
        if group not in self._waits:
            name, unmet = wait_of_group(group), self.unmet
            served, waits = (0.0, 0.0) if self.doubt else self.batches[name][:, :2].sum(axis=0)
            doubt = self.doubt or (_SELDOM if sightings(self.batches[name][:, 0]) < FEWEST_SIGHTINGS else "")
            shift = (unmet.factor - 1) * waits / max(served, 1)
            down, up = unmet.wait + max(-shift, 0), unmet.wait + max(shift, 0)
            self._waits[group] = Series(
                name,
                self.run.cells[name],
                Stretch(self.batches, float(served), doubt),
                Allowance(unmet.resolution.blind, down, up, unmet.long_times),
                *self.structure.bounds("waiting_time"),
                given_mean=self._mean_under_a_heavy_tail,
            )
        return self._waits[group]

    @property
    def _mean_under_a_heavy_tail(self) -> Estimate | None:
        """An infinite variance makes the mean of each flow infinite, or leaves it no interval, as that of all."""
        whole = self.whole_wait
        return whole if self.structure.is_heavy("waiting_time") and (whole.doubt or whole.value == math.inf) else None
