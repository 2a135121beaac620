"""The gamma law, with E[e^(−sT)] = (1 + s/rate)^(−shape), and the exponential law as its case of shape 1."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from solvers.arguments import refuse, require_positive
from solvers.laws.density import HIGHEST_MOMENT, Density
from solvers.numerics import Array, gth
from solvers.numerics.exponentials.semigroup import Semigroup
from solvers.numerics.floats import TINY

_STAGES_DRAWN_SINGLY = 3
"""Up to this many exponential draws cost less than one gamma draw."""
_FEW_STAGES = 12
"""Up to this many stages, one resolvent for each is cheaper than a uniformized series."""
_STIRLING_ABOVE = 100
"""Past this shape, the terms that Stirling's series leaves out are smaller than the rounding of lgamma."""
_NEGLIGIBLE_TAIL = 1e-22
"""The share of the tilted law that may lie beyond the horizon."""


class Gamma(Density):
    """The gamma law. With a whole `shape` it is Erlang's, and phase-type."""

    def __init__(self, shape: float, mean: float) -> None:
        require_positive(shape=shape, mean=mean)
        self.shape, self.rate = shape, shape / mean
        if not 0 < self.rate < math.inf:
            refuse("mean", "such that shape / mean is within the range of floating-point numbers", mean)
        self.mean = mean
        if self.phase_count:
            self.symbol = "M" if shape == 1 else f"E{shape:.0f}"

    @property
    def decay(self) -> float:
        return self.rate

    @property
    def phase_count(self) -> int:
        return int(self.shape) if self.shape == int(self.shape) else 0

    def phase_type(self) -> tuple[Array, Array] | None:
        size = self.phase_count
        return (np.eye(size)[0], self.rate * (np.eye(size, k=1) - np.eye(size))) if size else None

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        if 0 < self.phase_count <= _STAGES_DRAWN_SINGLY:
            return np.asarray(rng.standard_exponential((self.phase_count, size)).sum(axis=0) / self.rate)
        return rng.gamma(self.shape, 1 / self.rate, size)

    def moment(self, order: int) -> float:
        return math.prod((self.shape + k) / self.rate for k in range(order))

    @cached_property
    def variance(self) -> float:
        return self.mean / self.rate

    def log_density(self, x: Array) -> Array:
        # Centred on the mean, so that a large shape loses no digits.
        ratio = x / self.mean
        return np.asarray(self.shape * (np.log(ratio) - (ratio - 1)) + _log_density_at_mean(self.shape) - np.log(x))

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
        """Weighting by T^k·e^(tilt·T) gives the gamma law of shape + k and rate − tilt."""
        underflows_at = float(special.gammainccinv(self.shape, TINY)) / self.rate
        if tilt >= self.rate:
            return underflows_at
        negligible_at = float(special.gammainccinv(self.shape + HIGHEST_MOMENT, _NEGLIGIBLE_TAIL)) / (self.rate - tilt)
        return min(underflows_at, negligible_at)

    def weights(self, rate: float, count: int, s: Array) -> Array:
        """C(n + shape − 1, n)·(μ/c)^shape·(rate/c)^n, where μ is the law's own rate and c = μ + rate + s."""
        n = np.arange(count - 1)
        log_choose = np.concatenate([[0.0], np.cumsum(np.log((n + self.shape) / (n + 1)))])
        log_first = -self.shape * special.log1p((rate + s) / self.rate)
        log_ratio = -special.log1p((self.rate + s) / rate)
        return np.asarray(np.exp(log_first[:, None] + log_choose + np.multiply.outer(log_ratio, np.arange(count))))

    def advance(self, moves: Array, rate: float) -> Array:
        """(I − X/μ)^(−stages). The iteration for G calls this dozens of times, so few stages skip the semigroup."""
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


def _log_density_at_mean(shape: float) -> float:
    """log(shape^shape·e^(−shape) / Γ(shape)), which is the log density at 1 of the law with mean 1."""
    if shape > _STIRLING_ABOVE:
        return math.log(shape / (2 * math.pi)) / 2 - 1 / (12 * shape) + 1 / (360 * shape**3) - 1 / (1260 * shape**5)
    return shape * math.log(shape) - shape - math.lgamma(shape)
