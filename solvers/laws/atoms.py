"""Laws on finitely many values: fixed times, packet mixes, measurements."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import expm1

from solvers.laws.base import Law
from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.exponentials.semigroup import Semigroup
from solvers.numerics.inversion.kinks import SAME_TIME, Cutoff, Kinks
from solvers.numerics.inversion.tails import Estimate
from solvers.numerics.poisson import poisson_mixture


class Discrete(Law):
    """The time values[i] with a probability proportional to weights[i], or all equally likely."""

    decay = np.inf

    def __init__(self, values: Sequence[float] | Array, weights: Sequence[float] | Array | None = None) -> None:
        distinct, index = np.unique(np.asarray(values, dtype=float), return_inverse=True)
        masses = np.bincount(index, None if weights is None else np.asarray(weights, dtype=float))
        self.values, self.masses = distinct[masses > 0], masses[masses > 0] / masses.sum()
        self.lower, self.upper = float(self.values[0]), float(self.values[-1])
        self.symbol = "D" if len(self.values) == 1 else "G"

    def moment(self, order: int) -> float:
        return float(self.masses @ self.values**order)

    @cached_property
    def variance(self) -> float:
        return float(self.masses @ (self.values - self.mean) ** 2)

    def _average(self, function: np.ufunc, s: Array) -> Array:
        afford("The transform of this many values", work=200.0 * len(s) * len(self.values))
        chunk = max(1, 1_000_000 // len(self.values))
        parts = [s[start : start + chunk] for start in range(0, len(s), chunk)]
        return np.concatenate([function(np.multiply.outer(-part, self.values)) @ self.masses for part in parts])

    def transform(self, s: Array) -> Array:
        return self._average(np.exp, s)

    def tail_transform(self, s: Array) -> Array:
        return np.asarray(-self._average(expm1, s) / s)

    def kinks(self, cutoff: Cutoff) -> Kinks:
        return Kinks.atoms(self.values, self.masses).only(self.values <= cutoff.time)

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        return Estimate(float(self.survival(np.array(time))))

    def survival(self, times: Array) -> Array:
        beyond = np.append(np.minimum(np.cumsum(self.masses[::-1])[::-1], 1), 0.0)
        return np.asarray(beyond[np.searchsorted(self.values, times * (1 + SAME_TIME), side="right")])

    def knots(self) -> Array:
        return np.union1d([0.0], self.values)

    def weights(self, rate: float, count: int, s: Array) -> Array:
        return poisson_mixture(rate * self.values, self.masses * np.exp(np.multiply.outer(-s, self.values)), count)

    def exponentiate(self, semigroup: Semigroup) -> Array:
        count = semigroup.terms(self.upper)
        if count > 300 * len(self.values):
            return np.asarray(
                sum(mass * semigroup.at(value) for value, mass in zip(self.values, self.masses, strict=True))
            )
        return semigroup.series(semigroup.trimmed(poisson_mixture(semigroup.rate * self.values, self.masses, count)))


class Deterministic(Discrete):
    """A fixed time."""

    def __init__(self, value: float) -> None:
        super().__init__([value])


ZERO = Deterministic(0.0)
