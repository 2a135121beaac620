"""One link, at every capacity up to its own, by the recursion of Kaufman and Roberts.

With a_k erlangs of b_k units, the weight q(c) of the states that hold c units, and its running sum G(c), obey

    c·q(c) = Σ_k a_k·b_k·q(c − b_k),    q(0) = 1,

whatever the capacity. On C units a call of b units is admitted with probability G(C − b) / G(C). G itself overflows
and that ratio rounds to 1, so what is kept is the growth log(G(c) / G(c − 1)). The *blocking* of a call,
−log P(admitted), is then a sum of b positive terms.

The recursion runs in stretches, each scaled by a power of 2. Within one, the narrow classes make a banded triangular
system for BLAS, and the wide ones reach back only to earlier stretches.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.blas import dtbsv

from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.floats import LEAST

_WIDEST_BAND = 128
"""A wider class is cheaper to look up in earlier stretches than to carry in the band."""
_LONGEST_STRETCH = 2048
_MOST_GROWTH = 500.0
"""In the logarithm, within a stretch. It leaves a factor of 1e90 for what the wide classes add."""
_WORK_PER_TERM = 200.0
"""A scaled look-up takes as long as this many operations of a matrix product."""
_ARRAYS = 6
"""The arrays over all capacities that a link holds, and the passes that it makes over them."""


@dataclass(frozen=True)
class Link:
    """growth[c] is log(G(c) / G(c − 1)), for c from 0 to the capacity. The first is infinite."""

    growth: Array

    @staticmethod
    def of(capacity: int, erlangs: Array, units: Array) -> "Link":
        offered = (erlangs > 0) & (units <= capacity)
        widths, which = np.unique(units[offered], return_inverse=True)
        afford("This link", work=work_for(capacity, len(widths)), numbers=_ARRAYS * capacity)
        growth = np.zeros(capacity + 1)
        if len(widths):
            grain = int(np.gcd.reduce(widths))
            growth[::grain] = _growth(capacity // grain, np.bincount(which, erlangs[offered]), widths // grain)
        growth[0] = math.inf
        return Link(growth)

    @cached_property
    def blocking(self) -> Array:
        """At the full capacity, by the units of a call from 0 to one more than fit. Entry b is log(G(C) / G(C − b))."""
        return np.append(0.0, np.cumsum(self.growth[::-1], dtype=np.longdouble).astype(float))

    def blocking_by_capacity(self, units: int) -> Array:
        """For calls of these units, at each capacity from 0: the sum of `growth` over a window of that many entries.

        A difference of running sums would lose small values. So `growth` is cut into blocks as long as the window,
        and each window is summed as the end of one block and the start of the next.
        """
        count = len(self.growth)
        if units >= count:
            return np.full(count, math.inf)
        blocks = np.pad(self.growth, (units, -count % units)).reshape(-1, units)
        windows = np.cumsum(blocks[1:], axis=1)
        windows[:, :-1] += np.cumsum(blocks[:-1, :0:-1], axis=1)[:, ::-1]
        return windows.ravel()[:count]

    @cached_property
    def log_totals(self) -> Array:
        """log(G(c) / G(C)), by c."""
        return -self.blocking[-2::-1]

    @property
    def log_law(self) -> Array:
        """log P(c units are held), by c."""
        with np.errstate(divide="ignore"):
            return np.asarray(self.log_totals + np.log(-np.expm1(-self.growth)))

    @property
    def mean_held(self) -> float:
        """As the sum of the tail of the law of the units that are held."""
        return float(-np.expm1(self.log_totals).sum())


def work_for(capacity: int, widths: int) -> float:
    """For a link with so many different widths of call."""
    return _WORK_PER_TERM * capacity * (widths + _ARRAYS)


def _growth(capacity: int, erlangs: Array, widths: Array) -> Array:
    """`widths` are distinct and rising. q(c) is scaled[c]·2^exponents[c], with zeros before c = 0 to look back at."""
    loads, narrow = erlangs * widths, widths <= _WIDEST_BAND
    longest = int(min(widths[~narrow].min(initial=_LONGEST_STRETCH), _LONGEST_STRETCH, capacity))
    band = np.zeros((widths[narrow].max(initial=0) + 1, longest), order="F")
    band[widths[narrow]] = -loads[narrow, None]
    narrow_load, zero = float(loads[narrow].sum()), int(widths[-1])
    # [width, step]: where q(c − b) is kept, for each step of a stretch that started at c = 0.
    back = zero - widths[:, None] + np.arange(longest)

    scaled, exponents = np.zeros(zero + capacity + 1), np.zeros(zero + capacity + 1, np.int32)
    scaled[zero], growth = 1.0, np.zeros(capacity + 1)
    # G(start − 1) is total·2^exponent.
    start, total, exponent = 1, 1.0, 0
    while start <= capacity:
        length = min(_safe_length(narrow_load / start), longest, capacity + 1 - start)
        earlier, stop = back[:, :length] + start, start + length
        known = loads @ np.ldexp(scaled[earlier], exponents[earlier] - exponent)
        band[0, :length] = np.arange(start, stop)
        weights = dtbsv(len(band) - 1, band[:, :length], known, lower=1, overwrite_x=1)
        weights[weights < LEAST] = 0
        totals = np.cumsum(np.append(total, weights))
        growth[start:stop] = np.log1p(weights / totals[:-1])
        scaled[zero + start : zero + stop], exponents[zero + start : zero + stop] = weights, exponent
        total, shift = math.frexp(totals[-1])
        start, exponent = stop, exponent + shift
    return growth


def _safe_length(factor: float) -> int:
    """How many steps cannot overflow, if each multiplies the weights by at most `factor`."""
    rate = math.log(max(factor, 1.0))
    return max(int(_MOST_GROWTH / rate), 1) if rate * _LONGEST_STRETCH > _MOST_GROWTH else _LONGEST_STRETCH
