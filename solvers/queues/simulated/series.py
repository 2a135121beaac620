"""A count or a delay of a queue in equilibrium. Its mean comes from the surest source that the model allows."""

import math

from solvers.queues.simulated.plan import work_laws
from solvers.queues.simulated.review import FAIR_SAMPLE, Review
from solvers.simulation.estimates.figures import Reader
from solvers.simulation.estimates.series import MOST_MISSED_FOR_VARIANCE, Observed, Stretch
from solvers.simulation.runs.station import DELAYS
from solvers.simulation.statistics.intervals import Estimate, Resolution, mean_estimate, ratio_estimate

_INFINITE_VARIANCE = "A time law has an infinite variance, so no run can give this mean an interval."
_MISSED = "It depends on rare bursts or long times, of which the run met too few."
_DELAY_OF = {"number_in_system": "sojourn_time", "number_in_queue": "waiting_time"}
_COUNT_OF = {delay: count for count, delay in _DELAY_OF.items()}
"""The pairs of Little's law."""


class QueueSeries(Observed):
    """`read_other` gives the queue's other figures."""

    def __init__(self, name: str, review: Review, read_other: Reader) -> None:
        self.name, self.cells = name, review.run.cells[name]
        self.stretch = Stretch(review.batches, review.served, review.doubt)
        self.least, self.most = review.structure.bounds(name)
        self._review, self._structure, self._queue = review, review.structure, review.structure.queue
        self._read_other = read_other

    def _other(self, measure: str) -> Estimate:
        return self._read_other(measure, None)

    def _resolution(self) -> Resolution:
        return self._review.resolution(self.name)

    def _estimated_mean(self) -> Estimate:
        structure = self._structure
        if self._is_wait_and_service:
            return self._wait_plus_service()
        if mean := self._from_delay() or self._from_bounded_count():
            return mean
        if structure.is_heavy(self.name):
            infinite = structure.infinite_wait and self.name != "busy_period"
            return Estimate.known(math.inf) if infinite else Estimate.unresolved(_INFINITE_VARIANCE)
        if self.stretch.doubt:
            return Estimate.unresolved(self.stretch.doubt, self.least, self.most)
        return self._from_own_sums()

    @property
    def _is_wait_and_service(self) -> bool:
        return self.name == "sojourn_time" and self._structure.service_is_whole

    @property
    def _waits_again(self) -> bool:
        """Those who are interrupted are in the queue, though their wait is over. Little's law then fails for it."""
        return self._queue.preemptive and self.name in ("number_in_queue", "waiting_time")

    def _wait_plus_service(self) -> Estimate:
        """The mean service is known, which is better than its mean in the run. A wait too rare to tell adds little."""
        wait, service = self._other("waiting_time.mean"), self._queue.service.mean
        if wait.doubt and wait.high < service and not self.stretch.doubt:
            in_run, _ = self.stretch.batches.moments("waiting_time")
            wait = Estimate(min(in_run, wait.high), 0.0, wait.high)
        return wait.plus(service)

    def _from_delay(self) -> Estimate | None:
        """Where the throughput is known, a mean count is better taken by Little's law than from the clock."""
        structure = self._structure
        if self.name not in _DELAY_OF or self._waits_again or not (structure.open and structure.serves_all):
            return None
        delay = self._other(f"{_DELAY_OF[self.name]}.mean")
        return None if delay.doubt else delay.times(Estimate.known(self._queue.arrival.rate))

    def _from_bounded_count(self) -> Estimate | None:
        """Little's law the other way round: a count with a bound has a variance, even where the delay has none."""
        structure = self._structure
        if self.name not in _COUNT_OF or self._waits_again or not structure.infinite_variance:
            return None
        if structure.most_present == math.inf or not structure.never_abandons:
            return None
        count, rate = self._other(f"{_COUNT_OF[self.name]}.mean"), self._other("throughput")
        if count.doubt or rate.doubt or not rate.low:
            return None
        return Estimate(count.value / rate.value, count.low / rate.high, count.high / rate.low)

    def _from_own_sums(self) -> Estimate:
        weights, sums, _ = self.stretch.batches[self.name].T
        if self._structure.without_chance and weights.any():
            return ratio_estimate(sums, weights)
        mean = mean_estimate(sums, weights)
        if not mean.doubt:
            return self._allowing_for_the_missed(mean).within(self.least, self.most)
        if self.name == "waiting_time":
            return Estimate.unresolved(mean.doubt, 0.0, self._most_mean_wait())
        if self.name == "number_in_queue" and not self._waits_again:
            return Estimate.unresolved(mean.doubt, 0.0, self._other("arrival_rate").high * self._most_mean_wait())
        return mean

    def _most_mean_wait(self) -> float:
        """Where too few wait to tell: as many as could, each as long as the longest wait seen or as in M/G/1."""
        review, queue = self._review, self._queue
        residual = max(law.moment(2) / (2 * law.mean) for law in work_laws(queue).values() if law.mean)
        residual = min(residual, queue.patience.mean * queue.servers) if queue.patience else residual
        longest = max(residual / review.slack / queue.servers, review.run.cells["waiting_time"].highest.max())
        return float(self._other("wait_probability").high * longest + review.missed_wait)

    def _allowing_for_the_missed(self, mean: Estimate) -> Estimate:
        """Widen a mean by what the run has hardly met, and shift the part that comes from queueing by `wait_factor`."""
        review = self._review
        served, sojourns, _ = review.batches["sojourn_time"].sum(axis=0)
        only_waits = self.name.endswith(("waiting_time", "in_queue", "orbit"))
        queueing = 1.0 if only_waits else 1 - self._queue.service.mean * served / sojourns
        shift = mean.value * max(queueing, 0) * (review.wait_factor - 1)
        per_count = review.duration / served if self.name in DELAYS else 1.0
        margin = float(review.missed.backlog * per_count) + mean.value * self._resolution().blind
        widened = mean.widened(margin + max(-shift, 0), margin + max(shift, 0))
        if margin + shift > (FAIR_SAMPLE - 1) * mean.value:
            return Estimate.unresolved(_MISSED, widened.low)
        return widened

    @property
    def variance(self) -> Estimate:
        if self._is_wait_and_service and self.least < self.most:
            of_wait = self._other("waiting_time.variance")
            if not of_wait.doubt:
                return of_wait.plus(self._queue.service.variance)
        return super().variance

    def _doubt_of_variance(self) -> str:
        review = self._review
        long_times = self.most == math.inf and review.lacks_long_times
        return _MISSED if long_times or review.missed.backlog > MOST_MISSED_FOR_VARIANCE * review.mean_count else ""
