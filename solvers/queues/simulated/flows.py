"""The figures of each component of a sum of arrivals, from the batches of a run."""

import math
from dataclasses import dataclass, field

import numpy as np

from solvers.errors import Unsupported
from solvers.measures.flow import NEVER_ADMITTED
from solvers.queues.simulated.review import Review
from solvers.simulation.estimates.series import Allowance, Series, Stretch
from solvers.simulation.runs.station import wait_of_group
from solvers.simulation.statistics.intervals import FEWEST_SIGHTINGS, Estimate, Resolution, share_estimate, sightings
from solvers.traffic.superposition import OpenArrivals, Superposition

FATES = {"loss_probability": "lost", "abandon_probability": "abandoned", "blocking_probability": "blocked"}
"""The shares of those offered, each with the name of its tally."""
_SELDOM = "Too few customers of this flow came in the run."


@dataclass(frozen=True)
class FlowEstimates:
    """Components that fare alike are tallied as one group. `whole_wait` is the mean wait of all customers."""

    review: Review
    whole_wait: Estimate
    _waits: dict[int, Series] = field(default_factory=dict)

    def _component(self, index: int) -> OpenArrivals:
        arrival = self.review.structure.queue.arrival
        assert isinstance(arrival, Superposition)
        return arrival.components[index]

    def read(self, index: int, measure: str, at: float | None) -> Estimate:
        """A measure of one component, such as waiting_time.mean."""
        name, _, part = measure.partition(".")
        if measure in FATES:
            return self._share_of_offered(index, FATES[measure])
        if measure == "throughput":
            served = self._share_of_offered(index, "lost", "abandoned").complement()
            return served.times(Estimate.known(self._component(index).rate))
        if name != "waiting_time":
            raise Unsupported(f"A run does not estimate {measure} for a flow.")
        if not self.review.structure.admits(self._component(index)):
            raise Unsupported(NEVER_ADMITTED)
        group = int(self.review.run.groups[index])
        if group not in self._waits:
            self._waits[group] = self._wait(wait_of_group(group))
        return self._waits[group].read(part, at)

    def _share_of_offered(self, index: int, *fates: str) -> Estimate:
        review, group = self.review, self.review.run.groups[index]
        if not review.structure.admits(self._component(index)):
            return Estimate.known(0.0 if fates == ("abandoned",) else 1.0)
        if all(map(review.structure.never, fates)):
            return Estimate.known(0.0)
        if review.doubt:
            return Estimate.unresolved(review.doubt, 0.0, 1.0)
        offered = review.batches["groups.offered"][:, group]
        if sightings(offered) < FEWEST_SIGHTINGS:
            return Estimate.unresolved(_SELDOM, 0.0, 1.0)
        hits = np.sum([review.batches[f"groups.{fate}"][:, group] for fate in fates], axis=0)
        whole = review.resolution("offered")
        return share_estimate(hits, offered, Resolution(max(whole.grain, 1 / offered.sum()), whole.blind))

    def _wait(self, name: str) -> Series:
        review = self.review
        stretch, allowance = Stretch(review.batches, 0.0, review.doubt), Allowance()
        if not review.doubt:
            served, waits, _ = review.batches[name].sum(axis=0)
            is_seldom = sightings(review.totals(name)) < FEWEST_SIGHTINGS
            stretch = Stretch(review.batches, float(served), _SELDOM if is_seldom else "")
            shift = (review.wait_factor - 1) * waits / max(served, 1)
            down, up = review.missed_wait + max(-shift, 0), review.missed_wait + max(shift, 0)
            allowance = Allowance(review.missed.share, down, up, review.lacks_long_times)
        least, most = review.structure.bounds("waiting_time")
        return Series(name, review.run.cells[name], stretch, allowance, least, most, self._mean_under_a_heavy_tail)

    @property
    def _mean_under_a_heavy_tail(self) -> Estimate | None:
        """An infinite variance makes the mean of each flow infinite, or leaves it no interval, as that of all."""
        whole, is_heavy = self.whole_wait, self.review.structure.is_heavy("waiting_time")
        return whole if is_heavy and (whole.doubt or whole.value == math.inf) else None
