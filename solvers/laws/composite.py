"""Mixtures and sums of laws."""

import math
from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np
from scipy.linalg import block_diag

from solvers.laws.atoms import ZERO, Discrete
from solvers.laws.base import Law
from solvers.numerics import Array
from solvers.numerics.exponentials.semigroup import Semigroup
from solvers.numerics.inversion.kinks import SAME_TIME, Cutoff, Kinks, merged
from solvers.numerics.inversion.tails import Estimate

_FEW_VALUES = 4096


class Mixture(Law):
    """components[i] with a probability proportional to weights[i]."""

    def __init__(self, components: Sequence[Law], weights: Sequence[float] | Array) -> None:
        total = math.fsum(weights)
        self.parts = [
            (float(weight) / total, law) for weight, law in zip(weights, components, strict=True) if weight > 0
        ]
        self.lower = min(law.lower for _, law in self.parts)
        self.upper = max(law.upper for _, law in self.parts)
        if self.phase_count:
            self.symbol = f"H{len(self.parts)}" if self.phase_count == len(self.parts) else "PH"

    @cached_property
    def decay(self) -> float:
        return min(law.decay for _, law in self.parts)

    @property
    def phase_count(self) -> int:
        counts = [law.phase_count for _, law in self.parts]
        return sum(counts) if all(counts) else 0

    def phase_type(self) -> tuple[Array, Array] | None:
        if not self.phase_count:
            return None
        forms = [(weight, form) for weight, law in self.parts if (form := law.phase_type())]
        return np.concatenate([weight * form[0] for weight, form in forms]), block_diag(*(form[1] for _, form in forms))

    def moment(self, order: int) -> float:
        return sum(weight * law.moment(order) for weight, law in self.parts)

    @cached_property
    def variance(self) -> float:
        if self.mean == math.inf:
            return math.inf
        return sum(weight * (law.variance + (law.mean - self.mean) ** 2) for weight, law in self.parts)

    def transform(self, s: Array) -> Array:
        return np.asarray(sum(weight * law.transform(s) for weight, law in self.parts))

    def tail_transform(self, s: Array) -> Array:
        return np.asarray(sum(weight * law.tail_transform(s) for weight, law in self.parts))

    def kinks(self, cutoff: Cutoff) -> Kinks:
        return merged([law.kinks(cutoff) * weight for weight, law in self.parts], cutoff)

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        """Each part is inverted at its own saddle point, and only as well as the sum needs."""
        value = error = 0.0
        for weight, law in sorted(self.parts, key=lambda part: (part[1].decay, -part[1].upper)):
            part = law.sf(time, min(max(floor, value) / weight, 1.0))
            value, error = value + weight * part.value, error + weight * part.error
        return Estimate(min(value, 1.0), error)

    def survival(self, times: Array) -> Array:
        return np.asarray(sum(weight * law.survival(times) for weight, law in self.parts))

    def knots(self) -> Array:
        return np.unique(np.concatenate([law.knots() for _, law in self.parts]))

    def horizon(self, tilt: float) -> float:
        return max(law.horizon(tilt) for _, law in self.parts)

    def weights(self, rate: float, count: int, s: Array) -> Array:
        return np.asarray(sum(weight * law.weights(rate, count, s) for weight, law in self.parts))

    def exponentiate(self, semigroup: Semigroup) -> Array:
        return np.asarray(sum(weight * law.exponentiate(semigroup) for weight, law in self.parts))

    def counts_and_tails(self, rate: float, length: int) -> tuple[Array, Array]:
        counts, tails = sum(weight * np.array(law.counts_and_tails(rate, length)) for weight, law in self.parts)  # type: ignore[misc]
        return counts, tails


def mixture(components: Sequence[Law], weights: Sequence[float] | Array) -> Law:
    """A mixture in its simplest form."""
    law = Mixture(components, weights)
    if len(law.parts) == 1:
        return law.parts[0][1]
    tables = [(weight, part) for weight, part in law.parts if isinstance(part, Discrete)]
    if len(tables) < len(law.parts):
        return law
    return Discrete(np.concatenate([p.values for _, p in tables]), np.concatenate([w * p.masses for w, p in tables]))


