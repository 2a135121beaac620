"""An unlimited chain whose blocks depend on the level, solved on as many levels as its figures need.

The chain is cut at a top level, where it is drawn down at least as hard as below, and moves that would pass that level
end there. The two chains then differ only after a visit to the top, so the mass at the top bounds the share of the law
that the cut disturbs. The top is raised until that mass is negligible beside everything that is read.
"""

import math
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from solvers.measures.count import DEFAULT_LENGTH, Count
from solvers.numerics import Array
from solvers.numerics.floats import HUGE
from solvers.numerics.series import Series, sums_beyond

T = TypeVar("T")

_BESIDE_THE_WHOLE = 1e-20
"""The most that the top may hold of the levels from the base on, and of each arrival phase. It leaves a delay's
tail of 1e-12 its six digits."""
_BESIDE_A_TAIL = 1e-13
"""The most that it may hold of a tail that is listed, which leaves that tail and the entries before it nine digits."""
_RAREST_PHASE = 1e-22
"""A rarer phase counts as this likely. The top then holds under 1e-42 of it, far below the floor of 1e-30."""
_VANISHED = 1e-303
"""A top with less mass than this disturbs no probability that is reported."""
_LEAST_RISE, _MOST_GROWTH = 8, 3
"""A new top is at least this many levels higher, and past the mode at most so many times as far above the base."""
_MARGIN = 1.1
"""The rise that the slope of the law calls for is lengthened by this, as one more solution would cost far more."""
_SLOPE_PARTS = 8
"""That slope is taken over one of this many parts of the levels above the base, and one part below the top."""
_FIRST_FALL = 50.0
"""The first top is where the logarithm of the law is expected to have fallen by this, a little more than is needed."""
_FIRST_LOG_FACTOR, _FACTOR_STEP = 1e-4, 1.5
"""That estimate tries the logarithms of factors from the first number on, each so many times the last."""


class LightCount(Count):
    """A count whose tail never ends, and falls at least geometrically even if it has no decay rate."""

    @property
    def heavy_tailed(self) -> bool:
        return False


class CutChain(Generic[T]):
    """solve(top) solves the levels up to `top`, and by_phase(solution) is their law as [level, arrival phase].

    The levels from `base` on are wanted to full relative accuracy, however rare they are together. No move rises more
    than `reach` levels. If the chain has a `last` level, the top stops there.
    """

    def __init__(
        self,
        solve: Callable[[int], T],
        by_phase: Callable[[T], Array],
        first_top: int,
        base: int,
        reach: int,
        last: float = math.inf,
    ) -> None:
        self._solve, self._by_phase, self._base, self._reach, self._last = solve, by_phase, base, reach, last
        self._cut_at(max(first_top, base + reach + _LEAST_RISE))

    def through(self, level: int = DEFAULT_LENGTH) -> T:
        """A solution that is right up to this level, and in its moments."""
        while self.top < self._last and (rise := self._rise_needed(level)):
            self._cut_at(self.top + rise)
        return self._solution

    def series(self, read: Callable[[T], Series], length: int) -> Series:
        """A sequence over the levels that is read from a solution. It lists `length` or more, all of them right."""
        whole = read(self.through(length - 1))
        if self._at_top <= _VANISHED:
            return whole
        trusted = np.count_nonzero(_BESIDE_A_TAIL * self._tails >= self._at_top)
        return whole.cut(max(length, int(trusted)))

    def _cut_at(self, top: int) -> None:
        self.top = int(min(top, self._last))
        self._solution = self._solve(self.top)
        self._law = self._by_phase(self._solution)
        self._tails = sums_beyond(self._law.sum(axis=1))
        self._at_top = float(self._law[-self._reach :].sum())

    def _rise_needed(self, level: int) -> int:
        """0 if the top is high enough. Otherwise, how far the slope of the law says that it must rise."""
        law, at_top = self._law, self._at_top
        if at_top <= _VANISHED:
            return 0
        # Each excess is the factor by which the top holds more than it may.
        by_phase = law[-self._reach :].sum(axis=0) / np.maximum(law.sum(axis=0), _RAREST_PHASE)
        excess_over_whole = max(at_top / law[self._base :].sum(), by_phase.max()) / _BESIDE_THE_WHOLE
        listed = min(level, self.top - 1)
        excess_over_tail = at_top / max(_BESIDE_A_TAIL * self._tails[listed], _VANISHED)
        if max(excess_over_whole, excess_over_tail) <= 1:
            return 0
        span = self.top - self._base
        longest, fall = (_MOST_GROWTH - 1) * span, self._fall_per_level(max(span // _SLOPE_PARTS, 1))
        if not fall > 0:
            # The top is still below the mode.
            return max(longest, int(span * (self._growth_per_level() - 1)))
        for_the_whole, until_vanished = math.log(excess_over_whole) / fall, math.log(at_top / _VANISHED) / fall
        for_the_list = min(level - listed + math.log(excess_over_tail) / fall, until_vanished)
        return int(min(_MARGIN * max(for_the_whole, for_the_list) + _LEAST_RISE, longest))

    def _masses_under_top(self, levels: int) -> tuple[float, float]:
        """Those of two runs of so many levels, the lower first. The run at the top, where mass piles up, is skipped."""
        return float(self._law[-3 * levels : -2 * levels].sum()), float(self._law[-2 * levels : -levels].sum())

    def _fall_per_level(self, levels: int) -> float:
        """In the logarithm of the law, near the top."""
        lower, upper = self._masses_under_top(levels)
        return (math.log(lower) - math.log(upper)) / levels if lower > 0 and upper > 0 else 0.0

    def _growth_per_level(self) -> float:
        """Just under the top. This factor shrinks no faster than 1 / level, so it shows how far the mode must be."""
        lower, upper = self._masses_under_top(self._reach)
        return float((upper / lower) ** (1 / self._reach)) if lower > _VANISHED else 1.0


def first_top(growth: Callable[[float], float], base: int, leaving: float, each_more: float) -> int:
    """An estimate of the top for a level that falls at `leaving` at the base, and by `each_more` faster a level.

    growth(log z) is the rate at which E[z^rises] grows. Where the level falls at the rate d, its law falls by the
    factor z at which growth(log z) = d·(1 − 1/z). The logarithms of these factors are summed until they are enough.
    """

    def level_at(log_z: float) -> float:
        """The level at which the law falls by the factor z."""
        return base + (growth(log_z) / -math.expm1(-log_z) - leaving) / each_more

    # Up to the first factor lie the levels before the mode, over which the law does not fall.
    level, fallen, log_z = max(base, level_at(_FIRST_LOG_FACTOR), DEFAULT_LENGTH), 0.0, _FIRST_LOG_FACTOR
    while True:
        log_z *= _FACTOR_STEP
        reached, fall_per_level = max(level_at(log_z), level), log_z / math.sqrt(_FACTOR_STEP)
        fall = (reached - level) * fall_per_level
        if fall >= _FIRST_FALL - fallen or log_z > _FIRST_FALL:
            return int(min(level + (_FIRST_FALL - fallen) / fall_per_level, HUGE)) + _LEAST_RISE
        level, fallen = reached, fallen + fall
