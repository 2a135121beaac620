"""A random choice among laws. Whatever is linear in the law is the weighted sum over the parts."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from solvers.laws.base import Law, choose
from solvers.numerics import Array
from solvers.numerics.exponentials.semigroup import Semigroup
from solvers.numerics.inversion.kinks import Cutoff, Kinks, merged
from solvers.numerics.inversion.tails import Estimate


class Mixture(Law):
    """components[i] with a probability proportional to weights[i]. `parts` pairs each probability with its law."""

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

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        chosen, times = choose(rng, np.array([weight for weight, _ in self.parts]), size), np.empty(size)
        for index in np.flatnonzero(np.bincount(chosen)):
            places = np.flatnonzero(chosen == index)
            times[places] = self.parts[index][1].sample(rng, len(places))
        return times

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
        """Each part is inverted at its own saddle point, longest tail first, and only as well as the sum needs."""
        value = error = 0.0
        for weight, law in sorted(self.parts, key=lambda part: (part[1].decay, -part[1].upper)):
            part = law.sf(time, min(max(floor, value) / weight, max(floor, 1.0)))
            value, error = value + weight * part.value, error + weight * part.error
        return Estimate(min(value, 1.0), error)

    def summed_cdf(self, time: float) -> float | None:
        total = 0.0
        for weight, law in self.parts:
            if (part := law.summed_cdf(time)) is None:
                return None
            total += weight * part
        return total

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
        counts, tails = np.zeros(length), np.zeros(length)
        for weight, law in self.parts:
            own_counts, own_tails = law.counts_and_tails(rate, length)
            counts += weight * own_counts
            tails += weight * own_tails
        return counts, tails