class Sum(Law):
    """The sum of two independent times."""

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
        first, second = (self.first.phase_type(), self.second.phase_type()) if self.phase_count else (None, None)
        if not first or not second:
            return None
        generator, size = block_diag(first[1], second[1]), len(first[0])
        generator[:size, size:] = np.outer(np.maximum(-first[1].sum(axis=1), 0), second[0])
        return np.concatenate([first[0], 0 * second[0]]), generator

    def moment(self, order: int) -> float:
        total = self.first.moment(order) + self.second.moment(order)
        if total == math.inf:
            return total
        cross = (math.comb(order, k) * self.first.moment(k) * self.second.moment(order - k) for k in range(1, order))
        return total + sum(cross)

    @cached_property
    def variance(self) -> float:
        return self.first.variance + self.second.variance

    def transform(self, s: Array) -> Array:
        return np.asarray(self.first.transform(s) * self.second.transform(s))

    def tail_transform(self, s: Array) -> Array:
        first = self.first.tail_transform(s)
        return np.asarray(first + (1 - s * first) * self.second.tail_transform(s))

    def kinks(self, cutoff: Cutoff) -> Kinks:
        second = self.second.kinks(cutoff)
        return second.convolved(self.first.kinks(cutoff), cutoff) if len(second) else second

    @cached_property
    def _shifts(self) -> Discrete | None:
        """The first part, if it merely shifts the second by one of a few times."""
        return self.first if isinstance(self.first, Discrete) and len(self.first.values) <= 8 else None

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
        everything = Cutoff(math.inf, -1.0, -1.0)
        corners = np.add.outer(*(np.append(law.kinks(everything).at, 0) for law in (self.first, self.second)))
        spread = self.mean + math.sqrt(min(self.variance, self.mean**2)) * np.arange(-12, 13)
        points = np.concatenate([self.lower + super().knots(), corners.ravel(), spread, [0]])
        return np.unique(np.clip(points, 0, self.horizon(0.0)))

    def horizon(self, tilt: float) -> float:
        return self.first.horizon(tilt) + self.second.horizon(tilt)

    def weights(self, rate: float, count: int, s: Array) -> Array:
        pairs = zip(self.first.weights(rate, count, s), self.second.weights(rate, count, s), strict=True)
        return np.array([np.convolve(first, second)[:count] for first, second in pairs])

    def exponentiate(self, semigroup: Semigroup) -> Array:
        return semigroup.multiply(self.first.exponentiate(semigroup), self.second.exponentiate(semigroup))

    def counts_and_tails(self, rate: float, length: int) -> tuple[Array, Array]:
        (counts, tails), others = self.first.counts_and_tails(rate, length), self.second.counts_and_tails(rate, length)
        return np.convolve(counts, others[0])[:length], tails + np.convolve(counts, others[1])[:length]


def _add(first: Law, second: Law) -> Law:
    if first.upper == 0 or second.upper == 0:
        return second if first.upper == 0 else first
    if isinstance(first, Discrete) and isinstance(second, Discrete):
        if len(first.values) * len(second.values) <= _FEW_VALUES:
            values = np.add.outer(first.values, second.values)
            return Discrete(values.ravel(), np.outer(first.masses, second.masses).ravel())
        return Sum(first, second)
    for one, other in ((first, second), (second, first)):
        # Spreading the sum over a mixture takes its atoms out of the inversion.
        if isinstance(one, Mixture) and any(isinstance(part, Discrete) for _, part in one.parts):
            return mixture([_add(part, other) for _, part in one.parts], [weight for weight, _ in one.parts])
    return Sum(first, second)


def total(components: Sequence[Law]) -> Law:
    """The sum of independent times, in its simplest form."""
    tables = [law for law in components if isinstance(law, Discrete)]
    others = [law for law in components if not isinstance(law, Discrete)]
    while len(others) > 1:
        others = [reduce(_add, others[start : start + 2]) for start in range(0, len(others), 2)]
    return reduce(_add, [ZERO, *tables, *others])


def sometimes(law: Law, probability: float, otherwise: float | None = None) -> Law:
    """`law` with this probability, and no time at all otherwise."""
    return mixture([law, ZERO], [probability, max(1 - probability, 0.0) if otherwise is None else otherwise])
