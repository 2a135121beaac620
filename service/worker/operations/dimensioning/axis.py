"""The line along which a search moves.

A search runs over an *effort*, and wants the least that meets the targets. It is the varied value itself for a whole
number and its logarithm for any other, negated where the greatest value is sought.
"""

import math
from dataclasses import dataclass, replace

_NUDGE = 1e-2
"""A small change in the logarithm of a value, whose effect on a measure is still clear of rounding."""


@dataclass(frozen=True)
class Axis:
    """Efforts run from `least` to `most`. A search tries `start` first, and then moves by about `step`."""

    least: float
    most: float
    start: float
    step: float
    whole: bool
    """Whether the value is a whole number."""
    seeks_most: bool = False
    """Whether more effort means a value nearer to 0."""
    levels_off: bool = False
    """Whether every measure tends to a limit as the value grows, as it does with more room or more servers."""
    reversible: bool = False
    """Whether the search may yet find that the other way helps."""
    raised: bool = False
    """Whether `least` is where some of the targets are first met, and not a limit of the model."""
    capped: bool = False
    """Whether the model itself has a greatest value, as 1 is for a probability. Otherwise that end is the search's."""
    grain: int = 1
    """The least change of a whole number that shows which way a measure moves."""
    longest_stride: float = math.inf
    """For a number whose extremes may be costly to solve: how far a search goes at once."""
    lowest: float = 0.0
    highest: float = math.inf
    """The values that the model allows, to which one that is not whole is held. They are of one sign."""

    def value(self, effort: float) -> float:
        signed = -effort if self.seeks_most else effort
        if self.whole:
            return int(signed)
        size = math.exp(signed)
        return min(max(size if self.highest > 0 else -size, self.lowest), self.highest)

    def within(self, effort: float) -> float:
        return min(max(effort, self.least), self.most)

    def nudged(self, effort: float) -> float:
        """A little more effort."""
        return self.within(effort + (self.grain if self.whole else _NUDGE))

    def reversed(self) -> "Axis":
        """The same values, where each has the negated effort."""
        return replace(self, least=-self.most, most=-self.least, start=-self.start, seeks_most=not self.seeks_most)

    def raised_to(self, effort: float) -> "Axis":
        return replace(self, least=effort, start=effort, raised=True, reversible=False)

    @property
    def has_no_greatest(self) -> bool:
        """Whether the greatest value is sought, and only a target or instability can bound it."""
        return self.seeks_most and not self.capped

    @property
    def seeks_greatest(self) -> bool:
        """As `seeks_most`, but for a negative value, whose size is what the effort follows."""
        return self.seeks_most == (self.highest > 0)
