"""For `approximate`: an exact result for priority classes, with a simulated figure wherever it has none."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from solvers.queues.priorities.classes import ClassResult, PriorityResult
from solvers.queues.shared.fallback import Fallback


def completed(exact: PriorityResult, simulate: Callable[[], PriorityResult]) -> PriorityResult:
    both = Fallback(exact, simulate)
    classes = [_completed_class(both, index, own) for index, own in enumerate(exact.classes)]
    return replace(exact, classes=classes, interval=both.interval, late_notes=both.notes)


def _completed_class(both: Fallback[PriorityResult], index: int, exact: ClassResult) -> ClassResult:
    """A class that grows without bound has no measures to complete."""
    if not (exact.number_in_system and exact.waiting_time and exact.sojourn_time):
        return exact

    def measure(name: str) -> tuple[str, Callable[[PriorityResult], Any]]:
        return f"classes.{index}.{name}", lambda result: getattr(result.classes[index], name)

    return replace(
        exact,
        number_in_system=both.count(*measure("number_in_system")),
        waiting_time=both.delay(*measure("waiting_time")),
        sojourn_time=both.delay(*measure("sojourn_time")),
    )
