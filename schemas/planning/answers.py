"""Answers to the requests that take many solves: dimensioning, sweeps and batches."""

from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field

from schemas.base import Output
from schemas.planning.requests import MODELS
from schemas.problem import Problem
from schemas.results import Caveat
from schemas.transient import starting


def _required_fields(answer: type[Output]) -> int:
    return sum(field.is_required() for field in answer.model_fields.values())


# A generated client takes the first of a union that fits, so an answer comes before any that asks for less.
_ANSWERS = sorted((each.answer for each in MODELS.values()), key=_required_fields, reverse=True)
if TYPE_CHECKING:
    ModelAnswer = Output
else:
    ModelAnswer = reduce(or_, _ANSWERS)


class Bounds(Output):
    """The 99% interval of a simulated figure."""

    low: float
    """The lower end."""
    high: float
    """The upper end."""


class ValueRange(Output):
    """The values that the 99% intervals of a simulation cannot tell from the one found."""

    low: int | float | None
    """The lower end, or null if no run showed one."""
    high: int | float | None
    """The upper end, or null if no run showed one."""


class Achieved(Output):
    """A target beside what was reached."""

    measure: str
    """The measure."""
    at: float | None
    """Where the measure is taken, as in the target."""
    at_most: float | None = None
    """The bound of a target that gave `at_most`."""
    at_least: float | None = None
    """The bound of a target that gave `at_least`."""
    value: float | None
    """What was reached; null if it is infinite, or if a simulation gives only its interval."""
    interval: Bounds | None = None
    """Left out of an exact figure, and of one to which the run gives no interval."""


class StaffedStep(starting(Output, float)):  # type: ignore[misc]
    """The servers of one step of a schedule."""

    servers: int
    """The fewest that meet the targets in it, given the steps before it."""


class DimensionAnswer(Output):
    """The value that meets every target."""

    vary: str
    """What was varied."""
    value: int | float
    """The answer. From exact figures a whole number is exact: its neighbour misses a target."""
    sought: Literal["least", "greatest"] = "least"
    """Whether it is the least value that meets the targets, or the greatest."""
    staffing: list[StaffedStep] | None = None
    """With a schedule, the servers of each step. `value` is then the largest, and each target is at its worst."""
    interval: ValueRange | None = None
    """How sure the value is. Left out if no simulation took part."""
    solves: int
    """How many models the search solved."""
    model_hash: str
    """The hash of the request."""
    targets: list[Achieved]
    """Each target at that value."""
    result: ModelAnswer
    """The full answer at that value, as the model's own route gives it."""


class PointAnswer(Output):
    """The measures of one model."""

    measures: list[float | None] | None
    """The numbers in the order asked; null for one that is infinite or unavailable, or for all if the point failed."""
    intervals: list[Bounds | None] = Field(default_factory=list)
    """One for each measure, or null where it has none. Left out if none has."""
    exact: bool = True
    """False if something was simulated or a law was fitted."""
    warnings: list[Caveat] = Field(default_factory=list)
    """What the reader should know."""


class _Value(Output):
    value: int | float
    """The value of what is varied."""


class SweepPoint(PointAnswer, _Value):
    """One point of a sweep."""

    error: Problem | None
    """Why this point has no answer."""


class SweepAnswer(Output):
    """Measures over a range of values."""

    vary: str
    """What was varied."""
    model_hash: str
    """The hash of the request."""
    measures: list[str]
    """The name of each measure, with its argument."""
    points: list[SweepPoint]
    """One point for each value."""


class BatchResult(Output):
    """The answer to one request of a batch."""

    status: int
    """The HTTP status that it would have had alone."""
    body: dict[str, Any]
    """Its answer or its problem."""


class BatchAnswer(Output):
    """The answers to a batch."""

    results: list[BatchResult]
    """The results, in the order of the requests."""
