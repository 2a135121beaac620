"""The uniform law."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from solvers.arguments import refuse, require_non_negative
from solvers.laws.density import Density
from solvers.numerics import Array

_TAYLOR_RADIUS = 0.5
"""Within this |z|, e^(−z) − 1 + z loses digits, and its Taylor series is used."""
_TAYLOR_COEFFICIENTS = [1 / math.factorial(k) for k in range(17, 1, -1)]
"""Those of (e^z − 1 − z) / z², highest first. The first term left out is under 1e-20 within the radius."""


class Uniform(Density):
    """The uniform law on [low, high], for low < high."""

    decay = math.inf

    def __init__(self, low: float, high: float) -> None:
        require_non_negative(low=low, high=high)
        if high <= low:
            refuse("high", f"above low, which is {low} (a fixed time is Deterministic)", high)
        self.lower, self.upper, self.width = low, high, high - low

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return self.lower + self.width * rng.random(size)

    def moment(self, order: int) -> float:
        return float(sum(self.lower**k * self.upper ** (order - k) for k in range(order + 1)) / (order + 1))

    @cached_property
    def variance(self) -> float:
        return self.width**2 / 12

    @cached_property
    def edges(self) -> Array:
        return np.array([self.lower, self.upper])

    def knots(self) -> Array:
        return np.union1d([0.0], self.edges)

    def log_density(self, x: Array) -> Array:
        return np.full(x.shape, -math.log(self.width))

    def survival(self, times: Array) -> Array:
        return np.asarray(np.clip((self.upper - times) / self.width, 0, 1))

    def cdf(self, x: Array) -> Array:
        return np.asarray(np.clip((x - self.lower) / self.width, 0, 1))

    def quantiles(self, odds: Array) -> tuple[Array, Array]:
        return self.lower + self.width * odds, self.upper - self.width * odds

    def density_jumps(self) -> list[tuple[float, float]]:
        return [(self.lower, 1 / self.width), (self.upper, -1 / self.width)]

    def transform(self, s: Array) -> Array:
        return np.asarray(-np.exp(-s * self.lower) * special.expm1(-s * self.width) / (s * self.width))

    def tail_transform(self, s: Array) -> Array:
        """The tail is 1 up to `lower`, and then a ramp down to 0."""
        ramp = _ramp_transform(s * self.width)
        return np.asarray(-special.expm1(-s * self.lower) / s + np.exp(-s * self.lower) * self.width * ramp)


def _ramp_transform(z: Array) -> Array:
    """∫_0^1 e^(−zx)·(1 − x) dx = (e^(−z) − 1 + z) / z²."""
    small = abs(z) < _TAYLOR_RADIUS
    taylor = np.polyval(_TAYLOR_COEFFICIENTS, np.where(small, -z, 0))
    return np.where(small, taylor, (special.expm1(-z) + z) / np.where(small, 1, z) ** 2)
