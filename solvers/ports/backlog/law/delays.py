"""A law of levels as a `Delay`. Under FIFO a packet waits for the bytes that it finds, and leaves with its own."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from functools import cache

from scipy.optimize import brentq

from solvers.measures.count import quantile_tail
from solvers.measures.delay import Delay
from solvers.numerics.floats import TINY
from solvers.ports.backlog.law.bottom import Rough
from solvers.ports.backlog.law.equilibrium import Equilibrium, Levels

_ROUNDING = 1e-14
"""A time that is this close to a whole number of bytes, relatively, is taken to be that. The law may jump there."""
_ROOT_ERROR, _MOST_ROOT_STEPS = 1e-10, 300
_LEAST_TAIL_SHARE = 1e-3
"""A search takes a tail for at least this share of its target, so that the logarithm is finite where the tail ends."""
_STRIDE = 3
"""A search for an upper bound multiplies its level by this."""


class Refinable:
    """An equilibrium, which is replaced by the next of `finer` when it is too coarse for a tail."""

    def __init__(self, equilibrium: Equilibrium, finer: Iterator[Equilibrium]) -> None:
        self._equilibrium, self._finer = equilibrium, finer

    def read(self, figure: Callable[[Equilibrium], float]) -> float:
        while True:
            try:
                return figure(self._equilibrium)
            except Rough:
                if (finer := next(self._finer, None)) is None:
                    raise
                self._equilibrium = finer

    def delay(self, levels: Callable[[Equilibrium], Levels], bytes_per_unit: float) -> Delay:
        """The `levels` of an equilibrium, in a unit of so many bytes."""
        own = levels(self._equilibrium)
        variance = own.variance / bytes_per_unit**2
        return Delay(own.mean / bytes_per_unit, lambda: variance, lambda: _Scaled(self, levels, bytes_per_unit))


class _Scaled:
    """The tails and quantiles of such a delay."""

    def __init__(self, source: Refinable, levels: Callable[[Equilibrium], Levels], bytes_per_unit: float) -> None:
        self._source, self._levels, self._scale = source, levels, bytes_per_unit

    def tail(self, time: float) -> float:
        level = float(time) * self._scale
        if level < 0 or math.isinf(level):
            return float(level < 0)
        if abs(level - round(level)) <= _ROUNDING * level:
            level = float(round(level))
        return self._source.read(lambda whole: self._levels(whole).tail(level))

    def quantile(self, probability: float) -> float:
        target = quantile_tail(probability)
        return self._source.read(lambda whole: _quantile(self._levels(whole), target)) / self._scale


def _quantile(levels: Levels, target: float) -> float:
    """The least level whose tail is at most `target`. It is an atom, or a root between two."""

    @cache
    def excess(level: float) -> float:
        return math.log(max(levels.tail(level), _LEAST_TAIL_SHARE * target) / target)

    if excess(0.0) <= 0:
        return 0.0
    low, high = 0.0, min(levels.mean + math.sqrt(levels.variance) + 1, levels.highest)
    while high < levels.highest and excess(high) > 0:
        low, high = high, min(_STRIDE * high, levels.highest)
    # The first atom that is far enough is the answer, unless the tail gets there just before it.
    atoms = levels.atoms[(levels.atoms > low) & (levels.atoms <= high)].tolist()
    passed = bisect_left(atoms, True, key=lambda atom: excess(atom) <= 0)
    low = atoms[passed - 1] if passed else low
    if passed < len(atoms):
        high = atoms[passed] * (1 - _ROOT_ERROR)
        if excess(high) > 0:
            return float(atoms[passed])
    if excess(high) > 0:
        return high
    return float(brentq(excess, low, high, xtol=TINY, rtol=_ROOT_ERROR, maxiter=_MOST_ROOT_STEPS))
