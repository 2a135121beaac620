"""Fixed points, sign changes and Perron roots."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import brentq

from solvers.errors import Inaccurate
from solvers.numerics import Array


def crossing(function: Callable[[float], float], guess: float, limit: float = math.inf) -> float:
    """Where a function on (0, limit) turns from negative to positive; `limit` if it never does."""

    def bounded(x: float) -> float:
        with np.errstate(all="ignore"):
            value = function(x)
        return math.atan(value) if math.isfinite(value) else math.copysign(2.0, 1 if math.isnan(value) else value)

    low = high = min(guess, limit / 2)
    if bounded(low) < 0:
        while True:
            low, high = high, min(3 * high, limit - (limit - high) / 8 if limit < math.inf else math.inf)
            if not low < high < min(limit, 1e300):
                return limit
            if bounded(high) >= 0:
                break
    else:
        while bounded(low := high / 4) >= 0:
            high = low
            if high < 1e-18 * guess:
                return high
    return float(brentq(bounded, low, high, xtol=1e-300, rtol=1e-13, maxiter=200, disp=False))


def perron_root(matrix: Array) -> float:
    """The rightmost eigenvalue of a matrix whose off-diagonal entries are not negative."""
    if len(matrix) == 1:
        return float(matrix[0, 0])
    if not np.isfinite(matrix).all():
        return math.inf
    real, *_, failed = lapack.dgeev(matrix, compute_vl=0, compute_vr=0, lwork=40 * len(matrix))
    return math.nan if failed else float(real.max())


def fixed_point(step: Callable[[Array], Array], start: Array, what: str) -> Array:
    """Solve x = step(x) for a non-negative x, entry by entry, with Anderson's acceleration.

    `step` must accept any non-negative x. Entries that it keeps at zero stay exactly zero.
    """
    depth = min(start.size + 1, 24)
    shape, point = start.shape, start.ravel()
    images, residuals = np.zeros((2, depth, start.size))
    gram = np.zeros((depth, depth))
    best, best_change, stalled, held = point, math.inf, 0, 0
    weights = previous = previous_residual = point
    for _ in range(400):
        image = step(point.reshape(shape)).ravel()
        change = float((abs(image - point) / (image + (1e-40 * image.max() + 1e-300))).max())
        stalled = 0 if change < 0.7 * best_change else stalled + 1
        if change < best_change:
            best, best_change = image, change
        if change < 4e-15 or (best_change < 1e-13 and stalled > 2) or (best_change < 1e-11 and stalled > 30):
            break
        if held == 0 or (stalled and stalled % (2 * depth + 8) == 0):
            # Large entries drive the iteration, so they are settled first and small ones after.
            weights, held = 1 / (image + min(1e-2, best_change) * image.max() + 1e-300), 0
        residual = (image - point) * weights
        point = image
        if held:
            slot, used = (held - 1) % depth, min(held, depth)
            difference = residual - previous_residual
            norm = math.sqrt(difference @ difference) + 1e-300
            images[slot], residuals[slot] = (image - previous) / norm, difference / norm
            gram[slot, :used] = gram[:used, slot] = residuals[:used] @ residuals[slot]
            gram[slot, slot] += 1e-13
            mix = lapack.dgesv(gram[:used, :used], residuals[:used] @ residual)[2]
            point = np.minimum(np.maximum(image - mix @ images[:used], image / 8), image * 8)
        previous, previous_residual, held = image, residual, held + 1
    if not best_change < 1e-11:
        raise Inaccurate(f"The iteration for {what} stopped at a relative change of {best_change:.1e}.")
    return best.reshape(shape)
