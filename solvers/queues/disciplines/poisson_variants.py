"""M/G/1 under other disciplines or with breakdowns, and M/G/∞ (Daigle, chapters 5 and 6)."""

from dataclasses import replace

import numpy as np

from solvers.errors import require_stable
from solvers.laws.atoms import ZERO
from solvers.laws.base import Law
from solvers.laws.composite import sometimes, total
from solvers.limits import afford
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.laws.interrupted import BusyPeriod, Interrupted
from solvers.measures.laws.residual import GeometricSum, Residual
from solvers.measures.littles_law import arrivals_during
from solvers.measures.results import BusySpell, Epochs, QueueResult, gap, passed, total_probability
from solvers.numerics.poisson import UNDERFLOW, poisson_pmf, poisson_reach
from solvers.numerics.series import Series
from solvers.queues.model import Queue


def _result(queue: Queue, method: str, counts: tuple[Count, Count], wait: Delay, sojourn: Delay) -> QueueResult:
    rate, checks = queue.arrival.rate, {"total_probability": total_probability(counts[0])}
    return QueueResult(
        method=method,
        accuracy=passed({**checks, "littles_law": gap(rate * sojourn.mean, counts[0].mean)}),
        arrival_rate=rate,
        throughput=rate,
        offered_load=queue.offered_load,
        utilization=queue.offered_load,
        loss_probability=0.0,
        wait_probability=0.0,
        number_in_system=counts[0],
        number_in_queue=counts[1],
        waiting_time=wait,
        sojourn_time=sojourn,
        epochs=lambda: Epochs.alike(*counts),
    )


def _busy_spell(service: Law, rate: float) -> BusySpell:
    return BusySpell(Delay.of(BusyPeriod(service, rate, service)), 1 / (1 - rate * service.mean))


def with_lcfs_delays(queue: Queue, result: QueueResult) -> QueueResult:
    """The counts are those of `result`, under FCFS. A customer waits out the service under way and all who follow."""
    service = queue.service
    wait = sometimes(BusyPeriod(Residual(service), queue.arrival.rate, service), queue.offered_load)
    checks = {**result.accuracy, "conservation_law": gap(wait.mean, result.waiting_time.mean)}
    return replace(
        result,
        method=result.method + "; delays as delay cycles",
        accuracy=passed(checks),
        waiting_time=Delay.of(wait),
        sojourn_time=Delay.of(total([wait, service])),
    )


def solve_symmetric(queue: Queue) -> QueueResult:
    """LCFS preemptive resume and processor sharing, whose count is geometric for any service law."""
    load = queue.offered_load
    require_stable(load)
    count, busy = Count.geometric(np.array([1 - load]), load, 1 - load), _busy_spell(queue.service, queue.arrival.rate)
    if queue.discipline == "processor_sharing":
        reason = "Under processor sharing only the mean sojourn time is computed."
        in_queue, sojourn = Count.of(np.ones(1)), Delay.moments_only(reason, busy.duration.mean)
    else:
        in_queue, sojourn = count.lowered(1), busy.duration
    result = _result(queue, "insensitive geometric law", (count, in_queue), Delay.of(ZERO), sojourn)
    return replace(result, busy_period=lambda: busy)


def solve_infinite_server(queue: Queue) -> QueueResult:
    mean = queue.offered_load

    def series(length: int) -> Series:
        afford("This many customers in service", numbers=8 * mean)
        return Series.scalar(poisson_pmf(np.arange(poisson_reach(mean, UNDERFLOW)), mean))

    counts = (Count(series), Count.of(np.ones(1)))
    result = _result(queue, "Poisson law of M/G/inf", counts, Delay.of(ZERO), Delay.of(queue.service))
    return replace(result, utilization=0.0)


def solve_breakdowns(queue: Queue) -> QueueResult:
    """M/G/1 in which each service is a completion time: the service with its repairs."""
    assert queue.breakdowns
    service, rate = queue.service, queue.arrival.rate
    failures, repair = queue.breakdowns.rate, queue.breakdowns.repair
    completion = Interrupted(service, failures, repair)
    load = rate * completion.mean
    require_stable(load, queue.offered_load, "With repairs, the load")
    repairing = sometimes(Residual(repair), failures * repair.mean, 1.0)
    wait = sometimes(GeometricSum(total([Interrupted(Residual(service), failures, repair), repairing]), load), load)
    sojourn = total([wait, completion])
    counts = (arrivals_during(sojourn, rate), arrivals_during(wait, rate))
    result = _result(queue, "Pollaczek-Khinchine with completion times", counts, Delay.of(wait), Delay.of(sojourn))
    checks = {**result.accuracy, "idle_probability": gap(float(counts[0].pmf(1)[0]), 1 - load)}
    return replace(
        result, accuracy=passed(checks), wait_probability=load, busy_period=lambda: _busy_spell(completion, rate)
    )
