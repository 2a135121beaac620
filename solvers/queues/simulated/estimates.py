"""The figures of a queue in equilibrium, by their names in the answer."""

import math
import weakref
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from solvers.errors import Unsupported
from solvers.numerics import Array
from solvers.queues.simulated.flows import FATES, FlowEstimates
from solvers.queues.simulated.review import Review
from solvers.queues.simulated.series import QueueSeries
from solvers.simulation.runs.station import COUNTS, DELAYS
from solvers.simulation.statistics.intervals import Estimate, mean_estimate, share_estimate, share_estimates
from solvers.traffic.superposition import Superposition, lasting_phases


@dataclass(frozen=True)
class QueueEstimates(Review):
    """A reviewed run, with its figures. The shares and rates are found here, and the rest by `series` and `flows`."""

    _series: dict[str, QueueSeries] = field(default_factory=dict)

    def read(self, measure: str, at: float | None = None) -> Estimate:
        name, _, part = measure.rpartition(".")
        if measure.startswith("flows."):
            return self._of_flow(measure, at)
        if measure == "service_level":
            return self._share_served.times(self.read("waiting_time.tail", at or 0.0).complement())
        if measure == "busy_period.customers_served":
            return self._ratio("sojourn_time", "busy_period")
        if not name and measure in self._shares_and_rates:
            return self._shares_and_rates[measure]
        if name in DELAYS or name in COUNTS:
            if name not in self._series:
                # A cycle would keep the batches of each interim review of a run until the next garbage collection.
                owner = weakref.proxy(self)
                self._series[name] = QueueSeries(name, owner, lambda other, at: owner.read(other, at))
            return self._series[name].read(part, at)
        raise Unsupported(f"A run does not estimate {measure}.")

    def _of_flow(self, measure: str, at: float | None) -> Estimate:
        """If all flows fare alike, each has the figures of the whole."""
        _, index, own = measure.split(".", 2)
        arrival = self.structure.queue.arrival
        if not isinstance(arrival, Superposition):
            raise Unsupported("Only a sum of arrivals has flows.")
        if own == "arrival_rate":
            return Estimate.known(arrival.components[int(index)].rate)
        if self.run.groups.any():
            return self._flows.read(int(index), own, at)
        if own == "throughput":
            return self._share_served.times(Estimate.known(arrival.components[int(index)].rate))
        return self.read(own, at)

    @cached_property
    def _flows(self) -> FlowEstimates:
        return FlowEstimates(self, self.read("waiting_time.mean"))

    def _ratio(self, above: str, below: str) -> Estimate:
        if self.doubt:
            return Estimate.unresolved(self.doubt)
        estimate = mean_estimate(self.totals(above), self.totals(below))
        margin = 0.0 if estimate.doubt else estimate.value * self.missed_time
        return estimate.widened(margin, margin)

    def _share_of_offered(self, *fates: str) -> Estimate:
        if all(map(self.structure.never, fates)):
            return Estimate.known(0.0)
        if self.doubt:
            return Estimate.unresolved(self.doubt, 0.0, 1.0)
        hits = np.sum([self.batches[f"groups.{fate}"].sum(axis=1) for fate in fates], axis=0)
        return share_estimate(hits, self.totals("offered"), self.resolution("offered"))

    @cached_property
    def _share_served(self) -> Estimate:
        return self._share_of_offered("lost", "abandoned").complement()

    @property
    def _wait_probability(self) -> Estimate:
        """All who give up have waited."""
        if self.structure.never_abandons or self.doubt:
            return self.read("waiting_time.tail", 0.0)
        admitted = self.totals("waiting_time") + self.totals("abandoned")
        at_once = self.batches["waiting_time.cells"][:, 0]
        return share_estimate(admitted - at_once, admitted, self.resolution("waiting_time"))

    @property
    def _utilization(self) -> Estimate:
        structure, queue = self.structure, self.structure.queue
        if structure.servers == math.inf:
            return Estimate.known(0.0)
        if structure.open and structure.serves_all and structure.work_is_known:
            return Estimate.known(min(queue.offered_load, 1.0))
        return self._ratio("serving_time", "number_in_system").times(Estimate.known(1 / queue.servers)).within(0.0, 1.0)

    @cached_property
    def _shares_and_rates(self) -> dict[str, Estimate]:
        queue = self.structure.queue
        if self.structure.open:
            rate, load = Estimate.known(queue.arrival.rate), Estimate.known(queue.offered_load)
        else:
            rate = self._ratio("offered", "number_in_system")
            load = rate.times(Estimate.known(queue.service.mean / queue.servers))
        return {
            **{measure: self._share_of_offered(fate) for measure, fate in FATES.items()},
            "wait_probability": self._wait_probability,
            "arrival_rate": rate,
            "offered_load": load,
            "throughput": rate.times(self._share_served),
            "utilization": self._utilization,
        }

    def by_phase(self, length: int) -> Array:
        """The share of time at each [n, phase]. It is NaN where the run saw too little, unless it must be 0."""
        phases, rows = self.run.phases, len(self.run.station.by_phase) - 1
        joint = np.full((length, phases), math.nan)
        if not self.doubt:
            times = self.batches["by_phase"][:, : min(length, rows) * phases]
            shares = share_estimates(times, self.totals("number_in_system"), self.resolution("number_in_system"))
            joint.flat[: len(shares.value)] = np.where(shares.resolved, shares.value, math.nan)
        joint[np.arange(length) > self.structure.most_present] = 0
        joint[:, ~lasting_phases(self.structure.queue.arrival)] = 0
        return joint
