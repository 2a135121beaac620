"""Anderson's acceleration of a fixed-point iteration (Anderson, 1965; Walker and Ni, 2011)."""

import math

import numpy as np
from scipy.linalg import lapack

from solvers.numerics import Array
from solvers.numerics.floats import TINY

_MOST_DEPTH = 24
"""Past steps that are kept. More of them cancel more slow modes, and make the least squares worse conditioned."""
_RIDGE = 1e-13
"""Added to the unit diagonal of the normal equations, which turn singular as the steps fall into line."""
_TRUST = 8
"""An extrapolated entry stays within this factor of the plain step's. So it keeps its sign, and 0 stays 0."""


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
