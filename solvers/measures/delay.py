"""The law of a waiting time, a sojourn time or a busy period."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from numbers import Real
from typing import NoReturn, Protocol

import numpy as np

from solvers.arguments import refuse, require_level
from solvers.errors import ModelError, Unsupported
from solvers.laws.base import Law
from solvers.measures.continuous import Continuous
from solvers.measures.count import quantile_tail

__all__ = ["Continuous", "Delay", "Distribution", "InSlots"]

_SMALL_CDF = 1e-2
"""Above this, one minus a tail keeps all but two of the tail's digits."""
_STRIDE_DIVISOR = 4
"""A search in slots steps on by this fraction of the way so far. A later tail costs more, so it does not double."""


class Distribution(Protocol):
    """What a `Delay` takes its tail and its quantiles from."""

    def tail(self, time: float) -> float: ...

    def quantile(self, probability: float) -> float: ...


class Delay:
    """A mean, with a variance and a distribution that are worked out when first read.

    A part that the model cannot give raises a `ModelError` that says why.
    """

    _built: Distribution | ModelError | None = None

    def __init__(self, mean: float, variance: Callable[[], float], distribution: Callable[[], Distribution]) -> None:
        self._mean, self._variance, self._build = mean, variance, distribution
        self._quantiles: dict[float, float] = {}

    @staticmethod
    def of(law: Law) -> Delay:
        return Delay(law.mean, lambda: law.variance, lambda: Continuous(law))

    @staticmethod
    def moments_only(reason: str, mean: float, variance: float | None = None) -> Delay:
        """A delay that refuses, for this reason, to give more than these moments."""

        def unknown() -> NoReturn:
            raise Unsupported(reason)

        return Delay(mean, unknown if variance is None else lambda: variance, unknown)

    def distributed_as(self, distribution: Callable[[], Distribution]) -> Delay:
        """The same moments, with the tail and the quantiles from elsewhere."""
        return Delay(self.mean, self._variance, distribution)

    @property
    def mean(self) -> float:
        return self._mean

    @cached_property
    def variance(self) -> float:
        return self._variance()

    def _distribution(self) -> Distribution:
        """A refusal is remembered too, as it may have taken seconds to reach."""
        if self._built is None:
            try:
                self._built = self._build()
            except ModelError as error:
                self._built = error
        if isinstance(self._built, ModelError):
            raise self._built
        return self._built

    def tail(self, time: float) -> float:
        """P(T > time)."""
        if not (isinstance(time, Real | np.ndarray) and not math.isnan(time)):
            refuse("time", "a number", time)
        return self._distribution().tail(time)

    def cdf(self, time: float) -> float:
        """P(T ≤ time). One minus the tail has few digits if it is small and is then left to the law."""
        rest = max(1 - self.tail(time), 0.0)
        if rest >= _SMALL_CDF or time < 0:
            return rest
        if isinstance(self._built, Delay):
            return self._built.cdf(time)
        return self._built.small_cdf(time) if isinstance(self._built, Continuous) else rest

    def quantile(self, probability: float) -> float:
        """The least t with P(T ≤ t) ≥ probability."""
        require_level(probability=probability)
        if (level := float(probability)) not in self._quantiles:
            self._quantiles[level] = self._distribution().quantile(probability)
        return self._quantiles[level]


class InSlots:
    """A delay in whole slots, from tail(k) = P(T > k)."""

    def __init__(self, tail: Callable[[int], float]) -> None:
        self.beyond = tail

    def tail(self, time: float) -> float:
        return min(self.beyond(int(time)), 1.0)

    def quantile(self, probability: float) -> float:
        target = quantile_tail(probability)
        low, high = -1, 0
        while self.beyond(high) > target:
            low, high = high, high + 1 + high // _STRIDE_DIVISOR
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.beyond(middle) > target else (low, middle)
        return float(high)
