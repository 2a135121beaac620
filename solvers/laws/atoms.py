"""Laws on finitely many values: fixed times, packet mixes, measurements."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import expm1

from solvers.arguments import non_negative_array, require_non_negative, weights_array
from solvers.laws.base import Law, choose, in_chunks
from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.exponentials.semigroup import Semigroup
from solvers.numerics.inversion.kinks import SAME_TIME, Cutoff, Kinks
from solvers.numerics.inversion.tails import Estimate
from solvers.numerics.poisson import poisson_mixture
from solvers.numerics.waves import even_step, wave_sums

_WORK_PER_EXPONENTIAL = 200.0
"""The arithmetic operations charged for one complex exponential."""
_WORK_PER_WAVE = 8.0
"""The same for one value at one of many evenly spaced points: a complex multiplication and addition."""
_TABLE_NUMBERS = 1_000_000
"""Entries of e^(−s·value) that are held at a time: 16 MB."""
_FEW_EXPONENTIALS = 10_000
"""Up to this many pairs of a value and a point, one exponential for each is quicker than building tables."""
_TERMS_PER_VALUE = 300
"""A uniformized series with more terms than this for each value costs more than one matrix exponential for each."""


class Discrete(Law):
    """The time values[i] with a probability proportional to weights[i], or all equally likely.

    The attribute `values` holds the distinct times in order, and `masses` their probabilities, none of them 0.
    """

    decay = np.inf

    def __init__(self, values: Sequence[float] | Array, weights: Sequence[float] | Array | None = None) -> None:
        times = non_negative_array("values", values, None)
        distinct, index = np.unique(times, return_inverse=True)
        masses = np.bincount(index, None if weights is None else weights_array("weights", weights, len(times)))
        self._set_atoms(distinct[masses > 0], masses[masses > 0] / masses.sum())

    def _set_atoms(self, values: Array, masses: Array) -> None:
        self.values, self.masses = values, masses
        self.lower, self.upper = float(self.values[0]), float(self.values[-1])
        self.symbol = "D" if len(self.values) == 1 else "G"

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return np.full(size, self.lower) if self.fixed else self.values[choose(rng, self.masses, size)]

    def moment(self, order: int) -> float:
        return float(self.masses @ self.values**order)

    @cached_property
    def variance(self) -> float:
        return float(self.masses @ (self.values - self.mean) ** 2)

    def _average(self, function: np.ufunc, s: Array) -> Array:
        """E[function(−sT)] for each s, where `function` is exp or expm1."""
        pairs = len(s) * len(self.values)
        if pairs > _FEW_EXPONENTIALS and (step := even_step(s)):
            afford("The transform of this many values", work=_WORK_PER_WAVE * pairs)
            first = -s[0] * self.values
            changes = wave_sums(self.masses * np.exp(first), -step * self.values, len(s))
            return np.asarray(function(first) @ self.masses + changes)
        afford("The transform of this many values", work=_WORK_PER_EXPONENTIAL * pairs)

        def average(points: Array) -> Array:
            return np.asarray(function(np.multiply.outer(-points, self.values)) @ self.masses)

        return in_chunks(average, s, _TABLE_NUMBERS // len(self.values))

    def transform(self, s: Array) -> Array:
        return self._average(np.exp, s)

    def tail_transform(self, s: Array) -> Array:
        return np.asarray(-self._average(expm1, s) / s)

    def kinks(self, cutoff: Cutoff) -> Kinks:
        return Kinks.atoms(self.values, self.masses).only(self.values <= cutoff.time)

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        return Estimate(float(self.survival(np.array(time))))

    def survival(self, times: Array) -> Array:
        mass_from = np.append(np.minimum(np.cumsum(self.masses[::-1])[::-1], 1), 0.0)
        return np.asarray(mass_from[np.searchsorted(self.values, times * (1 + SAME_TIME), side="right")])

    def knots(self) -> Array:
        return np.union1d([0.0], self.values)

    def weights(self, rate: float, count: int, s: Array) -> Array:
        return poisson_mixture(rate * self.values, self.masses * np.exp(np.multiply.outer(-s, self.values)), count)

    def exponentiate(self, semigroup: Semigroup) -> Array:
        """Σ_i masses[i]·e^(X·values[i]), by one uniformized series for all the values if that is short."""
        count = semigroup.terms(self.upper)
        if count > _TERMS_PER_VALUE * len(self.values):
            atoms = zip(self.values, self.masses, strict=True)
            return np.asarray(sum(mass * semigroup.at(value) for value, mass in atoms))
        return semigroup.series(semigroup.trimmed(poisson_mixture(semigroup.rate * self.values, self.masses, count)))


class Deterministic(Discrete):
    """A fixed time."""

    def __init__(self, value: float) -> None:
        require_non_negative(value=value)
        self._set_atoms(np.array([float(value)]), np.ones(1))


ZERO = Deterministic(0.0)
