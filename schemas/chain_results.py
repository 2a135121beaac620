"""Answers about Markov chains."""

from schemas.base import Output
from schemas.results import Answer, Count


class ChainPoint(Output):
    """A finite chain at one time."""

    time: float
    """The time."""
    probabilities: list[float]
    """The probability of each state."""


class FiniteChainAnswer(Answer):
    """A finite chain."""

    stationary: list[float] | None
    """The long-run probability of each state; null with a warning if only `points` is determined."""
    points: list[ChainPoint]
    """One point for each time."""


class LevelAnswer(Answer):
    """A chain on levels."""

    level: Count
    """The level in the long run."""
    g: list[list[float]] | None = None
    """G, asked for by `report.g`. With falls of several levels, the blocks G_1, G_2, … side by side."""
    r: list[list[float]] | None = None
    """R, asked for by `report.r`. With rises of several levels, the blocks R_1, R_2, … side by side."""
