"""Poisson classes that share one server by priority (Daigle, chapter 6).

A customer finds the work of its own and the higher classes, and without preemption also what is left of a
lower class's service. Its wait is the delay cycle of that work: the time to clear it and all of the higher
classes that arrive meanwhile. A class leaves in order, so its count is its arrivals during one sojourn.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from solvers.arguments import require_each, require_flag, require_kind, require_positive
from solvers.errors import FULL_LOAD, Note, require_stable
from solvers.laws.base import Law
from solvers.laws.composite import mixture, sometimes, total
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.laws.interrupted import BusyPeriod
from solvers.measures.laws.residual import GeometricSum, Residual
from solvers.measures.littles_law import arrivals_during
from solvers.measures.results import gap, passed, total_probability
from solvers.queues.model import require_law, require_some_time

_METHOD = "delay cycles, with counts as arrivals during the sojourn"


@dataclass(frozen=True)
class PriorityClass:
    """Customers who come as a Poisson process at `rate`, each for a time of the law `service`."""

    name: str
    rate: float
    service: Law

    def __post_init__(self) -> None:
        require_positive(rate=self.rate)
        require_law(service=self.service)
        require_some_time(service=self.service)

    @property
    def load(self) -> float:
        return self.rate * self.service.mean


@dataclass(frozen=True)
class ClassResult:
    """The measures are None for a class whose queue grows without bound."""

    name: str
    utilization: float
    number_in_system: Count | None = None
    waiting_time: Delay | None = None
    sojourn_time: Delay | None = None


@dataclass(frozen=True)
class PriorityResult:
    method: str
    accuracy: dict[str, float]
    classes: list[ClassResult]
    notes: tuple[Note, ...]


def solve_priority(classes: Sequence[PriorityClass], preemptive: bool = False) -> PriorityResult:
    """The first class is served first. With `preemptive`, an interrupted service resumes later."""
    require_kind(Collection, "a list of priority classes", classes=classes)
    require_each(PriorityClass, "priority classes", "classes", classes)
    require_flag(preemptive=preemptive)
    classes = list(classes)
    what = f"The load of the first class, {classes[0].name!r},"
    require_stable(classes[0].load, _load(classes), what, "Bring it under 1, with fewer arrivals or a shorter service.")
    shares = _server_shares(classes)
    results, notes, work_held = [], [], []
    checks = {"total_probability": 0.0}
    for index, member in enumerate(classes):
        load = _load(classes[: index + 1])
        if load >= FULL_LOAD:
            notes.append(_unstable_note(member, load))
            results.append(ClassResult(member.name, shares[index]))
            continue
        work = _work_found(classes, shares, index, preemptive)
        wait = _delay_cycle(work, classes[:index])
        if preemptive:
            sojourn = _delay_cycle(total([work, member.service]), classes[:index])
        else:
            sojourn = total([wait, member.service])
        count = arrivals_during(sojourn, member.rate)
        checks["total_probability"] = max(checks["total_probability"], total_probability(count))
        results.append(ClassResult(member.name, member.load, count, Delay.of(wait), Delay.of(sojourn)))
        work_held.append(_mean_work_held(member, wait, sojourn))
    if not notes and math.isfinite(sum(work_held)):
        checks["conservation_law"] = gap(math.fsum(work_held), _mean_workload(classes))
    return PriorityResult(_METHOD, passed(checks), results, tuple(notes))


def _load(classes: Sequence[PriorityClass]) -> float:
    return math.fsum(member.load for member in classes)


def _server_shares(classes: Sequence[PriorityClass]) -> list[float]:
    """The share of time that each class is served: its load, or what the higher classes leave of the server."""
    shares: list[float] = []
    for member in classes:
        shares.append(min(member.load, max(1 - math.fsum(shares), 0.0)))
    return shares


def _unstable_note(member: PriorityClass, load: float) -> Note:
    message = f"Class {member.name!r} and those before it offer a load of {load:.6g}, so its queue has no limit."
    return Note("unstable_class", message)


def _merged_service(classes: Sequence[PriorityClass]) -> Law:
    return mixture([member.service for member in classes], [member.rate for member in classes])


def _work_found(classes: Sequence[PriorityClass], shares: list[float], index: int, preemptive: bool) -> Law:
    """The work that is in the way of a customer of class `index` when it arrives.

    That is the Pollaczek-Khinchine workload of the classes up to `index`. Without preemption the lower services
    act as vacations, which add a forward recurrence time of one of them, unless the server is idle.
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
    return math.fsum(member.rate * member.service.moment(2) for member in classes) / (2 * (1 - _load(classes)))
