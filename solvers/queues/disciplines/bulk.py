"""M/G/1 with a server that takes up to b customers at once (Daigle, chapter 5).

The number left waiting as a service starts is the random walk W' = max(W + A − b, 0), where A counts the
arrivals in one service. A service ends with W + A waiting. If that is 0, the server idles and then takes the
next arrival alone. The laws at a random time are averages over a cycle, from one end of a service to the next.
Time is measured in mean interarrival times, so a cycle lasts E[A] + P(W + A = 0).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.chains.walk import FixedServiceWalk
from solvers.errors import require_stable
from solvers.measures.count import Count, Growing
from solvers.measures.delay import Delay
from solvers.measures.littles_law import wait_moments
from solvers.measures.results import BusySpell, QueueResult, gap, total_probability
from solvers.numerics.floats import TINY
from solvers.numerics.series import Series
from solvers.queues.model import Queue
from solvers.queues.shared.lossless import lossless_result
from solvers.traffic.slots import MixedPoisson


@dataclass(frozen=True)
class _Cycle:
    """The time from the end of one service to the end of the next. Each law is listed to at least `length`."""

    walk: FixedServiceWalk
    size: int
    mean_arrivals: float

    @cached_property
    def at_end(self) -> Callable[[int], Series]:
        """The law of W + A."""

        def law(length: int) -> Series:
            left_waiting, arrivals = self.walk(length + self.size)
            return left_waiting @ arrivals

        return Growing(law)

    @cached_property
    def ends_empty(self) -> float:
        return float(self.at_end(1).head[0, 0, 0])

    @property
    def duration(self) -> float:
        return self.mean_arrivals + self.ends_empty

    def at_start(self, length: int) -> Series:
        """The number present as a service starts: max(W + A, 1)."""
        return self.at_end(length).lowered(1).shifted(1)

    def in_system(self, length: int) -> Series:
        return self._time_average(self.at_start(length))

    def in_queue(self, length: int) -> Series:
        left_waiting, _ = self.walk(length)
        return self._time_average(left_waiting)

    def _time_average(self, at_start: Series) -> Series:
        """A count that has this law as a service starts, grows with each arrival, and is 0 while the server idles.

        The mean time for which a service has seen just n arrivals is P(A > n).
        """
        _, arrivals = self.walk(1)
        time_with = Series(arrivals.tails(), None if arrivals.far is None else arrivals.far[1:])
        return (at_start @ time_with + Series.of(np.array(self.ends_empty))) * (1 / self.duration)


def solve_bulk(queue: Queue) -> QueueResult:
    rate, service, size = queue.arrival.rate, queue.service, queue.bulk_size or 1
    require_stable(queue.offered_load / size, queue.offered_load, "The offered load per place in a batch")
    arrivals = MixedPoisson(rate, service)
    cycle = _Cycle(FixedServiceWalk(arrivals, size), size, arrivals.mean)
    busy_share = arrivals.mean / cycle.duration
    in_system = Count(cycle.in_system, lambda: cycle.walk.ratio, finite_moments=arrivals.finite_moments - 1)
    in_queue = in_system.derived(cycle.in_queue)
    mean_wait, variance = wait_moments(in_queue, rate)
    mean_batch = float(cycle.at_start(1).tails()[:size].sum())
    checks = {
        "flow_balance": gap(mean_batch, cycle.duration),
        "total_probability": total_probability(in_system),
    }
    reason = "With bulk service only the moments of the delays are computed."
    return lossless_result(
        queue,
        method="random walk embedded at service starts",
        checks=checks,
        utilization=busy_share,
        wait_probability=busy_share,
        in_system=in_system,
        in_queue=in_queue,
        wait=Delay.moments_only(reason, mean_wait, variance),
        sojourn=Delay.moments_only(reason, mean_wait + service.mean, variance + service.variance),
        busy_period=lambda: _busy_period(cycle, service.mean),
    )


def _busy_period(cycle: _Cycle, mean_service: float) -> BusySpell:
    """A busy period has 1 / P(W + A = 0) services on average, each with one cycle's arrivals."""
    ends_empty = max(cycle.ends_empty, TINY)
    duration = Delay.moments_only("With bulk service only its mean is computed.", mean_service / ends_empty)
    return BusySpell(duration, cycle.duration / ends_empty)
