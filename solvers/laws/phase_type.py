"""The time until a Markov chain leaves its transient phases."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from solvers.errors import ModelError
from solvers.laws.base import Law
from solvers.limits import afford
from solvers.numerics import Array, gth
from solvers.numerics.exponentials.semigroup import MatrixSemigroup, Semigroup
from solvers.numerics.inversion.kinks import Cutoff, Kinks
from solvers.numerics.inversion.tails import Estimate
from solvers.numerics.roots import perron_root


class PhaseType(Law):
    """A phase-type law, from its initial probabilities and its sub-generator."""

    def __init__(self, initial: Sequence[float] | Array, generator: Sequence[Sequence[float]] | Array) -> None:
        start, matrix = np.asarray(initial, dtype=float), np.asarray(generator, dtype=float)
        # A phase that is never entered must not set the decay rate.
        reached = start > 0
        while (grown := reached | (reached @ (matrix > 0))).sum() > reached.sum():
            reached = grown
        matrix = matrix[np.ix_(reached, reached)]
        exits = -matrix.sum(axis=1)
        self.exits = np.where(exits > -4e-16 * matrix.diagonal(), exits, 0.0)
        self.initial, self.generator = start[reached] / start.sum(), gth.generator(matrix, self.exits)
        self.symbol = "M" if len(exits) == 1 else "PH"
        try:
            self.sojourns = gth.inverse(self.generator, self.exits)
        except gth.Trapped:
            raise ModelError(
                "Some phases can never be left, so the time never ends. "
                "From each phase a row that sums to less than 0 must be within reach.",
                "/generator",
            ) from None

    @cached_property
    def decay(self) -> float:
        return 1 / perron_root(self.sojourns)

    @property
    def phase_count(self) -> int:
        return len(self.initial)

    def phase_type(self) -> tuple[Array, Array]:
        return self.initial, self.generator

    def moment(self, order: int) -> float:
        vector = self.initial
        for _ in range(order):
            vector = vector @ self.sojourns
        return math.factorial(order) * float(vector.sum())

    def _resolvents(self, s: Array) -> Array:
        size = len(self.initial)
        afford("The transform of this phase-type law", numbers=2 * len(s) * size**2, work=8.0 * len(s) * size**3)
        return np.linalg.inv(np.multiply.outer(s, np.eye(size)) - self.generator)

    def transform(self, s: Array) -> Array:
        return np.asarray(self._resolvents(s) @ self.exits @ self.initial)

    def tail_transform(self, s: Array) -> Array:
        return np.asarray(self._resolvents(s).sum(axis=2) @ self.initial)

    def kinks(self, cutoff: Cutoff) -> Kinks:
        return Kinks.steps(np.zeros(1), np.array([self.initial @ self.exits]))

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        semigroup = MatrixSemigroup(self.generator, leak=self.exits, tilt=math.inf)
        return Estimate(min(float((self.initial @ semigroup.square(semigroup.at(time))).sum()), 1.0))

    def weights(self, rate: float, count: int, s: Array) -> Array:
        resolvents = self._resolvents(rate + s)
        result, vector = np.empty((len(s), count), dtype=resolvents.dtype), self.initial[None, None]
        for n in range(count):
            vector = vector @ resolvents
            result[:, n] = vector[:, 0] @ self.exits
            vector = vector * rate
        return result

    def exponentiate(self, semigroup: Semigroup) -> Array:
        return semigroup.resolve(self.initial, self.generator, self.exits, semigroup.identity())
