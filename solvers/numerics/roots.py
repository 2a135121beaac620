"""Sign changes, Perron roots and fixed points."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import brentq

from solvers.errors import Inaccurate
from solvers.numerics import Array
from solvers.numerics.anderson import Anderson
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

_MOST_ITERATIONS = 400
"""Leaves room for several restarts of the acceleration, and bounds the time spent on an iteration that fails."""
_CONVERGED = 4e-15
"""A relative change of a few roundings, which no further step can improve."""
_GOOD, _GOOD_PATIENCE = 1e-13, 2
"""A step has rounding errors of its own. A change this small is kept after more than this many stalled steps."""
_ACCEPTABLE, _ACCEPTABLE_PATIENCE = 1e-11, 30
"""The same for the largest change that is accepted at all, which is a hundredth of the error that is promised."""
_PROGRESS = 0.7
"""A step has stalled unless it brings the change under this share of the least so far."""
_SMALLEST_ENTRY = 1e-40
"""An entry under this share of the largest need only settle relative to that share."""
_FIRST_WEIGHT_FLOOR = 1e-2
"""At first, entries under this share of the largest are all weighted alike."""
_RESTART_SLACK = 8
"""Stalled steps that are allowed, beyond two renewals of Anderson's history, before it starts afresh."""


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


def fixed_point(step: Callable[[Array], Array], start: Array, what: str) -> Array:
    """Solve x = step(x) for a non-negative array x, each entry to a relative error, with Anderson's acceleration.

    `step` must accept any non-negative x of the shape of `start`. Entries that it keeps at zero stay exactly zero.
    If the iteration does not settle, it raises `Inaccurate`, with `what` as the name of x.
    """
    anderson = Anderson(start.size)
    restart_after = 2 * anderson.depth + _RESTART_SLACK
    point = start.ravel()
    best, best_change, stalled = point, math.inf, 0
    for iteration in range(_MOST_ITERATIONS):
        image = step(point.reshape(start.shape)).ravel()
        change = relative_change(point, image)
        stalled = 0 if change < _PROGRESS * best_change else stalled + 1
        if change < best_change:
            best, best_change = image, change
        if _has_settled(best_change, stalled):
            break
        if iteration == 0 or (stalled and stalled % restart_after == 0):
            anderson.restart(_residual_weights(image, best_change))
        point = anderson.next_point(point, image)
    if not best_change < _ACCEPTABLE:
        raise Inaccurate(f"The iteration for {what} stopped at a relative change of {best_change:.1e}.")
    return best.reshape(start.shape)


def relative_change(point: Array, image: Array) -> float:
    """The largest relative change of an entry that is not vanishingly small."""
    floor = _SMALLEST_ENTRY * image.max() + TINY
    return float((abs(image - point) / (image + floor)).max())


def _has_settled(change: float, stalled: int) -> bool:
    return (
        change < _CONVERGED
        or (change < _GOOD and stalled > _GOOD_PATIENCE)
        or (change < _ACCEPTABLE and stalled > _ACCEPTABLE_PATIENCE)
    )


def _residual_weights(image: Array, change: float) -> Array:
    """Weights that make residuals relative, for the entries above a floor that falls with the change.

    Large entries drive the iteration, so they are settled first and small ones after.
    """
    weights: Array = 1 / (image + min(_FIRST_WEIGHT_FLOOR, change) * image.max() + TINY)
    return weights
