"""A law over a million levels in a few hundred rows: both ends are listed, and the middle is kept as moments."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solvers.numerics import Array

_POWERS = np.arange(3)[:, None]


@dataclass(frozen=True)
class Moments:
    """sums[j] = Σ_n (n − centre)^j·x_n for j = 0, 1, 2, where each x_n is a row of non-negative numbers.

    The centre follows the mean, so that a narrow law near level 1,000,000 keeps the digits of its variance.
    """

    centre: float
    sums: Array

    @staticmethod
    def of(rows: Array, levels: Array) -> Moments:
        """Of x_(levels[i]) = rows[i]."""
        masses = rows.sum(axis=1)
        total = masses.sum()
        centre = float(masses @ levels / total) if total else 0.0
        return Moments(centre, (levels - centre) ** _POWERS @ rows)

    @staticmethod
    def none(columns: int) -> Moments:
        return Moments(0.0, np.zeros((len(_POWERS), columns)))

    @property
    def mass(self) -> float:
        return float(self.sums[0].sum())

    @property
    def first(self) -> float:
        """Σ_n n·x_n, over all columns."""
        return self.centre * self.mass + float(self.sums[1].sum())

    @property
    def mean(self) -> float:
        return self.first / self.mass

    @property
    def variance(self) -> float:
        return float(self.about(self.mean)[2].sum()) / self.mass

    def about(self, centre: float) -> Array:
        """The sums around another centre."""
        shift = self.centre - centre
        return np.asarray(np.array([[1, 0, 0], [shift, 1, 0], [shift * shift, 2 * shift, 1]]) @ self.sums)

    def __add__(self, other: Moments) -> Moments:
        mass = self.mass + other.mass
        centre = (self.first + other.first) / mass if mass else 0.0
        return Moments(centre, self.about(centre) + other.about(centre))

    def __truediv__(self, divisor: float) -> Moments:
        return Moments(self.centre, self.sums / divisor)

    def columns(self, start: int, stop: int) -> Moments:
        return Moments(self.centre, self.sums[:, start:stop])

    def stretched(self, factor: int) -> Moments:
        """With level n called factor·n."""
        return Moments(factor * self.centre, self.sums * factor**_POWERS)

    def lowered(self, steps: int) -> Moments:
        """With level n called n − steps."""
        return Moments(self.centre - steps, self.sums)

    def spread(self, kernel: Array) -> Moments:
        """Those of y_n = Σ_k x_(n−k)·kernel[k], for a kernel that is [k, column of x, column of y]."""
        by_step = (self.sums @ kernel).reshape(len(kernel), -1)
        plain, once, twice = (np.arange(len(kernel)) ** _POWERS @ by_step).reshape(len(_POWERS), len(_POWERS), -1)
        return Moments(self.centre, np.array([plain[0], plain[1] + once[0], plain[2] + 2 * once[1] + twice[0]]))


@dataclass(frozen=True)
class Abridged:
    """The sum of the `rows`, which lie at these `levels`, and of a `middle`.

    The rows are those of the lowest levels, a gap, and those of the highest. The gap starts as zeros, so whatever
    carries a row up by fewer levels than that can treat the rows as those of a short chain. What it carries into
    the gap, or out of the middle, makes the rows there only a part of their levels.
    """

    rows: Array
    levels: Array
    middle: Moments
    head: int
    top: int
    """This many of the first rows, and of the last, are the whole of their levels. All else lies between them."""

    @staticmethod
    def in_full(rows: Array) -> Abridged:
        return Abridged(rows, np.arange(len(rows)), Moments.none(rows.shape[1]), len(rows), len(rows))

    @property
    def is_full(self) -> bool:
        """Whether every level is listed."""
        return self.head == len(self.rows)

    @property
    def mass(self) -> float:
        return float(self.rows.sum()) + self.middle.mass

    def moments(self, start: int = 0) -> Moments:
        """Those of the middle and of the rows from `start` on."""
        return self.middle + Moments.of(self.rows[start:], self.levels[start:])

    def abridged(self, head: int, gap: int, top: int) -> Abridged:
        """The same law with `head` rows, a `gap`, and `top` rows. The last row of the gap lies just under those."""
        if self.is_full and len(self.rows) <= head + gap + top:
            return self
        rows = np.vstack([self.rows[:head], np.zeros((gap, self.rows.shape[1])), self.rows[-top:]])
        levels = np.append(np.arange(head + gap - 1), np.arange(-top, 1) + self.levels[-1])
        return Abridged(rows, levels, self.middle + Moments.of(self.rows[head:-top], self.levels[head:-top]), head, top)

    def with_values(self, rows: Array, middle: Moments) -> Abridged:
        """Other values on the same levels."""
        return Abridged(rows, self.levels, middle, self.head, self.top)

    def __truediv__(self, divisor: float) -> Abridged:
        return self.with_values(self.rows / divisor, self.middle / divisor)

    def normalised(self) -> Abridged:
        return self / self.mass

    def summed(self) -> Abridged:
        """The columns added up into one."""
        ones = np.ones((self.rows.shape[1], 1))
        return self.with_values(self.rows @ ones, Moments(self.middle.centre, self.middle.sums @ ones))

    def lowered(self, steps: int) -> Abridged:
        """The law of max(level − steps, 0), for fewer steps than there are rows in the head, or a full law."""
        if not (merged := min(steps, len(self.rows) - 1)):
            return self
        rows = np.vstack([self.rows[: merged + 1].sum(axis=0), self.rows[merged + 1 :]])
        levels, middle = self.levels[merged:] - merged, self.middle.lowered(merged)
        return Abridged(rows, levels, middle, self.head - merged, min(self.top, len(rows)))
