"""Answers to the requests that take many solves: dimensioning, sweeps and batches."""

from typing import Any

from pydantic import Field

from schemas.base import Output
from schemas.problem import Problem
from schemas.results import Caveat, QueueAnswer


class Achieved(Output):
    """A target beside what was reached."""

    measure: str
    """The measure."""
    at: float | None
    """Its argument."""
    at_most: float | None = None
    """The bound of a target that gave `at_most`."""
    at_least: float | None = None
    """The bound of a target that gave `at_least`."""
    value: float | None
    """What was reached; null if it is infinite."""


class DimensionAnswer(Output):
    """The value that meets every target."""

    vary: str
    """What was varied."""
    value: int | float
    """The answer. A whole number is exact: its neighbour misses a target."""
    solves: int
    """How many models the search solved."""
    model_hash: str
    """The hash of the request."""
    targets: list[Achieved]
    """Each target at that value."""
    result: QueueAnswer
    """The full answer at that value."""


class PointAnswer(Output):
    """The measures of one model."""

    measures: list[float | None] | None
    """The numbers in the order asked; null for one that is infinite or unavailable, or for all if the point failed."""
    exact: bool = True
    """False if a law was fitted."""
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
