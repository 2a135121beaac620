"""The named laws with a density."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from solvers.laws.density import Density
from solvers.numerics import Array, gth
from solvers.numerics.exponentials.semigroup import Semigroup
from solvers.numerics.inversion.kinks import Cutoff, Kinks

_FEW_STAGES = 12


def _exp(exponent: float) -> float:
    return math.exp(exponent) if exponent < 709 else math.inf


class Gamma(Density):
    """The gamma law. With a whole `shape` it is Erlang's, and phase-type."""

    def __init__(self, shape: float, mean: float) -> None:
        self.shape, self.rate = shape, shape / mean
        self.mean = mean
        self.symbol = "M" if shape == 1 else f"E{shape:.0f}" if self.phase_count else "G"

    @property
    def decay(self) -> float:
        return self.rate

    @property
    def phase_count(self) -> int:
        return int(self.shape) if self.shape == int(self.shape) else 0

    def phase_type(self) -> tuple[Array, Array] | None:
        size = self.phase_count
        return (np.eye(size)[0], self.rate * (np.eye(size, k=1) - np.eye(size))) if size else None

    def moment(self, order: int) -> float:
        return math.prod((self.shape + k) / self.rate for k in range(order))

    @cached_property
    def variance(self) -> float:
        return self.mean / self.rate

    def log_density(self, x: Array) -> Array:
        # Centred on the mean, so that a large shape loses no digits.
        ratio, shape = x / self.mean, self.shape
        peak = shape * math.log(shape) - shape - math.lgamma(shape)
        if shape > 100:
            peak = math.log(shape / (2 * math.pi)) / 2 - 1 / (12 * shape) + 1 / (360 * shape**3) - 1 / (1260 * shape**5)
        return np.asarray(shape * (np.log(ratio) - (ratio - 1)) + peak - np.log(x))

    def survival(self, times: Array) -> Array:
        return np.asarray(special.gammaincc(self.shape, self.rate * times))

    def cdf(self, x: Array) -> Array:
        return np.asarray(special.gammainc(self.shape, self.rate * x))

    def quantiles(self, odds: Array) -> tuple[Array, Array]:
        return special.gammaincinv(self.shape, odds) / self.rate, special.gammainccinv(self.shape, odds) / self.rate

    def density_jumps(self) -> list[tuple[float, float]]:
        return [(0.0, self.rate)] if self.shape == 1 else []

    def transform(self, s: Array) -> Array:
        return np.asarray(np.exp(-self.shape * special.log1p(s / self.rate)))

    def tail_transform(self, s: Array) -> Array:
        return np.asarray(-special.expm1(-self.shape * special.log1p(s / self.rate)) / s)

    def horizon(self, tilt: float) -> float:
        # Tilting a gamma law gives a gamma law, and three more in the shape cover the moments.
        last = float(special.gammainccinv(self.shape, 1e-300)) / self.rate
        if tilt >= self.rate:
            return last
        return min(last, float(special.gammainccinv(self.shape + 3, 1e-22)) / (self.rate - tilt))

    def weights(self, rate: float, count: int, s: Array) -> Array:
        n = np.arange(count - 1)
        log_choose = np.concatenate([[0.0], np.cumsum(np.log((n + self.shape) / (n + 1)))])
        first = -self.shape * special.log1p((rate + s) / self.rate)
        ratio = -special.log1p((self.rate + s) / rate)
        return np.asarray(np.exp(first[:, None] + log_choose + np.multiply.outer(ratio, np.arange(count))))

    def advance(self, moves: Array, rate: float) -> Array:
        """The iteration for G calls this dozens of times, so few stages skip the semigroup."""
        if not 0 < self.phase_count <= _FEW_STAGES:
            return super().advance(moves, rate)
        result = stage = gth.inverse(moves / self.rate, np.ones(len(moves)))
        for _ in range(self.phase_count - 1):
            result = result.dot(stage)
        return result

    def exponentiate(self, semigroup: Semigroup) -> Array:
        if 0 < self.phase_count <= _FEW_STAGES:
            return semigroup.erlang(self.rate, self.phase_count)
        return super().exponentiate(semigroup)


class Exponential(Gamma):
    """The exponential law with this mean."""

    def __init__(self, mean: float) -> None:
        super().__init__(1, mean)


class Uniform(Density):
    """The uniform law on [low, high], for low < high."""

    decay = math.inf

    def __init__(self, low: float, high: float) -> None:
        self.lower, self.upper, self.width = low, high, high - low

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
        z = s * self.width
        small = abs(z) < 0.5
        taylor = np.polyval([1 / math.factorial(k) for k in range(17, 1, -1)], np.where(small, -z, 0))
        slope = np.where(small, taylor, (special.expm1(-z) + z) / np.where(small, 1, z) ** 2)
        return np.asarray(-special.expm1(-s * self.lower) / s + np.exp(-s * self.lower) * self.width * slope)


class Lognormal(Density):
    """The lognormal law with this mean and squared coefficient of variation."""

    decay = 0.0

    def __init__(self, mean: float, scv: float) -> None:
        self.mean, self.scv = mean, scv
        self.sigma = math.sqrt(math.log1p(scv))
        self.median = mean / math.sqrt(1 + scv)

    def moment(self, order: int) -> float:
        return float(self.mean**order * (1 + self.scv) ** (order * (order - 1) / 2))

    @cached_property
    def variance(self) -> float:
        return self.mean**2 * self.scv

    def _score(self, x: Array) -> Array:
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


class Weibull(Density):
    """The Weibull law, heavy-tailed for a shape under 1."""

    def __init__(self, shape: float, mean: float) -> None:
        self.shape, self.scale = shape, mean * math.exp(-math.lgamma(1 + 1 / shape))

    @property
    def decay(self) -> float:
        return 0.0 if self.shape < 1 else 1 / self.scale if self.shape == 1 else math.inf

    def moment(self, order: int) -> float:
        return _exp(order * math.log(self.scale) + math.lgamma(1 + order / self.shape))

    def _hazard(self, x: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray((x / self.scale) ** self.shape)

    def log_density(self, x: Array) -> Array:
        return np.asarray(np.log(self.shape / x) + self.shape * np.log(x / self.scale) - self._hazard(x))

    def survival(self, times: Array) -> Array:
        return np.asarray(np.exp(-self._hazard(times)))

    def cdf(self, x: Array) -> Array:
        return np.asarray(-np.expm1(-self._hazard(x)))

    def quantiles(self, odds: Array) -> tuple[Array, Array]:
        power = 1 / self.shape
        return self.scale * (-np.log1p(-odds)) ** power, self.scale * (-np.log(odds)) ** power

    def kinks(self, cutoff: Cutoff) -> Kinks:
        return Kinks.steps(np.zeros(1), np.array([(self.shape == 1) / self.scale]))


class Pareto(Density):
    """P(T > x) = (minimum / x)^shape, for a shape over 1."""

    decay = 0.0

    def __init__(self, shape: float, minimum: float) -> None:
        self.shape, self.lower = shape, minimum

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
