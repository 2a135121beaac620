"""M/G/1 with a server that takes up to a given number of customers at once (Daigle, chapter 5)."""

import numpy as np

from solvers.chains.walk import FixedServiceWalk
from solvers.errors import require_stable
from solvers.measures.count import Count, Growing
from solvers.measures.delay import Delay
from solvers.measures.littles_law import wait_moments
from solvers.measures.results import BusySpell, Epochs, QueueResult, gap, passed
from solvers.numerics.series import Series
from solvers.queues.model import Queue
from solvers.traffic.slots import MixedPoisson


def _elapsed(arrivals: Series) -> Series:
    """Entry n is P(more than n arrivals in a service): the time spent with n, times the rate."""
    return Series(arrivals.tails(), None if arrivals.far is None else arrivals.far[1:])


def solve_bulk(queue: Queue) -> QueueResult:
    """The walk is the number left waiting as a service starts."""
    rate, service, size = queue.arrival.rate, queue.service, queue.bulk_size or 1
    require_stable(queue.offered_load / size, queue.offered_load, "The offered load per place in a batch")
    arrivals = MixedPoisson(rate, service)
    walk = FixedServiceWalk(arrivals, size)
    left = Growing(lambda length: walk(length + size)[0] @ walk(1)[1])
    empty = float(left(1).head[0, 0, 0])
    cycle = arrivals.mean + empty
    idle = Series.of(np.array(empty))

    def present(length: int) -> Series:
        return (left(length).lowered(1).shifted(1) @ _elapsed(walk(1)[1]) + idle) * (1 / cycle)

    in_system = Count(present, lambda: walk.ratio, finite_moments=arrivals.finite_moments - 1)
    in_queue = in_system.derived(lambda length: (walk(length)[0] @ _elapsed(walk(1)[1]) + idle) * (1 / cycle))
    wait, variance = wait_moments(in_queue, rate)
    taken = float(left(1).lowered(1).shifted(1).tails()[:size].sum())
    checks = {"flow_balance": gap(taken, cycle), "total_probability": gap(float(present(1).total().sum()), 1.0)}
    reason = "With bulk service only the moments of the delays are computed."
    return QueueResult(
        method="random walk embedded at service starts",
        accuracy=passed(checks),
        arrival_rate=rate,
        throughput=rate,
        offered_load=queue.offered_load,
        utilization=arrivals.mean / cycle,
        loss_probability=0.0,
        wait_probability=arrivals.mean / cycle,
        number_in_system=in_system,
        number_in_queue=in_queue,
        waiting_time=Delay.moments_only(reason, wait, variance),
        sojourn_time=Delay.moments_only(reason, wait + service.mean, variance + service.variance),
        epochs=lambda: Epochs.alike(in_system, in_queue),
        busy_period=lambda: BusySpell(
            Delay.moments_only("With bulk service only its mean is computed.", service.mean / max(empty, 1e-300)),
            cycle / max(empty, 1e-300),
        ),
    )
