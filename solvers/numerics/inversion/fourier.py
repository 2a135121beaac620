"""A function of time from its Laplace transform, right at jumps and kinks too.

The damped function is summed as a Fourier series under a smooth filter. Filtering is convolution
with a narrow, known kernel: it leaves smooth stretches alone, and its error at a jump or a kink is
a known local shape, which is taken off again.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.special import erfc

from solvers.numerics import Array
from solvers.numerics.inversion.kinks import SAME_TIME, Kinks

PERIODS = 8.0
FIRST_TERMS = 192
_ALIASING = 26.0
_CENTRE = 7.5
_KERNEL_REACH = 10.0
_CELLS = 4096
_FILTERS = np.array([1.0, 0.86, 0.72])


class FourierSeries:
    """f(t) for t near `centre`, where transform(s, t) = e^(st)·∫ e^(−su) f(u) du.

    The series runs along a line just right of `saddle`. At the saddle point of e^(st)·f̂(s) the
    terms are no larger than the result, so the error is relative however small f is.
    """

    def __init__(self, transform: Callable[[Array, float], Array], centre: float, saddle: float = 0.0) -> None:
        self.transform, self.centre = transform, centre
        self.period = PERIODS * centre
        self.damping = saddle + _ALIASING / self.period
        self.s = self._nodes(0, FIRST_TERMS)
        self.values = transform(self.s, centre)
        self._filters = np.zeros((len(_FILTERS), 0))

    def _nodes(self, low: int, high: int) -> Array:
        # Midpoints keep the nodes off the real axis, where transforms have removable poles.
        return np.asarray(self.damping + 2j * math.pi / self.period * (np.arange(low, high) + 0.5))

    def double(self) -> None:
        s = self._nodes(len(self.s), 2 * len(self.s))
        self.values = np.concatenate([self.values, self.transform(s, self.centre)])
        self.s = np.concatenate([self.s, s])

    @property
    def sharpness(self) -> float:
        """The filter's kernel is a sinc under exp(−(sharpness·x)²/2)."""
        return float(self.s[-1].imag) / (2 * _CENTRE)

    @property
    def reach(self) -> float:
        """How far from a time a kink can be and still disturb the series."""
        return _KERNEL_REACH / (self.sharpness * float(_FILTERS[-1]))

    def evaluate(self, time: float, kinks: Kinks) -> tuple[Array, Array]:
        """f(time) and a bound on its error. `kinks` are the jumps of f and of its slope."""
        sharpness = self.sharpness * _FILTERS
        if self._filters.shape[1] != len(self.s):
            self._filters = erfc((self.s.imag / sharpness[:, None] - _CENTRE) / math.sqrt(2)) / 2
        sums = ((self._filters * np.exp(self.s * (time - self.centre))) @ self.values).real * (2 / self.period)
        near = kinks.only((abs(kinks.at - time) < self.reach) & (kinks.at > 0))
        if len(near):
            for row, value in enumerate(sharpness):
                step, ramp = _filter_errors((time - near.at) * value, self.damping / value)
                passed = near.at <= time * (1 + SAME_TIME)
                sums[row] += (passed - step) @ near.mass + (passed * (time - near.at) - ramp / value) @ near.slope
        return sums[0], 4 * abs(sums[1:] - sums[0]).max(axis=0)

    def rounding(self, time: float) -> float:
        """The error left by rounding in the transform of a probability; more terms do not cut it."""
        size = abs(self.values) + math.exp(min(self.damping * self.centre, 700)) / abs(self.s)
        scale = math.exp(min(self.damping * (time - self.centre), 700))
        return float(4e-16 * scale * np.linalg.norm(size) * 2 / self.period)


def _filter_errors(x: Array, damping: float) -> tuple[Array, Array]:
    """What the filter makes of a unit step and a unit ramp that began x ago, in kernel widths."""
    width = _KERNEL_REACH / _CELLS

    inside = np.clip(x, -_KERNEL_REACH, _KERNEL_REACH)
    cell = np.minimum(((inside + _KERNEL_REACH) / (2 * width)).astype(int), _CELLS - 1)
    left = 2 * width * cell - _KERNEL_REACH
    points = np.array([left, (left + inside) / 2, inside])
    values = _kernel(points, damping)
    rests = [(part[0] + 4 * part[1] + part[2]) * (inside - left) / 6 for part in (values, values * points)]
    area, moment = _kernel_integrals(damping)[:, cell] + rests
    return area, x * area - moment


def _kernel(u: Array, damping: float) -> Array:
    return np.asarray(_CENTRE / math.pi * np.sinc(_CENTRE / math.pi * u) * np.exp(min(damping, 8) * u - u * u / 2))


@lru_cache(maxsize=24)
def _kernel_integrals(damping: float) -> Array:
    """The kernel's integral and first moment up to the start of each cell, by Simpson's rule."""
    grid, width = np.linspace(-_KERNEL_REACH, _KERNEL_REACH, 2 * _CELLS + 1, retstep=True)
    values = _kernel(grid, damping) * np.array([np.ones_like(grid), grid])
    cells = (values[:, :-2:2] + 4 * values[:, 1::2] + values[:, 2::2]) * width / 3
    return np.asarray(np.cumsum(cells, axis=1) - cells)
