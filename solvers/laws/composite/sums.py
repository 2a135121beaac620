"""The sum of two independent times, whose transform is the product of theirs."""

import math
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from solvers.laws.atoms import Discrete
from solvers.laws.base import Law
from solvers.numerics import Array
from solvers.numerics.exponentials.semigroup import Semigroup
from solvers.numerics.inversion.kinks import SAME_TIME, Cutoff, Kinks
from solvers.numerics.inversion.ripples import Ripples
from solvers.numerics.inversion.tails import Estimate

_FEW_SHIFTS = 8
"""A discrete part of up to this many values is taken value by value, at one inversion of the other part for each."""
_DEVIATIONS = np.arange(-12, 13)
"""Knots go at these standard deviations from the mean, as a narrow peak would fall between the usual ones."""


class Sum(Law):
    """The sum of two independent times. If one of them is discrete, `first` is."""

    def __init__(self, first: Law, second: Law) -> None:
        self.first, self.second = (second, first) if isinstance(second, Discrete) else (first, second)
        self.lower, self.upper = first.lower + second.lower, first.upper + second.upper
        self.symbol = "PH" if self.phase_count else "G"
        self.doublings = max(first.doublings, second.doublings)

    @cached_property
    def decay(self) -> float:
        return min(self.first.decay, self.second.decay)

    @property
    def phase_count(self) -> int:
        first, second = self.first.phase_count, self.second.phase_count
        return first + second if first and second else 0

    def phase_type(self) -> tuple[Array, Array] | None:
        """The phases of the first part, whose exits lead into those of the second."""
        first, second = (self.first.phase_type(), self.second.phase_type()) if self.phase_count else (None, None)
        if not first or not second:
            return None
        (first_initial, first_generator), (second_initial, second_generator) = first, second
        first_exits = np.maximum(-first_generator.sum(axis=1), 0)
        generator, size = block_diag(first_generator, second_generator), len(first_initial)
        generator[:size, size:] = np.outer(first_exits, second_initial)
        return np.concatenate([first_initial, np.zeros_like(second_initial)]), generator

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return self.first.sample(rng, size) + self.second.sample(rng, size)

    def moment(self, order: int) -> float:
        """By the binomial theorem."""
        pure = self.first.moment(order) + self.second.moment(order)
        if pure == math.inf:
            return pure
        cross = (math.comb(order, k) * self.first.moment(k) * self.second.moment(order - k) for k in range(1, order))
        return pure + sum(cross)

    @cached_property
    def variance(self) -> float:
        return self.first.variance + self.second.variance

    def transform(self, s: Array) -> Array:
        return np.asarray(self.first.transform(s) * self.second.transform(s))

    def tail_transform(self, s: Array) -> Array:
        """(1 − AB)/s = (1 − A)/s + A·(1 − B)/s, for the transforms A and B of the parts."""
        first = self.first.tail_transform(s)
        return np.asarray(first + (1 - s * first) * self.second.tail_transform(s))

    @property
    def repeated(self) -> Law | None:
        return self.first.repeated or self.second.repeated

    def ripples(self) -> Ripples | None:
        """Adding a time can only blur those of a part."""
        return super().ripples() or self.first.ripples() or self.second.ripples()

    def kinks(self, cutoff: Cutoff) -> Kinks:
        second = self.second.kinks(cutoff)
        return second.convolved(self.first.kinks(cutoff), cutoff) if len(second) else second

    @cached_property
    def _shifts(self) -> Discrete | None:
        """The first part, if it merely shifts the second by one of a few times."""
        return self.first if isinstance(self.first, Discrete) and len(self.first.values) <= _FEW_SHIFTS else None

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        if self._shifts is None:
            return super().sf(time, floor)
        rests = np.where(abs(time - self._shifts.values) <= SAME_TIME * time, 0.0, time - self._shifts.values)
        parts = [self.second.sf(float(rest), floor) if rest >= 0 else Estimate(1.0) for rest in rests]
        value, error = self._shifts.masses @ np.array(parts)
        return Estimate(min(float(value), 1.0), float(error))

    def survival(self, times: Array) -> Array:
        if self._shifts is None:
            return super().survival(times)
        rests = np.subtract.outer(times, self._shifts.values)
        return np.asarray(np.where(rests < 0, 1, self.second.survival(np.maximum(rests, 0))) @ self._shifts.masses)

    def knots(self) -> Array:
        if self._shifts is not None:
            return np.union1d([0.0], np.add.outer(self._shifts.values, self.second.knots()))
        every_kink = Cutoff(time=math.inf, mass=-1.0, slope=-1.0)
        corners = np.add.outer(*(np.append(law.kinks(every_kink).at, 0) for law in (self.first, self.second)))
        around_mean = self.mean + math.sqrt(min(self.variance, self.mean**2)) * _DEVIATIONS
        points = np.concatenate([self.lower + super().knots(), corners.ravel(), around_mean, [0]])
        return np.unique(np.clip(points, 0, self.horizon(0.0)))

    def horizon(self, tilt: float) -> float:
        return self.first.horizon(tilt) + self.second.horizon(tilt)

    def weights(self, rate: float, count: int, s: Array) -> Array:
        pairs = zip(self.first.weights(rate, count, s), self.second.weights(rate, count, s), strict=True)
        return np.array([np.convolve(first, second)[:count] for first, second in pairs])

    def exponentiate(self, semigroup: Semigroup) -> Array:
        return semigroup.multiply(self.first.exponentiate(semigroup), self.second.exponentiate(semigroup))

    def counts_and_tails(self, rate: float, length: int) -> tuple[Array, Array]:
        """More than n events come if the first part has more, or it has k and the second more than n − k."""
        counts, tails = self.first.counts_and_tails(rate, length)
        second_counts, second_tails = self.second.counts_and_tails(rate, length)
        return np.convolve(counts, second_counts)[:length], tails + np.convolve(counts, second_tails)[:length]
