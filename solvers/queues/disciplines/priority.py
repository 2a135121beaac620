"""Poisson classes that share one server by priority (Daigle, chapter 6).

A customer first meets the work of its own and higher classes, and then held out the higher
classes that arrive while that work is cleared.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from solvers.errors import Note, require_stable
from solvers.laws.base import Law
from solvers.laws.composite import mixture, sometimes, total
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.laws.interrupted import BusyPeriod
from solvers.measures.laws.residual import GeometricSum, Residual
from solvers.measures.littles_law import arrivals_during
from solvers.measures.results import gap, passed, total_probability


@dataclass(frozen=True)
class PriorityClass:
    name: str
    rate: float
    service: Law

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


def _merged(classes: Sequence[PriorityClass]) -> tuple[float, Law]:
    rates = [member.rate for member in classes]
    return math.fsum(rates), mixture([member.service for member in classes], rates)


def _delays(classes: Sequence[PriorityClass], shares: list[float], index: int, preemptive: bool) -> tuple[Law, Law]:
    own, load = classes[index], math.fsum(shares[: index + 1])
    work = sometimes(GeometricSum(Residual(_merged(classes[: index + 1])[1]), load), load)
    if not preemptive and (lower := math.fsum(shares[index + 1 :])) > 0:
        blocking = mixture([Residual(member.service) for member in classes[index + 1 :]], shares[index + 1 :])
        work = total([work, sometimes(blocking, lower, max(1 - load - lower, 0.0))])

    def overtaken(law: Law) -> Law:
        return BusyPeriod(law, *_merged(classes[:index])) if index else law

    wait = overtaken(work)
    return wait, overtaken(total([work, own.service])) if preemptive else total([wait, own.service])


def solve_priority(classes: Sequence[PriorityClass], preemptive: bool = False) -> PriorityResult:
    """The first class is served first. With `preemptive`, an interrupted service resumes later."""
    offered = math.fsum(member.load for member in classes)
    require_stable(classes[0].load, offered, f"The load of the first class, {classes[0].name!r},")
    shares: list[float] = []
    for member in classes:
        shares.append(min(member.load, max(1 - math.fsum(shares), 0.0)))
    results, notes, checks, held = [], [], {"total_probability": 0.0}, []
    for index, member in enumerate(classes):
        if (load := math.fsum(other.load for other in classes[: index + 1])) >= 1 - 1e-12:
            message = (
                f"Class {member.name!r} and those before it offer a load of {load:.6g}, so its queue has no limit."
            )
            notes.append(Note("unstable_class", message))
            results.append(ClassResult(member.name, shares[index]))
            continue
        wait, sojourn = _delays(classes, shares, index, preemptive)
        count = arrivals_during(sojourn, member.rate)
        checks["total_probability"] = max(checks["total_probability"], total_probability(count))
        results.append(ClassResult(member.name, member.load, count, Delay.of(wait), Delay.of(sojourn)))
        rest = member.service.moment(2) / (2 * member.service.mean)
        # A waiting customer holds a whole service of work, and one who has started holds the rest.
        held.append(member.rate * (wait.mean * member.service.mean + (sojourn.mean - wait.mean) * rest))
    if not notes and math.isfinite(sum(held)):
        work = math.fsum(member.rate * member.service.moment(2) for member in classes) / (2 * (1 - offered))
        checks["conservation_law"] = gap(math.fsum(held), work)
    return PriorityResult(
        "delay cycles, with counts as arrivals during the sojourn", passed(checks), results, tuple(notes)
    )
