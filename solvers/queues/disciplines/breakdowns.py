"""One server that fails while it serves (Daigle, chapter 6).

A service together with the repairs that interrupt it is a completion time C. The queue is the same without failures
and with C as its service law. For M/G/1 the wait then follows from Pollaczek and Khinchine's formula, and each count is
the number of arrivals during a delay.
"""

from collections.abc import Callable
from dataclasses import replace

from solvers.errors import require_stable
from solvers.laws.base import Law
from solvers.laws.composite import sometimes, total
from solvers.measures.delay import Delay
from solvers.measures.laws.interrupted import Interrupted
from solvers.measures.laws.residual import GeometricSum, Residual
from solvers.measures.littles_law import arrivals_during
from solvers.measures.results import QueueResult, gap, unavailable
from solvers.queues.disciplines.busy_period import poisson_busy_period
from solvers.queues.model import Breakdowns, Queue
from solvers.queues.shared.lossless import count_checks, lossless_result


def with_completion_times(solve: Callable[[Queue], QueueResult], queue: Queue) -> QueueResult:
    """One server under any arrivals and capacity, where `solve` takes the same queue without breakdowns."""
    breakdowns, plain = queue.breakdowns, queue.without("breakdowns")
    if not (breakdowns and breakdowns.rate and breakdowns.repair.upper):
        return solve(plain)
    completion = Interrupted(queue.service, breakdowns.rate, breakdowns.repair)
    if queue.places is None:
        require_stable(queue.arrival.rate * completion.mean, queue.offered_load, "With repairs, the load")
    result, serving = solve(replace(plain, service=completion)), queue.service.mean / completion.mean
    return replace(
        result,
        method=f"{result.method}; services as completion times",
        offered_load=result.offered_load * serving,
        utilization=result.utilization * serving,
        service_in_progress=unavailable("It is not computed with breakdowns."),
    )


def solve_breakdowns(queue: Queue) -> QueueResult:
    """M/G/1."""
    service, rate, breakdowns = queue.service, queue.arrival.rate, queue.breakdowns
    assert breakdowns
    completion = Interrupted(service, breakdowns.rate, breakdowns.repair)
    load = rate * completion.mean
    require_stable(load, queue.offered_load, "With repairs, the load")
    wait = sometimes(GeometricSum(_residual_completion(service, breakdowns), load), load)
    sojourn = total([wait, completion])
    in_system, in_queue = arrivals_during(sojourn, rate), arrivals_during(wait, rate)
    sojourn_time = Delay.of(sojourn)
    checks = count_checks(queue, in_system, sojourn_time)
    checks["idle_probability"] = gap(float(in_system.pmf(1)[0]), 1 - load)
    return lossless_result(
        queue,
        method="Pollaczek-Khinchine with completion times",
        checks=checks,
        wait_probability=load,
        in_system=in_system,
        in_queue=in_queue,
        wait=Delay.of(wait),
        sojourn=sojourn_time,
        busy_period=lambda: poisson_busy_period(completion, rate),
    )


def _residual_completion(service: Law, breakdowns: Breakdowns) -> Law:
    """The forward recurrence time of C: what is left of a repair under way, then of the service with its repairs.

    The odds of meeting a repair are the mean time in repair for each unit of time in service.
    """
    repair_left = sometimes(Residual(breakdowns.repair), breakdowns.rate * breakdowns.repair.mean, 1.0)
    return total([Interrupted(Residual(service), breakdowns.rate, breakdowns.repair), repair_left])
