"""The figures of a queue in equilibrium, from the batches of a run and from the queue's structure."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from solvers.errors import Unsupported
from solvers.numerics import Array
from solvers.queues.simulated.flows import FATES, FlowEstimates, Unmet
from solvers.queues.simulated.plan import WORK, work_laws
from solvers.queues.simulated.structure import Structure
from solvers.simulation.loops.station.state import GAP, PATIENCE
from solvers.simulation.runs.station import COUNTS, DELAYS, Run
from solvers.simulation.statistics.batches import Batches
from solvers.simulation.statistics.histogram import Histogram
from solvers.simulation.statistics.intervals import (
    Estimate,
    Resolution,
    mean_estimate,
    ratio_estimate,
    share_estimate,
    share_estimates,
)
from solvers.traffic.superposition import Superposition, lasting_phases

UNSETTLED = "The run did not settle within its limit: it holds too few independent stretches to tell anything."
_INFINITE_VARIANCE = "A time law has an infinite variance, so no run can give this mean an interval."
_MISSED = "It depends on rare bursts or long times, of which the run met too few."
_LEAST_SLACK = 0.01
"""A backlog is taken to drain at this share of the servers' rate at least. Slower queues show in the correlation."""
_OTHER_REGIME = (
    "With these speeds the queue has a flowing and a jammed regime. It changes between them too seldom for a run, and "
    "this run has missed one that matters."
)
_MOST_IN_OTHER_REGIME = 0.05
"""If more of the long run may fall to a regime that the run has missed, nothing is estimated."""
_FEWEST_RELAXATIONS = 100
"""A run of this many relaxation times knows its mean queue to about 35%. A shorter one cannot tell its error."""
_FAIR_SAMPLE = 2.0
"""A figure is not given if the moment of the times that drives it is over this factor from its value in the run."""
_MOST_MISSED_FOR_VARIANCE = 0.05
"""Rare bursts weigh far more in a variance than in a mean, so it is given only if they add this little to the mean."""


