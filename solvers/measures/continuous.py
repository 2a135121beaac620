"""The tail and the quantiles of a delay in continuous time, held to the accuracy that is promised.

A quantile is the root of the excess, log(P(T > t) / target), which is a straight line for an exponential tail.
Each value costs an inversion, so the root is bracketed by secant steps before Brent's method finds it.
A bounded delay is first searched with rough tails, which are enough where the tail is steep.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import NamedTuple

from scipy.optimize import brentq

from solvers.errors import Inaccurate
from solvers.laws.base import Law
from solvers.measures.accuracy import HEAVY_FLOOR, LIGHT_FLOOR, TAIL_ERROR
from solvers.measures.count import quantile_tail
from solvers.numerics.floats import LEAST, TINY
from solvers.numerics.inversion.kinks import Cutoff

_LEAST_SIGNAL = 100
"""A tail that is not this many times its error is reported as 0."""
_ALIASING = 3e-10
"""An inverted tail near 1 is off by about this much, which its error estimate leaves out."""

_LEAST_TAIL_SHARE = 1e-3
"""The excess takes a tail for at least this share of the target, so that it stays finite where the tail ends."""
_ROOT_ERROR, _MOST_ROOT_STEPS = 2e-10, 300
"""The relative error of a quantile, and steps enough for Brent's method to reach it by bisection, as at a jump."""
_LEAST_JUMP = 1e-7
"""An excess of this size at the root is more than the error of an inversion, so the tail jumps there."""
_ATOM_WITHIN, _LEAST_ATOM_SHARE = 1e-9, 1e-8
"""The atom that makes such a jump is this close to the root, relatively, and holds over this share of the target."""
_ROUGH, _LESS_ROUGH = 600, 150
"""A rough tail may have the first multiple of the usual error. A tail that is less steep is checked with the second."""
_UNCOUNTED_ERROR = 5e-8
"""Ripples under this share of the floor are not looked for, and so are missing from the error of a tail."""

_LEAST_FALL = 1e-9
"""A secant takes the excess to fall by at least this, so that a flat tail gives a finite step."""
_FIRST_OVERSHOOT, _OVERSHOOT, _UNDERSHOOT = 1.05, 1.1, 0.9
"""A secant step is scaled by one of these, to land on the side of the root that the bracket still lacks."""
_LONGEST_FIRST_STEP, _LONGEST_STEP = 3, 8
"""Steps outwards are at most these multiples of the way so far, since a secant says little about a distant tail."""
_SHORTEST_STEP, _STEP_DOUBLINGS = 0.02, 9
"""They are at least this share of it, doubled each round this often, so that a heavy tail cannot stall the search."""
_MOST_STEPS = 400
"""This many of the longest steps cross the range of floats."""
_LEAST_INWARD_SHARE, _MOST_INWARD_SHARE = 0.01, 0.8
"""A step inwards keeps a share of the bracket between these."""
_NARROWEST_SHARE, _NARROWEST = 1e-25, 1e-280
"""The steps inwards end at this relative or absolute width, which is reached if the tail drops at once."""

_Excess = Callable[[float], float]


class _Point(NamedTuple):
    time: float
    excess: float


