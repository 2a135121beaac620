"""99% intervals for ratios of sums over the batches of a run.

A figure is Σ y_b / Σ x_b, such as the total wait over the number served. Its error is that of the mean of the
residuals y_b − r·x_b. Student's interval for that mean is too narrow in three ways, and each is made good:

- neighbouring batches are correlated, so the variance is that of a first-order autoregression with their correlation;
- a run that met few long queues shows both a low mean and a low variance, so the interval leans by the skewness;
- an event seen in few batches gives no variance to speak of, so it gets only an upper bound.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from solvers.errors import Note, Unresolved
from solvers.measures.results import Interval
from solvers.numerics import Array

CONFIDENCE = 0.99
FEWEST_SIGHTINGS = 6.0
"""An event must be spread over this many batches, in effect, for its share to be resolved."""
UNSEEN_EVENTS = -math.log((1 - CONFIDENCE) / 2)
"""The largest mean of a Poisson count that could well come out as 0."""
_MOST_CORRELATION = 0.8
"""An estimate above this is cut, as the interval would have no degrees of freedom left."""
_SMALL_SHARE = 0.05
"""An unresolved share that could be over this leaves its complement unresolved too."""
_ROUNDING = 1e-10
"""An interval is widened by this share, for the rounding of long sums."""
RARE = "The run met it too seldom to tell how often it happens."


@dataclass(frozen=True)
class Estimate:
    """A figure and its interval. An unresolved one has a `doubt` and the value NaN, and may still have bounds.

    `room` is where a value from elsewhere must lie to stay in order with the resolved figures beside it.
    """

    value: float
    low: float
    high: float
    doubt: str = ""
    room: tuple[float, float] = (0.0, math.inf)

    @staticmethod
    def known(value: float) -> Estimate:
        """A figure that the model's structure gives."""
        return Estimate(value, value, value)

    @staticmethod
    def unresolved(doubt: str, low: float = 0.0, high: float = math.inf) -> Estimate:
        return Estimate(math.nan, low, high, doubt)

    def required(self) -> float:
        if self.doubt:
            raise Unresolved(self.doubt)
        return self.value

    @property
    def interval(self) -> Interval | None:
        """None if there is no upper bound."""
        if self.high == math.inf:
            return None
        if self.low == self.high:
            return Interval(self.low, self.high)
        return Interval(self.low * (1 - _ROUNDING), self.high if self.high == 1 else self.high * (1 + _ROUNDING))

    @property
    def precision(self) -> float:
        """Half the width of the interval, over the value."""
        if self.doubt:
            return math.inf
        return (self.high - self.low) / (2 * self.value) if self.high > self.low else 0.0

    def hold(self, value: float) -> float:
        """The nearest to `value` that the run allows."""
        return min(max(value, self.low, self.room[0]), self.high, self.room[1])

    def widened(self, down: float, up: float) -> Estimate:
        return replace(self, low=max(float(self.low - down), 0.0), high=float(self.high + up))

    def within(self, least: float, most: float) -> Estimate:
        """With the value and both ends held to what the model's structure allows."""
        value, low, high = np.clip([self.value, self.low, self.high], least, most).tolist()
        return replace(self, value=value, low=low, high=high)

    def complement(self) -> Estimate:
        """1 minus a share. That of a share too small to resolve is 1, within its interval."""
        if self.doubt and self.high > _SMALL_SHARE:
            return Estimate.unresolved(self.doubt, 1 - self.high, 1 - self.low)
        if self.high == 1 > self.low:
            return Estimate.unresolved(RARE, 0.0, 1 - self.low)
        return Estimate(1 - (self.low if self.doubt else self.value), 1 - self.high, 1 - self.low)

    def plus(self, amount: float) -> Estimate:
        return replace(self, value=self.value + amount, low=self.low + amount, high=self.high + amount)

    def times(self, other: Estimate) -> Estimate:
        doubt = self.doubt or other.doubt
        return Estimate(self.value * other.value, self.low * other.low, self.high * other.high, doubt)


def precision_notes(reached: float, wanted: float, what: str) -> tuple[Note, ...]:
    """A warning if the figure `what` is less precise than was wanted."""
    if reached <= wanted:
        return ()
    known = f"is known to ±{100 * reached:.2g}%" if reached < math.inf else "is not resolved"
    message = f"The run ended at its limit of events. There {what} {known}, and ±{100 * wanted:.2g}% was wanted."
    return (Note("precision_not_reached", message),)


def correlation(residuals: Array) -> Array:
    """The correlation of neighbours along the first axis, for values with a mean of 0."""
    return _quotient((residuals[1:] * residuals[:-1]).sum(axis=0), (residuals**2).sum(axis=0))


def _quotient(above: Array, below: Array) -> Array:
    return np.asarray(above / np.where(below > 0, below, math.inf))


