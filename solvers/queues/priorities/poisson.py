"""Poisson classes that share one server by priority (Daigle, chapter 6).

A customer finds the work of its own and the higher classes, and without preemption also what is left of a
lower class's service. Its wait is the delay cycle of that work: the time to clear it and all of the higher
classes that arrive meanwhile. A class leaves in order, so its count is its arrivals during one sojourn.
"""

import math
from collections.abc import Sequence

from solvers.laws.base import Law
from solvers.laws.composite import mixture, sometimes, total
from solvers.measures.delay import Delay
from solvers.measures.laws.interrupted import BusyPeriod
from solvers.measures.laws.residual import GeometricSum, Residual
from solvers.measures.littles_law import arrivals_during
from solvers.measures.results import gap, passed, total_probability
from solvers.queues.priorities.classes import (
    ClassResult,
    PriorityClass,
    PriorityResult,
    load_of,
    overloaded_results,
    stable_classes,
    worst,
)

_METHOD = "delay cycles, with counts as arrivals during the sojourn"


def solve_poisson(classes: Sequence[PriorityClass], preemptive: bool) -> PriorityResult:
    stable = stable_classes(classes)
    rest, notes = overloaded_results(classes)
    shares = [member.load for member in stable] + [each.utilization for each in rest]
    results, probability_gaps, work_held = [], [], []
    for index, member in enumerate(stable):
        work = _work_found(classes, shares, index, preemptive)
        wait = _delay_cycle(work, classes[:index])
        if preemptive:
            sojourn = _delay_cycle(total([work, member.service]), classes[:index])
        else:
            sojourn = total([wait, member.service])
        count = arrivals_during(sojourn, member.rate)
        results.append(ClassResult(member.name, member.load, count, Delay.of(wait), Delay.of(sojourn)))
        probability_gaps.append(total_probability(count))
        work_held.append(_mean_work_held(member, wait, sojourn))
    checks = {"total_probability": worst(probability_gaps)}
    if not rest and math.isfinite(sum(work_held)):
        checks["conservation_law"] = gap(math.fsum(work_held), _mean_workload(classes))
    return PriorityResult(_METHOD, passed(checks), results + rest, notes=notes)


def _merged_service(classes: Sequence[PriorityClass]) -> Law:
    return mixture([member.service for member in classes], [member.rate for member in classes])


def _work_found(classes: Sequence[PriorityClass], shares: list[float], index: int, preemptive: bool) -> Law:
    """The work that is in the way of a customer of class `index` when it arrives.

    That is the Pollaczek-Khinchine workload of the classes up to `index`. Without preemption the lower services
    act as vacations, which add a forward recurrence time of one of them, unless the server is idle.
    `shares` are the shares of time for which the classes are served.
    """
    own_and_higher, lower = slice(0, index + 1), slice(index + 1, None)
    load, lower_share = math.fsum(shares[own_and_higher]), math.fsum(shares[lower])
    workload = sometimes(GeometricSum(Residual(_merged_service(classes[own_and_higher])), load), load)
    if preemptive or lower_share == 0:
        return workload
    lower_service_left = mixture([Residual(member.service) for member in classes[lower]], shares[lower])
    idle_share = max(1 - load - lower_share, 0.0)
    return total([workload, sometimes(lower_service_left, lower_share, idle_share)])


def _delay_cycle(work: Law, higher: Sequence[PriorityClass]) -> Law:
    """The time to clear `work` and every customer of the `higher` classes who arrives meanwhile."""
    if not higher:
        return work
    return BusyPeriod(work, math.fsum(member.rate for member in higher), _merged_service(higher))


def _mean_work_held(member: PriorityClass, wait: Law, sojourn: Law) -> float:
    """A waiting customer holds a whole service of work, and one who has started holds a forward recurrence time."""
    service = member.service
    left_once_started = service.moment(2) / (2 * service.mean)
    return member.rate * (wait.mean * service.mean + (sojourn.mean - wait.mean) * left_once_started)


def _mean_workload(classes: Sequence[PriorityClass]) -> float:
    """The mean work in the system, which no order of service changes (Kleinrock's conservation law)."""
    return math.fsum(member.rate * member.service.moment(2) for member in classes) / (2 * (1 - load_of(classes)))
