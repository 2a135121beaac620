"""The law of a whole number, computed only as far as it is read."""

from __future__ import annotations

import math
from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from solvers.arguments import require_count, require_level
from solvers.errors import Unsupported
from solvers.numerics import Array
from solvers.numerics.series import Series

T = TypeVar("T")
TIE = 1e-10
"""A tail this close to 1 − p counts as equal to it, so that rounding does not move a quantile."""
DEFAULT_LENGTH = 21
"""By default a report lists the counts 0 to 20. No series is made shorter, as it would only be computed again."""
_FIRST_PROBE = 32
"""The first length at which `tail_at` looks whether the tail has become geometric."""
_GEOMETRIC_WITHIN = 1e-10
"""A tail is geometric once the decay rate predicts its last entry from its middle one to this relative error."""
_LEAST_GROWTH, _MOST_GROWTH = 1.5, 4
"""A series is made longer by a factor between these. Each is computed afresh, so small steps waste as large ones do."""
_OVERSHOOT = 1.1
"""A series goes this far past where the quantile is expected, so that it is usually the last one."""
_LEAST_POWER, _LARGEST_LOG_FACTOR = 1e-3, 50
"""These keep the extrapolation of a flat tail finite."""
_HEAVY_POWERS = 0.05, 8
"""A tail like n^(−power) is heavy between these. A flatter one has not begun to fall, and a steeper one soon ends."""
_TRUSTED_LENGTH, _HOPELESS_LENGTH = 5000, 300_000
"""Once a heavy tail is known to the first length, a quantile predicted past the second is refused: it costs n²."""


def quantile_tail(probability: float) -> float:
    """The quantile of this probability is where the tail first is at most this."""
    return (1 - probability) * (1 + TIE)


class Growing(Generic[T]):
    """Remember the longest result of a function of a length, which also serves shorter ones."""

    def __init__(self, compute: Callable[[int], T]) -> None:
        self.compute = compute
        self.length = 0
        self.value: T | None = None

    def __call__(self, length: int) -> T:
        if self.value is None or length > self.length:
            length = max(length, DEFAULT_LENGTH)
            self.value, self.length = self.compute(length), length
        return self.value