def _leaning(quantile: Array, lean: Array) -> Array:
    """The inverse of Hall's transformation t + 2a·t² + (4/3)a²·t³ + a, which takes the skewness out of Student's t."""
    root = np.cbrt(1 + 6 * lean * (quantile - lean))
    return np.asarray(3 * (quantile - lean) / (root * root + root + 1))


def ratio_bounds(sums: Array, bases: Array) -> tuple[Array, Array, Array]:
    """The ratios, and the ends of their intervals, for `sums` as [batch, figure] and `bases` as [batch]."""
    count, ratios = len(bases), sums.sum(axis=0) / bases.sum()
    residuals = (sums - np.outer(bases, ratios)) / bases.mean()
    spread = np.sqrt((residuals**2).sum(axis=0) / (count - 1))
    standard = _quotient(residuals, spread)
    # Correlated batches are worth as much as this many independent ones.
    neighbours = np.clip(correlation(standard), 0, _MOST_CORRELATION)
    independent = count * (1 - neighbours) / (1 + neighbours)
    error = spread / np.sqrt(independent)
    student = stdtrit(np.maximum(np.floor(independent), 2), (1 + CONFIDENCE) / 2)
    # The skewness may move either end outwards, and never inwards.
    lean = (standard * standard * standard).mean(axis=0) / (6 * np.sqrt(independent))
    below, above = np.maximum(student, _leaning(student, lean)), np.maximum(student, -_leaning(-student, lean))
    return ratios, np.maximum(ratios - below * error, 0), ratios + above * error


def sightings(sums: Array) -> Array:
    """Over how many batches each column is spread: (Σ y)² / Σ y², which is k for k equal parts."""
    shares = _quotient(sums, sums.sum(axis=0))
    squares = (shares**2).sum(axis=0)
    return _quotient(np.ones_like(squares), squares)


def ratio_estimate(sums: Array, bases: Array) -> Estimate:
    value, low, high = (float(part[0]) for part in ratio_bounds(sums[:, None], bases))
    return Estimate(value, low, high)


def mean_estimate(sums: Array, bases: Array) -> Estimate:
    """The ratio of sums that are not negative, if enough batches have a part in it."""
    enough = bases.sum() > 0 and sightings(sums) >= FEWEST_SIGHTINGS
    return ratio_estimate(sums, bases) if enough else Estimate.unresolved(RARE)


@dataclass(frozen=True)
class Resolution:
    """How small a share can escape a run."""

    grain: float
    """The share of the run that one independent observation stands for."""
    blind: float = 0.0
    """The share of the long run that falls to conditions which this run has hardly met."""
    complete: bool = False
    """Whether the model has no chance in it, so that what the run did not meet does not happen."""


@dataclass(frozen=True)
class Shares:
    """The estimates of many shares."""

    value: Array
    low: Array
    high: Array
    resolved: Array

    def at(self, index: int) -> Estimate:
        low, high = float(self.low[index]), float(self.high[index])
        if not self.resolved[index]:
            return Estimate.unresolved(RARE, low, high)
        return Estimate(float(self.value[index]), low, high)


def share_estimates(hits: Array, bases: Array, resolution: Resolution) -> Shares:
    """The shares hits / bases, for `hits` as [batch, figure]. Near 1 it is the misses that are rare."""
    total = bases.sum()
    value, low, high = ratio_bounds(hits, bases)
    if resolution.complete:
        return Shares(np.minimum(value, 1), np.minimum(low, 1), np.minimum(high, 1), np.ones(len(value), dtype=bool))

    def bound_if_rare(events: Array) -> Array:
        """What was seen, and as many unseen clusters as could be, each as large as the largest. 0 if not rare."""
        cluster = np.maximum(events.max(axis=0) / total, resolution.grain)
        return np.where(sightings(events) < FEWEST_SIGHTINGS, events.sum(axis=0) / total + UNSEEN_EVENTS * cluster, 0)

    of_hits, of_misses = bound_if_rare(hits), bound_if_rare(np.maximum(bases[:, None] - hits, 0))
    low = np.where(of_misses > 0, np.minimum(low, 1 - of_misses), low)
    low = np.where(of_hits > 0, 0, low) - resolution.blind
    high = np.where(of_misses > 0, 1, np.maximum(high, of_hits)) + resolution.blind
    resolved = (of_hits == 0) & (value > resolution.blind)
    return Shares(np.minimum(value, 1), np.clip(low, 0, 1), np.minimum(high, 1), resolved)


def share_estimate(hits: Array, bases: Array, resolution: Resolution) -> Estimate:
    if not bases.sum() > 0:
        return Estimate.unresolved(RARE, 0, 1)
    return share_estimates(hits[:, None], bases, resolution).at(0)