@dataclass(frozen=True)
class QueueEstimates:
    structure: Structure
    run: Run
    batches: Batches
    _histograms: dict[str, Histogram] = field(default_factory=dict)

    def read(self, measure: str, at: float | None = None) -> Estimate:
        """Any measure, by its name in the answer."""
        name, _, part = measure.rpartition(".")
        if measure.startswith("flows."):
            return self._of_flow(measure, at)
        if measure == "service_level":
            return self._served.times(self.histogram("waiting_time").tail(at or 0.0).complement())
        if measure == "busy_period.customers_served":
            return self._ratio("sojourn_time", "busy_period")
        if not name and measure in self._shares_and_rates:
            return self._shares_and_rates[measure]
        if name in DELAYS or name in COUNTS:
            if part in ("mean", "variance"):
                return self._mean(name) if part == "mean" else self._variance(name)
            if at is not None and part in ("tail", "quantile"):
                return self.histogram(name).tail(at) if part == "tail" else self.histogram(name).quantile(at)
            if at is not None and part == "pmf":
                return self.histogram(name).probability(int(at))
        raise Unsupported(f"A run does not estimate {measure}.")

    def _of_flow(self, measure: str, at: float | None) -> Estimate:
        _, index, own = measure.split(".", 2)
        arrival = self.structure.queue.arrival
        if not isinstance(arrival, Superposition):
            raise Unsupported("Only a sum of arrivals has flows.")
        if own == "arrival_rate":
            return Estimate.known(arrival.components[int(index)].rate)
        if self.run.groups.any():
            return self._flows.read(int(index), own, at)
        if own == "throughput":
            return self._served.times(Estimate.known(arrival.components[int(index)].rate))
        return self.read(own, at)

    @cached_property
    def _flows(self) -> FlowEstimates:
        unmet = Unmet(self._resolution("waiting_time"), 0.0, 1.0, False)
        if not self.doubt:
            wait = self._missed[1] * self._totals("number_in_system").sum() / self._totals("sojourn_time").sum()
            factor = 1.0 if self.structure.infinite_variance else self.run.draws.shortfall(WORK, 2)
            unmet = Unmet(unmet.resolution, float(wait), factor, self.run.draws.shortfall(WORK, 3) > _FAIR_SAMPLE)
        return FlowEstimates(self.structure, self.run, self.batches, self.doubt, unmet, self._mean("waiting_time"))

    @cached_property
    def doubt(self) -> str:
        """Why nothing can be read from the run, if so. An overloaded queue that has lost nobody is still filling."""
        structure = self.structure
        if not self.batches.settled or self.run.overflowed or not self._totals("sojourn_time").any():
            return UNSETTLED
        if structure.queue.keeps_up_evenly:
            return ""
        if self._other_regime[0] > _MOST_IN_OTHER_REGIME:
            return _OTHER_REGIME
        must_shed = structure.load > 1 and not (structure.repeats or structure.serves_all or structure.regimes)
        filling = must_shed and not (self._totals("lost").any() or self._totals("abandoned").any())
        too_short = self._totals("sojourn_time").sum() < _FEWEST_RELAXATIONS * self._relaxation
        return UNSETTLED if filling or too_short else ""

    @property
    def _relaxation(self) -> float:
        """The customers in which a long queue forgets its past: 2·E[waiting] / (1 − load), as for Brownian motion.

        A short run near a load of 1 may stay low throughout, and its batches then look independent. A line that
        patience holds back, and an orbit, take about as many customers as twice their variance.
        """
        structure, load, room = self.structure, self.structure.load, self.structure.most_waiting
        waiting, variance = self._moments("number_in_queue")
        if not structure.never_abandons:
            of_line = 2 * variance
        else:
            of_line = min(2 * waiting / (1 - load), room * room) if load < 1 else 0.0
        in_orbit, variance = self._moments("orbit")
        slowed = structure.orbit_may_grow and structure.never_abandons and load < 1
        return max(of_line, 2 * in_orbit / (1 - load) if slowed else 2 * variance)

    def _moments(self, name: str) -> tuple[float, float]:
        """The mean and the variance of a count or a delay in the run, or 0 if it has none."""
        weight, first, second = self.batches[name].sum(axis=0).tolist()
        return (first / weight, max(second / weight - (first / weight) ** 2, 0.0)) if weight else (0.0, 0.0)

    @cached_property
    def _other_regime(self) -> tuple[float, float]:
        regimes, duration = self.structure.regimes, float(self._totals("number_in_system").sum())
        return regimes.missed(duration, self._moments("number_in_system")[0]) if regimes else (0.0, 0.0)

    def _totals(self, name: str) -> Array:
        """For each batch: a plain sum, or the weight of a delay or a count, which is its number or its time."""
        return self.batches[name][:, 0]

    @cached_property
    def _slack(self) -> float:
        load = self.structure.load
        return max(1 - load, _LEAST_SLACK) if load < 1 else 1.0

    @cached_property
    def _missed(self) -> tuple[float, float]:
        """The share of the long run that falls to what this run has hardly met, and its part of the mean count."""
        structure, duration = self.structure, float(self._totals("number_in_system").sum())
        share, count = structure.bursts.missed(duration, structure.most_present + structure.most_in_orbit)
        # A long time holds only one of the servers.
        long_times = self.run.draws.unseen_share(WORK) / structure.queue.servers
        if structure.queue.discipline != "fcfs":
            # Those who are passed over stay for all of their patience.
            long_times += self.run.draws.unseen_share([PATIENCE])
        other_share, other_count = self._other_regime
        return (share + long_times) / self._slack + other_share, count / self._slack + other_count

    @property
    def blind(self) -> float:
        return self._missed[0]

    @cached_property
    def _blind_in_time(self) -> float:
        """Long gaps that were never met change the shares of time, but not what customers see."""
        feed = self.run.feed
        return self.blind + (feed.draws.unseen_share(feed.gap_purposes) if feed else self.run.draws.unseen_share([GAP]))

    @cached_property
    def _grain(self) -> float:
        """One over the number of independent observations: the variance of a mean count over that of the count."""
        grains = [1 / self._totals("epochs.batch_arrival").sum()]
        for name in self.structure.watched:
            (time, first, _), (mean, spread) = self.batches[name].T, self._moments(name)
            grains.append(((first - mean * time) ** 2).sum() / time.sum() ** 2 / spread if spread > 0 else 0)
        return float(max(grains))

    def _resolution(self, name: str) -> Resolution:
        if self.doubt:
            return Resolution(1.0)
        blind = self._blind_in_time if name.startswith(("number_in", "orbit")) else self.blind
        of_groups = name in ("busy_period", "batch_size")
        grain = max(self._grain, 1 / max(self._totals(name).sum(), 1)) if of_groups else self._grain
        return Resolution(grain, blind, self.structure.without_chance)

    def histogram(self, name: str) -> Histogram:
        if name not in self._histograms:
            least, most = self.structure.bounds(name)
            weights, cells = self.batches[f"{name}.cells"], self.run.cells[name]
            resolution = self._resolution(name)
            self._histograms[name] = Histogram(cells, weights, resolution, least, most, name in COUNTS, self.doubt)
        return self._histograms[name]

    def _ratio(self, above: str, below: str) -> Estimate:
        if self.doubt:
            return Estimate.unresolved(self.doubt)
        estimate = mean_estimate(self._totals(above), self._totals(below))
        margin = 0.0 if estimate.doubt else estimate.value * self._blind_in_time
        return estimate.widened(margin, margin)

    def _share_of_offered(self, *fates: str) -> Estimate:
        if all(map(self.structure.never, fates)):
            return Estimate.known(0.0)
        if self.doubt:
            return Estimate.unresolved(self.doubt, 0.0, 1.0)
        hits = np.sum([self.batches[f"groups.{fate}"].sum(axis=1) for fate in fates], axis=0)
        return share_estimate(hits, self._totals("offered"), self._resolution("offered"))

    @cached_property
    def _served(self) -> Estimate:
        return self._share_of_offered("lost", "abandoned").complement()

    @cached_property
    def _wait_probability(self) -> Estimate:
        """All who give up have waited."""
        if self.structure.never_abandons or self.doubt:
            return self.histogram("waiting_time").tail(0.0)
        admitted = self._totals("waiting_time") + self._totals("abandoned")
        at_once = self.batches["waiting_time.cells"][:, 0]
        return share_estimate(admitted - at_once, admitted, self._resolution("waiting_time"))

    @cached_property
    def _shares_and_rates(self) -> dict[str, Estimate]:
        structure, queue = self.structure, self.structure.queue
        rate = Estimate.known(queue.arrival.rate) if structure.open else self._ratio("offered", "number_in_system")
        work = Estimate.known(queue.service.mean / queue.servers)
        if structure.servers == math.inf:
            busy = Estimate.known(0.0)
        elif structure.open and structure.serves_all and structure.work_is_known:
            busy = Estimate.known(queue.offered_load)
        else:
            busy = self._ratio("serving_time", "number_in_system").times(Estimate.known(1 / queue.servers))
        return {
            **{measure: self._share_of_offered(fate) for measure, fate in FATES.items()},
            "wait_probability": self._wait_probability,
            "arrival_rate": rate,
            "offered_load": Estimate.known(queue.offered_load) if structure.open else rate.times(work),
            "throughput": rate.times(self._served),
            "utilization": replace(busy, value=min(busy.value, 1.0), low=min(busy.low, 1.0), high=min(busy.high, 1.0)),
        }

    def _mean(self, name: str) -> Estimate:
        structure = self.structure
        least, most = structure.bounds(name)
        if least == most:
            return Estimate.known(least)
        if name == "sojourn_time" and structure.service_is_whole:
            return self._wait_plus_service()
        if (by_little := self._by_littles_law(name)) and not by_little.doubt:
            return by_little
        if structure.infinite_variance and (from_count := self._from_bounded_count(name)):
            return from_count
        if structure.is_heavy(name):
            infinite = structure.infinite_wait and name != "busy_period"
            return Estimate.known(math.inf) if infinite else Estimate.unresolved(_INFINITE_VARIANCE)
        if self.doubt:
            return Estimate.unresolved(self.doubt, least, most)
        weights, sums, _ = self.batches[name].T
        if structure.without_chance and weights.any():
            return ratio_estimate(sums, weights)
        if not (estimate := mean_estimate(sums, weights)).doubt:
            return self._allowing_for_the_unmet(name, estimate).within(least, most)
        if name == "waiting_time" or (name == "number_in_queue" and not structure.queue.preemptive):
            rate = 1.0 if name in DELAYS else self._shares_and_rates["arrival_rate"].high
            return Estimate.unresolved(estimate.doubt, 0.0, rate * self._most_mean_wait)
        return estimate

    def _by_littles_law(self, name: str) -> Estimate | None:
        """Where the throughput is known, a mean count is better taken from the mean delay than from the clock."""
        structure = self.structure
        delay = {"number_in_system": "sojourn_time", "number_in_queue": "waiting_time"}.get(name)
        waits_again = name == "number_in_queue" and structure.queue.preemptive
        if delay is None or waits_again or not (structure.open and structure.serves_all):
            return None
        return self._mean(delay).times(Estimate.known(structure.queue.arrival.rate))

    def _from_bounded_count(self, name: str) -> Estimate | None:
        """Little's law the other way round: a count with a bound has a variance, even where the delay has none."""
        structure = self.structure
        count = {"sojourn_time": "number_in_system", "waiting_time": "number_in_queue"}.get(name)
        waits_again = name == "waiting_time" and structure.queue.preemptive
        if count is None or waits_again or structure.most_present == math.inf or not structure.never_abandons:
            return None
        present, rate = self._mean(count), self._shares_and_rates["throughput"]
        if present.doubt or rate.doubt or not rate.low:
            return None
        return Estimate(present.value / rate.value, present.low / rate.high, present.high / rate.low)

    @cached_property
    def _most_mean_wait(self) -> float:
        """Where too few wait to tell: as many as could, each as long as the longest wait seen or as in M/G/1."""
        queue = self.structure.queue
        residual = max(law.moment(2) / (2 * law.mean) for law in work_laws(queue).values() if law.mean)
        residual = min(residual, queue.patience.mean * queue.servers) if queue.patience else residual
        longest = max(residual / self._slack / queue.servers, self.run.cells["waiting_time"].highest.max())
        missed = self._missed[1] * self._totals("number_in_system").sum() / self._totals("sojourn_time").sum()
        return float(self._wait_probability.high * longest + missed)

    def _wait_plus_service(self) -> Estimate:
        """The mean service is known, which is better than its mean in the run. A wait too rare to tell adds little."""
        wait, service = self._mean("waiting_time"), self.structure.queue.service.mean
        if wait.doubt and wait.high < service and not self.doubt:
            served, waits, _ = self.batches["waiting_time"].sum(axis=0)
            wait = Estimate(min(float(waits / served), wait.high), 0.0, wait.high)
        return wait.plus(service)

    def _allowing_for_the_unmet(self, name: str, estimate: Estimate) -> Estimate:
        """Widen a mean by the bursts that the run hardly met, and by how far it missed the times' second moment.

        The part of a mean that comes from queueing is about in proportion to that moment, as in M/G/1.
        """
        structure, queue = self.structure, self.structure.queue
        served, sojourns, _ = self.batches["sojourn_time"].sum(axis=0)
        only_waits = name.endswith(("waiting_time", "in_queue", "orbit"))
        queueing = 1.0 if only_waits else 1 - queue.service.mean * served / sojourns
        shortfall = 1.0 if structure.infinite_variance else self.run.draws.shortfall(WORK, 2)
        shift = estimate.value * max(queueing, 0) * (shortfall - 1)
        per_count = self._totals("number_in_system").sum() / served if name in DELAYS else 1.0
        margin = float(self._missed[1] * per_count) + estimate.value * self._resolution(name).blind
        widened = estimate.widened(margin + max(-shift, 0), margin + max(shift, 0))
        if margin + shift > (_FAIR_SAMPLE - 1) * estimate.value:
            return Estimate.unresolved(_MISSED, widened.low)
        return widened

    def _variance(self, name: str) -> Estimate:
        """A variance has no interval, so it is given only where the run has met what drives it."""
        structure = self.structure
        least, most = structure.bounds(name)
        if least == most:
            return Estimate.known(0.0)
        if name == "sojourn_time" and structure.service_is_whole and not self._variance("waiting_time").doubt:
            return self._variance("waiting_time").plus(structure.queue.service.variance)
        if (mean := self._mean(name)).doubt or mean.value == math.inf:
            return replace(mean, low=0.0, high=math.inf)
        if self.doubt:
            return Estimate.unresolved(self.doubt)
        long_times = most == math.inf and self.run.draws.shortfall(WORK, 3) > _FAIR_SAMPLE
        if long_times or self._missed[1] > _MOST_MISSED_FOR_VARIANCE * self._moments("number_in_system")[0]:
            return Estimate.unresolved(_MISSED)
        return Estimate(self._moments(name)[1], 0.0, math.inf)

    def by_phase(self, length: int) -> Array:
        """The share of time at each [n, phase]. It is NaN where the run saw too little, unless it must be 0."""
        phases, rows = self.run.phases, len(self.run.station.by_phase) - 1
        joint = np.full((length, phases), math.nan)
        if not self.doubt:
            times, known = self.batches["by_phase"], min(length, rows) * phases
            shares = share_estimates(times[:, :known], self._totals("number_in_system"), self._resolution("number_in"))
            joint.flat[: len(shares.value)] = np.where(shares.resolved, shares.value, math.nan)
        joint[np.arange(length) > self.structure.most_present] = 0
        joint[:, ~lasting_phases(self.structure.queue.arrival)] = 0
        return joint
