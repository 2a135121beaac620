"""Figures of a run that may be off by a known factor, beyond the chance that its batches show."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from solvers.simulation.estimates.series import Series
from solvers.simulation.statistics.intervals import Estimate

_UNFAIR = "It depends on slow bursts, of which the run met too few."
_MOST_FOR_VARIANCE = 1.05
"""A variance has no interval, so it is given only if the leeway spans no more than this factor."""


@dataclass(frozen=True)
class Leeway:
    """Any wait may be from `fewer` to `more` times as common as in the run, and longer or shorter by `stretch`."""

    fewer: float = 1.0
    more: float = 1.0
    stretch: float = 1.0

    @property
    def least(self) -> float:
        """The least factor on the mean."""
        return self.fewer / self.stretch

    @property
    def most(self) -> float:
        return self.more * self.stretch


@dataclass(frozen=True)
class PortSeries(Series):
    """The `allowance` already holds the effect of the `leeway` on the mean."""

    leeway: Leeway = Leeway()

    @property
    def grain(self) -> float:
        """The share of the run that one independent observation stands for."""
        return self._grain

    def read(self, part: str, at: float | None) -> Estimate:
        found = super().read(part, at)
        if self.least == self.most or self.stretch.doubt or self.leeway == Leeway():
            return found
        if part == "variance" and self.leeway.most > _MOST_FOR_VARIANCE * self.leeway.least:
            return Estimate.unresolved(found.doubt or _UNFAIR)
        if at is None:
            return found
        return self._tail(found, at) if part == "tail" else self._quantile(found, at)

    def _tail(self, found: Estimate, time: float) -> Estimate:
        if not self.least <= time < self.most:
            return found
        leeway, tail = self.leeway, self._histogram.tail
        low, high = tail(time * leeway.stretch).low * leeway.fewer, tail(time / leeway.stretch).high * leeway.more
        return replace(found, low=low, high=min(high, 1.0))

    def _quantile(self, found: Estimate, probability: float) -> Estimate:
        leeway, quantile, beyond = self.leeway, self._histogram.quantile, 1 - probability
        low = quantile(1 - beyond / leeway.fewer).low if beyond < leeway.fewer else self.least
        high = quantile(1 - beyond / leeway.more).high
        wider = replace(found, low=low / leeway.stretch, high=high * leeway.stretch).within(self.least, self.most)
        return wider if high < self.most or found.high == self.most else replace(wider, value=math.nan, doubt=_UNFAIR)
