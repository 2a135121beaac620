"""The lognormal law: log(T / median) is normal, with mean 0 and standard deviation sigma."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from solvers.arguments import require_positive
from solvers.laws.density import Density
from solvers.numerics import Array


class Lognormal(Density):
    """The lognormal law with this mean and squared coefficient of variation."""

    decay = 0.0

    def __init__(self, mean: float, scv: float) -> None:
        require_positive(mean=mean, scv=scv)
        self.mean, self.scv = mean, scv
        self.sigma = math.sqrt(math.log1p(scv))
        self.median = mean / math.sqrt(1 + scv)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return np.asarray(self.median * np.exp(self.sigma * rng.standard_normal(size)))

    def moment(self, order: int) -> float:
        return float(self.mean**order * (1 + self.scv) ** (order * (order - 1) / 2))

    @cached_property
    def variance(self) -> float:
        return self.mean**2 * self.scv

    def _score(self, x: Array) -> Array:
        """The standard normal value that has the same tail as x."""
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(x / self.median) / self.sigma)

    def log_density(self, x: Array) -> Array:
        return np.asarray(-(self._score(x) ** 2) / 2 - np.log(x * self.sigma * math.sqrt(2 * math.pi)))

    def survival(self, times: Array) -> Array:
        return np.asarray(special.ndtr(-self._score(times)))

    def cdf(self, x: Array) -> Array:
        return np.asarray(special.ndtr(self._score(x)))

    def quantiles(self, odds: Array) -> tuple[Array, Array]:
        factor = np.exp(self.sigma * special.ndtri(odds))
        return self.median * factor, self.median / factor
