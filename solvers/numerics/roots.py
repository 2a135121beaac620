"""Sign changes and Perron roots."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import brentq

from solvers.numerics import Array
from solvers.numerics.floats import HUGE, TINY

_GROWTH, _SHRINKAGE = 3, 4
"""The factors by which the search for a sign change goes up and down. Larger ones leave a wider bracket."""
_APPROACH = 8
"""A step up divides the distance to a finite limit by this at most, since the function may have a pole there."""
_AS_GOOD_AS_ZERO = 1e-18
"""A crossing under this share of the guess is lost in the guess's rounding, so the search down ends."""
_BEYOND_ARCTAN = 2.0
"""Stands for an infinite value among arctangents, which stay under π/2."""
_ROOT_TOLERANCE = 1e-13
"""The relative width at which a bracket is closed: far under the 1e-9 that is promised, and above rounding."""
_MOST_BRENT_STEPS = 200
"""Several times the 45 bisections that close a bracket, since Brent's method wastes steps on a rough function."""

_EIGENVALUE_WORKSPACE = 40
"""LAPACK's workspace for each row. With the default, it could not use its blocked routines."""


def crossing(function: Callable[[float], float], guess: float, limit: float = math.inf) -> float:
    """Where a function on (0, limit) turns from negative to positive; `limit` if it never does.

    The sign change is bracketed by geometric steps from `guess`, and found by Brent's method. The function may
    overflow, and NaN counts as positive.
    """

    def bounded(x: float) -> float:
        with np.errstate(all="ignore"):
            value = function(x)
        if math.isfinite(value):
            return math.atan(value)
        return -_BEYOND_ARCTAN if value < 0 else _BEYOND_ARCTAN

    start = min(guess, limit / 2)
    if bounded(start) < 0:
        return _crossing_above(bounded, start, limit)
    return _crossing_below(bounded, start, _AS_GOOD_AS_ZERO * guess)


def _crossing_above(function: Callable[[float], float], low: float, limit: float) -> float:
    while True:
        high = _GROWTH * low
        if limit < math.inf:
            high = min(high, limit - (limit - low) / _APPROACH)
        if not low < high < min(limit, HUGE):
            return limit
        if function(high) >= 0:
            return _root_between(function, low, high)
        low = high


def _crossing_below(function: Callable[[float], float], high: float, least: float) -> float:
    while True:
        low = high / _SHRINKAGE
        if function(low) < 0:
            return _root_between(function, low, high)
        if low < least:
            return low
        high = low


def _root_between(function: Callable[[float], float], low: float, high: float) -> float:
    return float(brentq(function, low, high, xtol=TINY, rtol=_ROOT_TOLERANCE, maxiter=_MOST_BRENT_STEPS, disp=False))


def perron_root(matrix: Array) -> float:
    """The rightmost eigenvalue of a matrix whose off-diagonal entries are not negative."""
    if len(matrix) == 1:
        return float(matrix[0, 0])
    if not np.isfinite(matrix).all():
        return math.inf
    workspace = _EIGENVALUE_WORKSPACE * len(matrix)
    real_parts, *_, failed = lapack.dgeev(matrix, compute_vl=0, compute_vr=0, lwork=workspace)
    return math.nan if failed else float(real_parts.max())
