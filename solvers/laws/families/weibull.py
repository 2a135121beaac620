"""The Weibull law: P(T > x) = exp(−(x / scale)^shape)."""

import math

import numpy as np

from solvers.arguments import refuse, require_positive
from solvers.laws.density import Density
from solvers.numerics import Array
from solvers.numerics.floats import LARGEST_EXPONENT
from solvers.numerics.inversion.kinks import Cutoff, Kinks


class Weibull(Density):
    """The Weibull law, heavy-tailed for a shape under 1."""

    def __init__(self, shape: float, mean: float) -> None:
        require_positive(shape=shape, mean=mean)
        self.shape, self.scale = shape, mean * math.exp(-math.lgamma(1 + 1 / shape))
        if not self.scale > 0:
            refuse("shape", "large enough that the scale, mean / Γ(1 + 1/shape), does not underflow", shape)

    @property
    def decay(self) -> float:
        if self.shape == 1:
            return 1 / self.scale
        return 0.0 if self.shape < 1 else math.inf

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return np.asarray(self.scale * rng.standard_exponential(size) ** (1 / self.shape))

    def moment(self, order: int) -> float:
        log_moment = order * math.log(self.scale) + math.lgamma(1 + order / self.shape)
        return math.exp(log_moment) if log_moment < LARGEST_EXPONENT else math.inf

    def _cumulative_hazard(self, x: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray((x / self.scale) ** self.shape)

    def log_density(self, x: Array) -> Array:
        return np.asarray(np.log(self.shape / x) + self.shape * np.log(x / self.scale) - self._cumulative_hazard(x))

    def survival(self, times: Array) -> Array:
        return np.asarray(np.exp(-self._cumulative_hazard(times)))

    def cdf(self, x: Array) -> Array:
        return np.asarray(-np.expm1(-self._cumulative_hazard(x)))

    def quantiles(self, odds: Array) -> tuple[Array, Array]:
        power = 1 / self.shape
        return self.scale * (-np.log1p(-odds)) ** power, self.scale * (-np.log(odds)) ** power

    def kinks(self, cutoff: Cutoff) -> Kinks:
        """The density starts with a finite jump only if the law is exponential."""
        return Kinks.steps(np.zeros(1), np.array([(self.shape == 1) / self.scale]))
