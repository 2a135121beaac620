"""A measure as a solve gave it, and how far it is from its target."""

import math
from dataclasses import dataclass

from schemas.measures import Target
from service.worker.operations.measuring import read_measure
from solvers.errors import Unresolved
from solvers.measures.results import Interval, QueueResult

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
    """Why the run cannot resolve it, if the run says."""

    @property
    def score(self) -> float:
        """An unresolved figure is taken at its worst, so it meets a target only if all of its interval does."""
        return self.worst_score if self.value is None else score(self.target, self.value)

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
        return [score(self.target, end) for end in ends]

    @property
    def bounded(self) -> bool:
        """Whether it is exact, or the run gives it an interval."""
        return self.interval != _ANYWHERE

    def __str__(self) -> str:
        found = "not resolved" if self.value is None else f"{self.value:.6g}"
        if self.interval and self.bounded:
            found += f" (between {self.interval.low:.3g} and {self.interval.high:.3g})"
        return f"{self.target.label} is {found} against {self.target.demand}"


def figure_of(result: QueueResult, target: Target) -> Figure:
    try:
        value, doubt = read_measure(result, target), ""
    except Unresolved as error:
        value, doubt = math.nan, error.detail
    interval = result.interval(target.measure, target.at) or (None if result.exact else _ANYWHERE)
    if value is None:
        value = _limiting_ratio(result)
    if math.isnan(value):
        if interval is None:
            raise ArithmeticError("an exact measure is not a number")
        return Figure(target, None, interval, doubt)
    if value == target.at_least == 1 and _is_rounded_up(result, target, interval):
        value = math.nextafter(1, 0)
    return Figure(target, value, interval)


def _limiting_ratio(result: QueueResult) -> float:
    """What a decay rate of None stands for: 1 for a heavy tail, and 0 for one that ends or falls ever faster."""
    return float(result.number_in_system.heavy_tailed) if result.exact else math.nan


def _is_rounded_up(result: QueueResult, target: Target, interval: Interval | None) -> bool:
    """A service level rounds to 1 long before the share that it misses is 0."""
    if interval:
        return interval.low < 1
    if target.measure != "service_level":
        return False
    return result.loss_probability > 0 or result.waiting_time.tail(target.at or 0.0) > 0
