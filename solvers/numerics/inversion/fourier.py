"""A function of time from its Laplace transform, right at jumps and kinks too.

The trapezoidal rule turns Bromwich's integral into the Fourier series of the damped function (Abate and
Whitt, 1992). With the nodes s_k = damping + 2πi·(k + 1/2)/period and the weights σ_k of a smooth filter,

    f(t) ≈ (2/period) · Re Σ_k σ_k · e^(s_k·t) · f̂(s_k).

Filtering is convolution with a narrow, known kernel. It leaves f alone where f is smooth, and its error at a
jump or a kink is a known local shape, which is taken off again.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solvers.numerics import Array
from solvers.numerics.floats import LARGEST_EXPONENT
from solvers.numerics.inversion.filtering import CUT_OFF, KERNEL_REACH, filter_response, filter_weights
from solvers.numerics.inversion.kinks import SAME_TIME, Kinks

ScaledTransform = Callable[[Array, float], Array]
"""(s, t) → e^(st)·f̂(s), with one entry or row for each s. The product is in range where its factors are not."""

FIRST_TERMS = 192
"""The terms that a series starts with. Fewer would need more doublings, and more are wasted on a smooth function."""
_ALIASING = 26.0
"""The damping over one period, beyond the saddle's. The next period of f enters with the weight e^(−26) = 5e-12."""
_PERIOD_IN_CENTRES = 8.0
"""Undoing the damping magnifies rounding by e^(26/8) = 26. A longer period would lower that, and take more terms."""
_SHARPNESSES = np.array([1.0, 0.86, 0.72])
"""The filter that gives the value, and two blunter ones that test it. One alone could agree with it by chance."""
_ERROR_MARGIN = 4
"""The filters share much of their error when the series converges slowly, so their difference is multiplied by this."""
_TRANSFORM_ROUNDING = 4e-16
"""The relative error taken for each value of a transform: about two roundings."""


class Evaluation(NamedTuple):
    value: Array
    error: Array


class FourierSeries:
    """f(t) for t near `centre`, where transform(s, t) = e^(st)·∫ e^(−su) f(u) du. f may be a vector.

    The series runs along a line just right of `saddle`. At the saddle point of e^(st)·f̂(s) the
    terms are no larger than the result, so the error is relative however small f is.
    """

    def __init__(self, transform: ScaledTransform, centre: float, saddle: float = 0.0) -> None:
        self.transform, self.centre = transform, centre
        self.period = _PERIOD_IN_CENTRES * centre
        self.damping = saddle + _ALIASING / self.period
        self.s = self._nodes(0, FIRST_TERMS)
        self.values = transform(self.s, centre)
        self._filters: Array | None = None

    def _nodes(self, low: int, high: int) -> Array:
        # Midpoints keep the nodes off the real axis, where transforms have removable poles.
        return np.asarray(self.damping + 2j * math.pi / self.period * (np.arange(low, high) + 0.5))

    def double(self) -> None:
        """Take twice as many terms, which halves the width of the filter's kernel."""
        s = self._nodes(len(self.s), 2 * len(self.s))
        self.values = np.concatenate([self.values, self.transform(s, self.centre)])
        self.s = np.concatenate([self.s, s])
        self._filters = None

    @property
    def highest(self) -> float:
        """The frequency of the last term."""
        return float(self.s[-1].imag)

    @property
    def sharpness(self) -> float:
        """1 over the width of the filter's kernel, chosen so that the filter has died out at the last term."""
        return self.highest / (2 * CUT_OFF)

    @property
    def reach(self) -> float:
        """How far from a time a kink can be and still disturb the series."""
        return KERNEL_REACH / (self.sharpness * float(_SHARPNESSES[-1]))

    def evaluate(self, time: float, kinks: Kinks) -> Evaluation:
        """f(time) and a bound on its error. `kinks` are the jumps of f and of its slope."""
        sharpnesses = self.sharpness * _SHARPNESSES
        sums = self._filtered_sums(time, sharpnesses)
        near = kinks.only((abs(kinks.at - time) < self.reach) & (kinks.at > 0))
        if len(near):
            for row, sharpness in enumerate(sharpnesses):
                sums[row] += self._lost_to_filter(time, near, sharpness)
        value, blunter = sums[0], sums[1:]
        return Evaluation(value, _ERROR_MARGIN * abs(blunter - value).max(axis=0))

    def _filtered_sums(self, time: float, sharpnesses: Array) -> Array:
        """The sum of the series under each filter."""
        if self._filters is None:
            self._filters = filter_weights(self.s.imag / sharpnesses[:, None])
        weights = self._filters * np.exp(self.s * (time - self.centre))
        sums: Array = (weights @ self.values).real * (2 / self.period)
        return sums

    def _lost_to_filter(self, time: float, kinks: Kinks, sharpness: float) -> Array:
        """The steps and ramps that begin at the kinks, less what the filter makes of them."""
        elapsed = time - kinks.at
        begun = kinks.at <= time * (1 + SAME_TIME)
        filtered = filter_response(elapsed * sharpness, self.damping / sharpness)
        at_jumps = (begun - filtered.step) @ kinks.mass
        at_ramps = (begun * elapsed - filtered.ramp / sharpness) @ kinks.slope
        lost: Array = at_jumps + at_ramps
        return lost

    def rounding(self, time: float) -> float:
        """The error left by rounding in the transform of a probability; more terms do not cut it.

        Such a transform is often a difference from 1/s, the transform of 1, so that size counts beside its own.
        """
        transform_of_one = math.exp(min(self.damping * self.centre, LARGEST_EXPONENT)) / abs(self.s)
        sizes = abs(self.values) + transform_of_one
        undamping = math.exp(min(self.damping * (time - self.centre), LARGEST_EXPONENT))
        return float(_TRANSFORM_ROUNDING * undamping * np.linalg.norm(sizes) * 2 / self.period)
