"""The law of a count that has an upper end, of which only as much is listed as is read."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from solvers.measures.count import Count, quantile_tail
from solvers.numerics import Array
from solvers.numerics.series import Series, sums_beyond
from solvers.numerics.series.abridged import Abridged

_GROWTH = 4
"""The search for a quantile lists this many times more levels each round. Each listing is made afresh."""


class AbridgedCount(Count):
    """max(N − lowered_by, 0), for an N whose law is proportional to the row sums of listed(head, top).

    That lists at least this many of the lowest and of the highest levels.
    """

    ends = True

    def __init__(
        self,
        listed: Callable[[int, int], Abridged],
        by_phase: Callable[[int], Array] | None = None,
        lowered_by: int = 0,
    ) -> None:
        super().__init__(self._first_entries, by_phase=by_phase)
        self._listed, self._lowered_by = listed, lowered_by

    def lowered(self, steps: int) -> Count:
        return AbridgedCount(self._listed, lowered_by=self._lowered_by + steps)

    def _law(self, head: int, top: int = 1) -> Abridged:
        return self._listed(head + self._lowered_by, top).summed().lowered(self._lowered_by).normalised()

    def _first_entries(self, length: int) -> Series:
        law = self._law(length)
        if law.is_full:
            return Series.scalar(law.rows)
        mass, first, second = law.moments(law.head).about(law.head)[:, 0]
        return Series.scalar(law.rows[: law.head], np.array([mass, first, (second - first) / 2]))

    @cached_property
    def _moments(self) -> tuple[float, float]:
        moments = self._law(1).moments()
        return moments.mean, moments.variance

    def quantile(self, probability: float) -> int:
        """More levels are listed, from the end that is nearer to the mean, until the quantile is among them."""
        target, law = quantile_tail(probability), self._law(1)
        while True:
            tails = sums_beyond(law.rows[:, 0])
            if law.is_full or tails[law.head - 1] + law.middle.mass <= target:
                return int(np.argmax(tails + law.middle.mass <= target))
            if tails[-law.top] > target:
                return int(law.levels[np.argmax(tails <= target)])
            from_below = self.mean < law.levels[-1] / 2
            law = self._law(_GROWTH * law.head) if from_below else self._law(1, _GROWTH * law.top)
