"""The tails and quantiles of a first passage."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

from scipy.optimize import brentq

from solvers.chains.finite.over_time.evolution import Evolution
from solvers.chains.finite.over_time.readings import Fate
from solvers.errors import Inaccurate, Unsupported
from solvers.measures.count import TIE
from solvers.numerics.floats import HUGE, LOG_GUARD, TINY

T = TypeVar("T", int, float)
_HIT, _MISS = range(2)
"""The two ways in which a passage ends."""
_TOLERANCE = 1e-7
"""The estimated relative error that a probability may have: a tenth of what is promised."""
_LEAST_TAIL = 1e-12
"""Below this, a tail is right to that share of this."""
_CLEAR = 0.01
"""On the way to a quantile, an error may be this share of the distance from the level."""
_STRIDE = 2.0
"""The factor by which the time moves until a quantile is bracketed."""
_ROOT_TOLERANCE = 1e-11
_MOST_EXCESS = 1e-6
"""At a quantile, the tail must be this near to its level, relatively."""


@dataclass(frozen=True)
class _Share:
    value: float
    error: float


@dataclass(frozen=True)
class PassageLaw:
    """The law of the time T until a hit. The subchain of `evolution` may end in a miss instead, and T is infinite.

    `hit` and `miss` are their probabilities, some of which may be at time 0, and `scale` is the mean time to either.
    """

    evolution: Evolution
    hit_at_once: float
    missed_at_once: float
    hit: float
    miss: float
    scale: float

    def _beyond(self, fate: Fate) -> _Share:
        """P(T > t). It and its complement are each summed by themselves, as either may be tiny."""
        return _Share(self.missed_at_once + fate.ended[_MISS] + fate.alive, fate.ended_errors[_MISS] + fate.alive_error)

    def _within(self, fate: Fate) -> _Share:
        """P(T ≤ t)."""
        return _Share(self.hit_at_once + fate.ended[_HIT], fate.ended_errors[_HIT])

    def tail(self, time: float) -> float:
        def is_good(fate: Fate) -> bool:
            return (tail := self._beyond(fate)).error <= _TOLERANCE * max(tail.value, _LEAST_TAIL)

        fate = self.evolution.fate(time, is_good)
        tail, within = self._beyond(fate), self._within(fate)
        # A tail near 1 is read by its nines, which only the complement has to the last.
        if within.value < tail.value and within.error <= tail.error:
            return 1 - max(float(within.value), 0.0)
        return min(float(tail.value), 1.0) if tail.value > tail.error else 0.0

    def quantile(self, probability: float) -> float:
        excess = cache(lambda time: self._excess(time, probability))
        if excess(0) >= 0:
            return 0.0
        in_steps = self.evolution.subchain.stays is not None
        # In steps, the last hit may come after a finite time.
        if self.miss and probability >= self.hit * (1 + TIE if in_steps else 1 - TIE):
            raise Unsupported(f"The quantile at {probability:.15g} is infinite: only {self.hit:.6g} of passages end.")
        if in_steps:
            return float(_first_step(excess))
        # The search starts from the quantile of an exponential law, which the time to a rare event nearly has.
        return _crossing(excess, self.scale * -math.log1p(-probability))

    def _excess(self, time: float, probability: float) -> float:
        """How far the time is past the quantile, as the logarithm of a ratio of probabilities: negative before it.

        It compares the smaller of P(T ≤ t) and P(T > t) with its level, as only that one has all its digits.
        """
        if probability < 0.5:
            read, level, sign = self._within, probability, 1
        else:
            read, level, sign = self._beyond, 1 - probability, -1

        def is_good(fate: Fate) -> bool:
            return (share := read(fate)).error <= max(_TOLERANCE * level, _CLEAR * abs(share.value - level))

        value = read(self.evolution.fate(time, is_good)).value
        is_tied = time == 0 or self.evolution.subchain.stays is not None
        return sign * math.log(max(value, LOG_GUARD) / level) + TIE * is_tied


def _first_step(excess: Callable[[float], float]) -> int:
    """The first whole number at which `excess` is not negative, by doubling and then bisection."""
    low, high = 0, 1
    while excess(high) < 0:
        low, high = high, _longer(high, 2)
    while high - low > 1 and float(low) < float(high):
        middle = (low + high) // 2
        low, high = (middle, high) if excess(middle) < 0 else (low, middle)
    return high


def _crossing(excess: Callable[[float], float], guess: float) -> float:
    """The time at which `excess` is 0."""
    low = high = guess
    while excess(high) < 0:
        low, high = high, _longer(high, _STRIDE)
    while excess(low) >= 0:
        low, high = low / _STRIDE, low
    root = float(brentq(excess, low, high, xtol=TINY, rtol=_ROOT_TOLERANCE))
    # A rough reading with the wrong sign would lead the search to a jump, and not to the level.
    if abs(excess(root)) > _MOST_EXCESS:
        raise Inaccurate("The tail could not be followed to this level.")
    return root


def _longer(time: T, factor: T) -> T:
    if time > HUGE:
        raise Unsupported("The quantile is too large for a floating-point number.")
    return time * factor