class Continuous:
    """A delay in continuous time. Tails are right to 1e-6, relatively, down to `floor`."""

    def __init__(self, law: Law) -> None:
        self.law = law
        self.floor = LIGHT_FLOOR if law.decay > 0 else HEAVY_FLOOR
        self._known_tails: dict[float, float] = {}
        """The tails that the searches for quantiles have met, by time. The next search starts from them."""

    def _tail(self, time: float, floor: float) -> float:
        value, error = self.law.sf(time, floor)
        if not error <= TAIL_ERROR * max(value, floor):
            raise Inaccurate(f"The tail at {time:.6g} is about {value:.3g}, but could be off by {error:.1g}.")
        return value if error < value / _LEAST_SIGNAL else 0.0

    def tail(self, time: float) -> float:
        return self._tail(time, self.floor)

    def small_cdf(self, time: float) -> float:
        """P(T ≤ time), where the tail is near 1. One that is lost in the error of the tail is given as P(T = 0)."""
        if (summed := self.law.summed_cdf(time)) is not None:
            return summed if summed > LEAST else 0.0
        tail, error = self.law.sf(time, self.floor)
        if 1 - tail > _LEAST_SIGNAL * max(error, _ALIASING):
            return 1 - tail
        no_delay = 1 - self.tail(0.0)
        return no_delay if no_delay > LIGHT_FLOOR else 0.0

    def quantile(self, probability: float) -> float:
        target = quantile_tail(probability)
        if self._tail(self.law.lower, target) <= target:
            return self.law.lower
        if self.law.upper < math.inf:
            with suppress(Inaccurate):
                time = self._crossing(target, partial(self._rough_tail, target))
                if self._is_quantile(time, target):
                    return time
        return self._crossing(target, lambda time: self._tail(time, target))

    def _rough_tail(self, target: float, time: float) -> float:
        """The tail to a few digits of the last one known before it. Behind a full buffer, more would take seconds."""
        above = min((tail for known, tail in self._known_tails.items() if known < time), default=1.0)
        return self.law.sf(time, _ROUGH * max(above, target)).value

    def _is_quantile(self, time: float, target: float) -> bool:
        """Whether the tail is so steep that rough values fix the time, or else is the target to all its digits."""

        def surely_past_target(side: int, roughness: float) -> bool:
            floor = roughness * target
            value, error = self.law.sf(time * (1 + side * TAIL_ERROR), floor)
            return side * (target - value) > error + _UNCOUNTED_ERROR * floor

        steep = all(surely_past_target(side, _ROUGH) or surely_past_target(side, _LESS_ROUGH) for side in (-1, 1))
        return steep or abs(self._tail(time, target) / target - 1) <= _LEAST_JUMP

    def _crossing(self, target: float, tail_at: Callable[[float], float]) -> float:
        @cache
        def excess(time: float) -> float:
            tail = self._known_tails[time] = tail_at(time)
            return math.log(max(tail, _LEAST_TAIL_SHARE * target) / target)

        low, high = self._search_outwards(excess, *self._first_guess(excess, target))
        bracket = _search_inwards(excess, low, high) if low.time == self.law.lower else (low.time, high.time)
        root = float(brentq(excess, *bracket, xtol=TINY, rtol=_ROOT_ERROR, maxiter=_MOST_ROOT_STEPS))
        return self._atom_near(root, target) if abs(excess(root)) > _LEAST_JUMP else root

    def _first_guess(self, excess: _Excess, target: float) -> tuple[_Point, float]:
        """The latest point known to lie before the quantile, and a time to try next."""
        law = self.law
        start = _Point(law.lower, math.log(self._tail(law.lower, target) / target))
        # A tail from another search may be rough, or above the target by rounding alone, so this one must agree.
        earlier = sorted((time for time, tail in self._known_tails.items() if tail > target), reverse=True)
        latest = next((time for time in earlier if excess(time) > 0), start.time)
        if latest > start.time:
            known = _Point(latest, excess(latest))
            step = min(_secant_step(start, known, _FIRST_OVERSHOOT), _LONGEST_FIRST_STEP)
            return known, latest + (latest - start.time) * step
        # With nothing known, take the tail for that of an exponential law with the same mean.
        start_tail = target * math.exp(start.excess)
        scale = (law.mean - law.lower) / start_tail if law.mean < math.inf else max(law.lower, 1.0)
        return start, start.time + scale * start.excess

    def _search_outwards(self, excess: _Excess, low: _Point, time: float) -> tuple[_Point, _Point]:
        """Points before and after the quantile, by steps from `low` of which the first leads to `time`."""
        for steps in range(_MOST_STEPS):
            time = min(time, self.law.upper)
            point = _Point(time, excess(time))
            if point.excess <= 0:
                return low, point
            ahead = _secant_step(low, point, _OVERSHOOT) * (time - low.time)
            shortest = _SHORTEST_STEP * time * 2.0 ** min(steps, _STEP_DOUBLINGS)
            low, time = point, time + min(max(ahead, shortest), _LONGEST_STEP * time)
        raise Inaccurate("The quantile is beyond the range of floating-point numbers.")

    def _atom_near(self, root: float, target: float) -> float:
        """Where the tail jumps across the target, the quantile is exactly the time of that jump."""
        atoms = self.law.kinks(Cutoff(root * (1 + _ATOM_WITHIN), _LEAST_ATOM_SHARE * target, math.inf))
        near = atoms.at[(atoms.at > root * (1 - _ATOM_WITHIN)) & (atoms.mass > 0)]
        return float(near[0]) if len(near) else root


def _secant_step(earlier: _Point, later: _Point, overshoot: float) -> float:
    """How far past `later` the line through both points meets 0, in units of their distance, times `overshoot`."""
    return overshoot * later.excess / max(earlier.excess - later.excess, _LEAST_FALL)


def _search_inwards(excess: _Excess, start: _Point, high: _Point) -> tuple[float, float]:
    """A bracket that does not reach back to the start of the law, from which the quantile may be decades apart.

    This is the false position, with the excess at the start halved after each miss.
    """
    low, at_low = start
    while high.time - low > _NARROWEST_SHARE * high.time + _NARROWEST:
        share = _UNDERSHOOT * at_low / (at_low - high.excess)
        time = low + (high.time - low) * min(max(share, _LEAST_INWARD_SHARE), _MOST_INWARD_SHARE)
        if excess(time) > 0:
            return time, high.time
        high, at_low = _Point(time, excess(time)), at_low / 2
    return low, high.time
