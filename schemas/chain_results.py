"""Answers about Markov chains."""

from pydantic import Field

from schemas.base import Output
from schemas.results import Answer, Count, Delay


class ChainPoint(Output):
    """A finite chain at one time."""

    time: float
    """The time."""
    probabilities: list[float]
    """The probability of each state."""
    time_in_state: list[float] = Field(default_factory=list)
    """The mean time spent in each state until then. In steps, those from 0 to `time` − 1 count. Always given."""


class Passage(Delay):
    """The delay until a state of `until` is first entered. It is infinite if none ever is."""

    miss_probability: float
    """The probability that none is ever entered. Unless it is 0, the mean and the variance are null."""
    until: list[int | str]
    """The states of `until`: their names, or their numbers if they have none."""
    hit_probabilities: list[float]
    """For each state of `until`, the probability that it is the first of them to be entered."""
    time_in_state: list[float | None]
    """The mean time in each state before that. It is null, for infinite, where the chain may stay for ever."""


class FiniteChainAnswer(Answer):
    """A finite chain."""

    passage: Passage | None = None
    """Asked for by `until`."""
    states: list[str] = Field(default_factory=list)
    """The names from the request, in the order of every list by state. Left out if it has none."""
    stationary: list[float] | None
    """The long-run probability of each state; null with a warning if only `points` or `passage` can be had."""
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