class Count:
    """A queue length or a level.

    series(n) gives at least n probabilities, as row vectors that are summed. `finite_moments` is
    2, or fewer if the variance or the mean is infinite. `moments`, the mean and the variance, overrides what the
    series holds. `decay` gives `decay_rate`, and by_phase(n) gives at least n rows of the joint law as [count, phase].
    """

    def __init__(
        self,
        series: Callable[[int], Series],
        decay: Callable[[], float | None] = lambda: None,
        *,
        finite_moments: int = 2,
        moments: tuple[float, float] | None = None,
        by_phase: Callable[[int], Array] | None = None,
    ) -> None:
        self._series = Growing(lambda length: _scalar(series(length)))
        self._decay, self._finite_moments, self._joint = decay, finite_moments, by_phase
        self._tails = np.zeros(0)
        if moments is not None:
            self._moments = moments

    @staticmethod
    def of(pmf: Array, by_phase: Callable[[int], Array] | None = None) -> Count:
        """A count that ends with the last entry of `pmf`."""
        return Count(lambda _: Series.scalar(pmf), by_phase=by_phase)

    @staticmethod
    def geometric(pmf: Array, ratio: float, complement: float) -> Count:
        """A count whose last entry goes on falling by `ratio`, which is 1 − complement."""

        def series(length: int) -> Series:
            more = pmf[-1] * ratio ** np.arange(1, max(length - len(pmf), 0) + 2)
            odds = ratio / complement
            return Series.scalar(np.concatenate([pmf, more[:-1]]), more[-1] / complement * np.array([1, odds, odds**2]))

        return Count(series, lambda: ratio)

    def derived(self, series: Callable[[int], Series]) -> Count:
        """Another count of the same queue, which shares this one's decay rate and kind of tail."""
        return Count(series, lambda: self.decay_rate, finite_moments=self._finite_moments)

    def with_phases(self, by_phase: Callable[[int], Array]) -> Count:
        """The same count, with another joint law of the count and the arrival phase."""
        twin = copy(self)
        twin._joint = by_phase
        return twin

    def lowered(self, steps: int) -> Count:
        """The law of max(N − steps, 0)."""
        return self.derived(lambda length: self.series(length + steps).lowered(steps))

    @cached_property
    def ends(self) -> bool:
        """Whether the count has a largest value."""
        return self.series(1).far is None

    def series(self, length: int) -> Series:
        return self._series(length)

    def pmf(self, length: int) -> Array:
        """P(N = n) for n < length."""
        require_count(0, length=length)
        series = self.series(length)
        return np.minimum((series.head[:length] if len(series.head) >= length else series.padded(length)).ravel(), 1)

    def tail(self, length: int) -> Array:
        """P(N > n) for n < length."""
        require_count(0, length=length)
        if len(self._tails) < length:
            known = np.minimum(self.series(length).tails().ravel(), 1)
            self._tails = known if len(known) >= length else np.append(known, np.zeros(length - len(known)))
        return self._tails[:length].copy()

    def longer_tail(self, length: int) -> Array:
        """As `tail`, for a caller that can do without it. It is refused rather than left to another method."""
        return self.tail(length)

    def tail_at(self, n: int) -> float:
        """P(N > n), from the decay rate once that is all that is left."""
        length = _FIRST_PROBE
        while length <= n:
            if (last := self._settled(length)) is not None:
                return last * float(self.decay_rate or 0.0) ** (n - length + 1)
            length = min(_MOST_GROWTH * length, n + 1)
        return float(self.tail(n + 1)[n])

    def by_phase(self, length: int) -> Array:
        """P(N = n and the arrival phase is i) for n < length."""
        require_count(0, length=length)
        if self._joint is None:
            return self.pmf(length)[:, None]
        joint = self._joint(length)[:length]
        return np.vstack([np.minimum(joint, 1), np.zeros((length - len(joint), joint.shape[1]))])

    @cached_property
    def decay_rate(self) -> float | None:
        """The limit of tail[n + 1] / tail[n], or None if the tail ends or is not geometric."""
        return self._decay()

    @property
    def heavy_tailed(self) -> bool:
        """Whether the tail goes on without a decay rate, so that each further entry is costly."""
        return self.decay_rate is None and not self.ends

    @cached_property
    def _moments(self) -> tuple[float, float]:
        """The mean and the variance. The variance is summed around the mean, so that a narrow law keeps its digits.

        Past the head N = end + k, and the series holds the sums of 1, k and k(k − 1)/2 over that part.
        """
        series = self.series(1)
        pmf, (mass, first, second) = series.head.ravel(), series.beyond().ravel().tolist()
        index, end = np.arange(len(pmf)), len(pmf)
        mean = float(pmf @ index) + first + end * mass
        gap = end - mean
        variance = float(pmf @ (index - mean) ** 2) + 2 * second + first * (1 + 2 * gap) + gap * gap * mass
        return mean if self._finite_moments > 0 else math.inf, variance if self._finite_moments > 1 else math.inf

    @property
    def mean(self) -> float:
        return self._moments[0]

    @property
    def variance(self) -> float:
        return self._moments[1]

    def _settled(self, length: int) -> float | None:
        """P(N ≥ length), if the tail has ended or falls by the decay rate from there on."""
        tail = self.tail(length)
        if tail[-1] == 0:
            return 0.0
        if not (self.decay_rate and tail[-1] > 0):
            return None
        half = length // 2
        predicted = tail[half - 1] * self.decay_rate ** (length - half)
        return float(tail[-1]) if abs(predicted / tail[-1] - 1) < _GEOMETRIC_WITHIN else None

    def quantile(self, probability: float) -> int:
        """The least n with P(N ≤ n) ≥ probability. The level 1 is for a count that is bounded."""
        if probability != 1 or self.decay_rate:
            require_level(probability=probability)
        target, length = quantile_tail(probability), max(len(self.series(1).head), DEFAULT_LENGTH)
        while True:
            tail = self.series(length).tails().ravel()
            if tail[-1] <= target:
                return int(np.argmax(tail <= target))
            if self.decay_rate and self._settled(length):
                return len(tail) - 1 + math.ceil(math.log(target / tail[-1]) / math.log(self.decay_rate))
            length = self._next_length(tail, target)

    def _next_length(self, tail: Array, target: float) -> int:
        """How far to go for the tail to reach `target`, by a power law through its middle and its end."""
        power = math.log2(tail[len(tail) // 2] / tail[-1]) + _LEAST_POWER
        factor = math.exp(min(math.log(tail[-1] / target) / power, _LARGEST_LOG_FACTOR))
        heavy = self.decay_rate is None and _HEAVY_POWERS[0] < power < _HEAVY_POWERS[1]
        if heavy and len(tail) > _TRUSTED_LENGTH and factor * len(tail) > _HOPELESS_LENGTH:
            raise Unsupported(f"The quantile lies far beyond {len(tail)}, in a heavy tail.")
        return int(len(tail) * min(max(_OVERSHOOT * factor, _LEAST_GROWTH), _MOST_GROWTH))


def _scalar(series: Series) -> Series:
    return series if series.head.shape[2] == 1 else series.summed()
