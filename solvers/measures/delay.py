"""The law of a waiting time, a sojourn time or a busy period."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, cached_property
from typing import Protocol

from scipy.optimize import brentq

from solvers.errors import Inaccurate, ModelError, Unsupported
from solvers.laws.base import Law
from solvers.measures.count import TIE
from solvers.numerics.inversion.kinks import Cutoff


class Distribution(Protocol):
    def tail(self, time: float) -> float: ...

    def quantile(self, probability: float) -> float: ...


class Delay:
    """A mean, with a variance and a distribution that are worked out when first read.

    A part that the model cannot give raises a `ModelError` that says why.
    """

    def __init__(self, mean: float, variance: Callable[[], float], distribution: Callable[[], Distribution]) -> None:
        self.mean, self._variance, self._build = mean, variance, distribution
        self._built: Distribution | ModelError | None = None

    @staticmethod
    def of(law: Law) -> Delay:
        return Delay(law.mean, lambda: law.variance, lambda: Continuous(law))

    @staticmethod
    def moments_only(reason: str, mean: float, variance: float | None = None) -> Delay:
        def refuse() -> Distribution:
            raise Unsupported(reason)

        return Delay(mean, lambda: refuse().tail(0) if variance is None else variance, refuse)

    def distributed_as(self, distribution: Callable[[], Distribution]) -> Delay:
        """The same moments, with the tail and the quantiles from elsewhere."""
        return Delay(self.mean, self._variance, distribution)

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
        return self._distribution().tail(time)

    def quantile(self, probability: float) -> float:
        """The least t with P(T ≤ t) ≥ probability."""
        return self._distribution().quantile(probability)


class Continuous:
    """A delay in continuous time. Tails are right to 1e-6, relatively, down to `floor`."""

    def __init__(self, law: Law) -> None:
        self.law = law
        self.floor = 1e-12 if law.decay > 0 else 1e-6
        self.seen: dict[float, float] = {}

    def _tail(self, time: float, floor: float) -> float:
        value, error = self.law.sf(time, floor)
        if not error <= 1e-6 * max(value, floor):
            raise Inaccurate(f"The tail at {time:.6g} is about {value:.3g}, but could be off by {error:.1g}.")
        return value if error < value / 100 else 0.0

    def tail(self, time: float) -> float:
        return self._tail(time, self.floor)

    def quantile(self, probability: float) -> float:
        target = (1 - probability) * (1 + TIE)
        if self._tail(self.law.lower, target) <= target:
            return self.law.lower

        @cache
        def excess(time: float) -> float:
            self.seen[time] = self._tail(time, target)
            return math.log(max(self.seen[time], 1e-3 * target) / target)

        low, high = self._bracket(excess, target)
        root = float(brentq(excess, low, high, xtol=1e-300, rtol=2e-10, maxiter=300))
        if abs(excess(root)) > 1e-7:
            # The tail jumps across the target, so the answer is the time of that jump.
            atoms = self.law.kinks(Cutoff(root * (1 + 1e-9), 1e-8 * target, math.inf))
            near = atoms.at[(atoms.at > root * (1 - 1e-9)) & (atoms.mass > 0)]
            return float(near[0]) if len(near) else root
        return root

    def _bracket(self, excess: Callable[[float], float], target: float) -> tuple[float, float]:
        """Times on both sides of the quantile, found in few steps as each costs an inversion."""
        law = self.law
        low, at_low = law.lower, math.log(self._tail(law.lower, target) / target)
        scale = (law.mean - low) / (target * math.exp(at_low)) if law.mean < math.inf else max(law.lower, 1.0)
        time = low + scale * at_low
        above = [seen for seen, tail in self.seen.items() if tail > target]
        if above and max(above) > low:
            start, at_start = max(above), math.log(self.seen[max(above)] / target)
            time = start + (start - low) * min(1.05 * at_start / max(at_low - at_start, 1e-9), 3)
            low, at_low = start, at_start
        for round_ in range(400):
            time = min(time, law.upper)
            if (value := excess(time)) <= 0:
                break
            ahead = 1.1 * value / max(at_low - value, 1e-9) * (time - low)
            low, at_low, time = time, value, time + min(max(ahead, 0.02 * time * 2.0 ** min(round_, 9)), 8 * time)
        else:
            raise Inaccurate("The quantile is beyond the range of floating-point numbers.")
        while low == law.lower and time - low > 1e-25 * time + 1e-280:
            middle = low + (time - low) * min(max(0.9 * at_low / (at_low - value), 0.01), 0.8)
            if (inner := excess(middle)) > 0:
                return middle, time
            time, value, at_low = middle, inner, at_low / 2
        return low, time


class InSlots:
    """A delay in whole slots, from tail(k) = P(T > k)."""

    def __init__(self, tail: Callable[[int], float]) -> None:
        self.beyond = tail

    def tail(self, time: float) -> float:
        return min(self.beyond(int(time)), 1.0)

    def quantile(self, probability: float) -> float:
        target = (1 - probability) * (1 + TIE)
        low, high = -1, 0
        while self.beyond(high) > target:
            low, high = high, high + 1 + high // 4
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.beyond(middle) > target else (low, middle)
        return float(high)
