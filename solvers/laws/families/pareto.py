"""Pareto's law, whose moments from the order `shape` on are infinite."""

import math

import numpy as np

from solvers.arguments import refuse, require_positive
from solvers.laws.density import Density
from solvers.numerics import Array


class Pareto(Density):
    """P(T > x) = (minimum / x)^shape, for a shape over 1."""

    decay = 0.0

    def __init__(self, shape: float, minimum: float) -> None:
        require_positive(shape=shape, minimum=minimum)
        if shape <= 1:
            refuse("shape", "above 1, for the mean to be finite", shape)
        self.shape, self.lower = shape, minimum

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return np.asarray(self.lower * np.exp(rng.standard_exponential(size) / self.shape))

    def moment(self, order: int) -> float:
        return self.shape * self.lower**order / (self.shape - order) if self.shape > order else math.inf

    def log_density(self, x: Array) -> Array:
        return np.asarray(np.log(self.shape / x) - self.shape * np.log(x / self.lower))

    def survival(self, times: Array) -> Array:
        return np.asarray((self.lower / np.maximum(times, self.lower)) ** self.shape)

    def cdf(self, x: Array) -> Array:
        return np.asarray(-np.expm1(self.shape * np.log(self.lower / np.maximum(x, self.lower))))

    def quantiles(self, odds: Array) -> tuple[Array, Array]:
        return self.lower * (1 - odds) ** (-1 / self.shape), self.lower * odds ** (-1 / self.shape)

    def density_jumps(self) -> list[tuple[float, float]]:
        return [(self.lower, self.shape / self.lower)]
