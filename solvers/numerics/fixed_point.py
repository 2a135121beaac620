"""Solve x = g(x) by iteration, with Anderson's acceleration (Anderson, 1965; Walker and Ni, 2011)."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from solvers.errors import Inaccurate
from solvers.numerics import Array
from solvers.numerics.floats import TINY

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

_MOST_DEPTH = 24
"""Past steps that are kept. More of them cancel more slow modes, and make the least squares worse conditioned."""
_RIDGE = 1e-13
"""Added to the unit diagonal of the normal equations, which turn singular as the steps fall into line."""
_TRUST = 8
"""An extrapolated entry stays within this factor of the plain step's. So it keeps its sign, and 0 stays 0."""


def fixed_point(step: Callable[[Array], Array], start: Array, what: str, patience: float = math.inf) -> Array:
    """Solve x = step(x) for a non-negative array x, each entry to a relative error, with Anderson's acceleration.

    `step` must accept any non-negative x of the shape of `start`. Entries that it keeps at zero stay exactly zero.
    If the iteration does not settle, it raises `Inaccurate`, with `what` as the name of x. It gives up
    sooner once `patience` steps in a row have made no progress.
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
        if _has_settled(best_change, stalled) or stalled >= patience:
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


class Anderson:
    """The last steps of an iteration x → g(x) on vectors of `size` entries, and the point that they suggest.

    The residual of a step is r = weights·(g(x) − x). Let the rows of ΔR and ΔG be the differences between
    successive residuals and successive images g(x). The next point is g(x) − γ·ΔG, where γ minimises ‖r − γ·ΔR‖.
    """

    def __init__(self, size: int) -> None:
        self.depth = min(size + 1, _MOST_DEPTH)
        self._image_changes = np.zeros((self.depth, size))
        self._residual_changes = np.zeros((self.depth, size))
        self._gram = np.zeros((self.depth, self.depth))
        self._weights = self._last_image = self._last_residual = np.ones(size)
        self._steps = 0

    def restart(self, weights: Array) -> None:
        """Forget the past steps, and weigh the residuals from here on by `weights`."""
        self._weights, self._steps = weights, 0

    def next_point(self, point: Array, image: Array) -> Array:
        """Record the step from `point` to its non-negative `image`, and return where to step from next."""
        residual = (image - point) * self._weights
        result = image
        if self._steps:
            self._record(image - self._last_image, residual - self._last_residual)
            result = self._extrapolate(image, residual)
        self._last_image, self._last_residual = image, residual
        self._steps += 1
        return result

    def _record(self, image_change: Array, residual_change: Array) -> None:
        """Overwrite the oldest rows of ΔG and ΔR, scaled so that ΔR's has length 1, and update ΔR·ΔRᵀ."""
        row, used = (self._steps - 1) % self.depth, min(self._steps, self.depth)
        norm = math.sqrt(residual_change @ residual_change) + TINY
        self._image_changes[row] = image_change / norm
        self._residual_changes[row] = residual_change / norm
        self._gram[row, :used] = self._gram[:used, row] = self._residual_changes[:used] @ self._residual_changes[row]
        self._gram[row, row] += _RIDGE

    def _extrapolate(self, image: Array, residual: Array) -> Array:
        used = min(self._steps, self.depth)
        _, _, gamma, _ = lapack.dgesv(self._gram[:used, :used], self._residual_changes[:used] @ residual)
        point = image - gamma @ self._image_changes[:used]
        trusted: Array = np.minimum(np.maximum(point, image / _TRUST), image * _TRUST)
        return trusted
