"""The law of a whole number, computed only as far as it is read."""

from __future__ import annotations

import math
from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from solvers.errors import Unsupported
from solvers.numerics import Array
from solvers.numerics.series import Series

T = TypeVar("T")
TIE = 1e-10
"""A tail this close to 1 − p counts as equal to it, so that rounding does not move a quantile."""


class Growing(Generic[T]):
    """Remember the longest result of a function of a length, which also serves shorter ones."""

    def __init__(self, compute: Callable[[int], T]) -> None:
        self.compute = compute
        self.length = 0
        self.value: T | None = None

    def __call__(self, length: int) -> T:
        if self.value is None or length > self.length:
            length = max(length, 21)
            self.value, self.length = self.compute(length), length
        return self.value


class Count:
    """A queue length or a level.

    series(n) gives at least n probabilities, as row vectors that are summed. `finite_moments` is
    2, or fewer if the variance or the mean is infinite. `moments` overrides what the series holds.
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

    def series(self, length: int) -> Series:
        return self._series(length)

    def pmf(self, length: int) -> Array:
        """P(N = n) for n < length."""
        series = self.series(length)
        return np.minimum((series.head[:length] if len(series.head) >= length else series.padded(length)).ravel(), 1)

    def tail(self, length: int) -> Array:
        """P(N > n) for n < length."""
        if len(self._tails) < length:
            known = np.minimum(self.series(length).tails().ravel(), 1)
            self._tails = known if len(known) >= length else np.append(known, np.zeros(length - len(known)))
        return self._tails[:length].copy()

    def tail_at(self, n: int) -> float:
        """P(N > n), from the decay rate once that is all that is left."""
        length = 32
        while length <= n:
            if (last := self._settled(length)) is not None:
                return last * float(self.decay_rate or 0.0) ** (n - length + 1)
            length = min(4 * length, n + 1)
        return float(self.tail(n + 1)[n])

    def by_phase(self, length: int) -> Array:
        """P(N = n and the arrival phase is i) for n < length."""
        if self._joint is None:
            return self.pmf(length)[:, None]
        joint = self._joint(length)[:length]
        return np.vstack([np.minimum(joint, 1), np.zeros((length - len(joint), joint.shape[1]))])

    @cached_property
    def decay_rate(self) -> float | None:
        """The limit of tail[n + 1] / tail[n], or None if the tail ends or is not geometric."""
        return self._decay()

    @cached_property
    def _moments(self) -> tuple[float, float]:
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
        half = length // 2
        ratio = self.decay_rate
        if ratio and tail[-1] > 0 and abs(tail[half - 1] * ratio ** (length - half) / tail[-1] - 1) < 1e-10:
            return float(tail[-1])
        return None

    def quantile(self, probability: float) -> int:
        """The least n with P(N ≤ n) ≥ probability."""
        target, length = (1 - probability) * (1 + TIE), max(len(self.series(1).head), 21)
        while True:
            tail = self.series(length).tails().ravel()
            if tail[-1] <= target:
                return int(np.argmax(tail <= target))
            if self.decay_rate and self._settled(length):
                return len(tail) - 1 + math.ceil(math.log(target / tail[-1]) / math.log(self.decay_rate))
            # A power law through the middle and the end of the tail says how far to go next.
            power = math.log2(tail[len(tail) // 2] / tail[-1]) + 1e-3
            factor = math.exp(min(math.log(tail[-1] / target) / power, 50))
            if self.decay_rate is None and len(tail) > 5000 and factor * len(tail) > 300_000 and 0.05 < power < 8:
                raise Unsupported(f"The quantile lies far beyond {len(tail)}, in a heavy tail.")
            length = int(len(tail) * min(max(1.1 * factor, 1.5), 4))


def _scalar(series: Series) -> Series:
    return series if series.head.shape[2] == 1 else series.summed()
