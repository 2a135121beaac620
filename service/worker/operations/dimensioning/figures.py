"""A measure as a solve gave it, and how far it is from its target."""

import math
from dataclasses import dataclass

from schemas.planning.measures import Target
from service.worker.operations.planners.solutions import Absent, Solution
from solvers.errors import Unresolved
from solvers.measures.results import Interval

_SURE_SCORE = 750.0
"""Stands in for the logarithm of 0, negated. It is a little beyond that of the least float."""
_ANYWHERE = Interval(0.0, math.inf)


def score(target: Target, value: float) -> float:
    """The logarithm of the ratio by which `value` misses the target. It is at most 0 just where the target is met."""
    if target.at_least is None:
        return _log_ratio(value, target.bound)
    if target.is_share and target.bound > 1 / 2:
        # What a share lacks of 1 falls geometrically, as a loss does. From 1/2 up, the subtraction is exact.
        return _log_ratio(1 - value, 1 - target.bound)
    return _log_ratio(target.bound, value)


def _log_ratio(has: float, allowed: float) -> float:
    if has <= 0:
        return -_SURE_SCORE
    if allowed <= 0:
        # Positive for every float, and still falling with the measure, so that the search can follow it.
        return math.log(has) + _SURE_SCORE
    # A difference of logarithms would lose the sign of a near tie.
    ratio = has / allowed
    return math.log(ratio) if ratio > 0 else -_SURE_SCORE


@dataclass(frozen=True)
class Figure:
    """`interval` is None for an exact figure, and `value` is None for one that a run cannot resolve."""

    target: Target
    value: float | None
    interval: Interval | None = None
    doubt: str = ""
    """Why the run cannot resolve it, if the run says, or why it is absent."""
    absent: bool = False
    """Whether the model has no such figure here. Its value is then infinite, and it misses any target."""

    @property
    def score(self) -> float:
        """An unresolved figure is taken at its worst, so it meets a target only if all of its interval does."""
        return self.worst_score if self.value is None or self.absent else score(self.target, self.value)

    @property
    def best_score(self) -> float:
        """Above 0, the target is surely missed."""
        return min(self._end_scores)

    @property
    def worst_score(self) -> float:
        """At most 0, the target is surely met."""
        return max(self._end_scores)

    @property
    def _end_scores(self) -> list[float]:
        ends = (self.interval.low, self.interval.high) if self.interval else (self.value or 0.0,)
        return [math.inf if self.absent else score(self.target, end) for end in ends]

    @property
    def bounded(self) -> bool:
        """Whether it is exact, or the run gives it an interval."""
        return self.interval != _ANYWHERE

    def __str__(self) -> str:
        if self.absent:
            return f"{self.target.label} is null against {self.target.demand}"
        found = "not resolved" if self.value is None else f"{self.value:.6g}"
        if self.interval and self.bounded:
            found += f" (between {self.interval.low:.3g} and {self.interval.high:.3g})"
        return f"{self.target.label} is {found} against {self.target.demand}"


def figure_of(solution: Solution, target: Target) -> Figure:
    try:
        value, doubt = solution.for_target(target), ""
    except Absent as error:
        return Figure(target, math.inf, doubt=error.detail, absent=True)
    except Unresolved as error:
        value, doubt = math.nan, error.detail
    interval = solution.interval(target) or (_ANYWHERE if solution.is_estimate(target) else None)
    if math.isnan(value):
        if interval is None and solution.exact:
            raise ArithmeticError("an exact measure is not a number")
        return Figure(target, None, interval or _ANYWHERE, doubt)
    if value == target.at_least == 1 and interval and interval.low < 1:
        value = math.nextafter(1, 0)  # A run that saw no miss does not show that there is none.
    return Figure(target, value, interval)
