"""The time until a Markov chain leaves its transient phases (Daigle, section 4.3).

With the initial row vector α, the sub-generator S and the exit rates s0 = −S·1:

    P(T > t) = α·e^(St)·1,    E[e^(−sT)] = α·(sI − S)⁻¹·s0,    E[T^k] = k!·α·(−S)^(−k)·1
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from solvers.arguments import ROUNDING, finite_array, refuse, weights_array
from solvers.errors import ModelError
from solvers.laws.base import Law, choose
from solvers.limits import afford
from solvers.numerics import Array, gth
from solvers.numerics.exponentials.semigroup import MatrixSemigroup, Semigroup
from solvers.numerics.inversion.kinks import Cutoff, Kinks
from solvers.numerics.inversion.tails import Estimate
from solvers.numerics.roots import perron_root

_ROW_ROUNDING = 4e-16
"""A row that sums to less than 0 by under this share of its diagonal does so by rounding, and has no exit."""
_WORK_PER_INVERSE = 8.0
"""The arithmetic operations of a complex inverse, over the cube of its size."""
_FEW_JUMPS = 4
"""Up to this mean number of jumps, following the chain costs no more than a look-up in a table of the tail."""
_MOST_TABULATED_PHASES = 100
"""Such a table takes thousands of matrix exponentials, which are too slow for more phases."""


class PhaseType(Law):
    """A phase-type law, from its initial probabilities and its sub-generator. `initial` is scaled to a sum of 1."""

    def __init__(self, initial: Sequence[float] | Array, generator: Sequence[Sequence[float]] | Array) -> None:
        start = weights_array("initial", initial)
        matrix = _checked_subgenerator(generator, len(start))
        # A phase that is never entered must not set the decay rate.
        reached = _reachable(start, matrix)
        matrix = matrix[np.ix_(reached, reached)]
        exits = -matrix.sum(axis=1)
        self.exits = np.where(exits > -_ROW_ROUNDING * matrix.diagonal(), exits, 0.0)
        self.initial, self.generator = start[reached] / start.sum(), gth.generator(matrix, self.exits)
        self.symbol = "M" if len(exits) == 1 else "PH"
        try:
            self.sojourns = gth.inverse(self.generator, self.exits)
            """(−S)⁻¹: the mean time in each phase, from each phase."""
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

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        """Follow the chain from phase to phase, unless it takes so many jumps that a table is quicker."""
        outflows, phases = -self.generator.diagonal(), len(self.initial)
        if self.initial @ self.sojourns @ outflows > _FEW_JUMPS and phases <= _MOST_TABULATED_PHASES:
            return super().sample(rng, size)
        times, running, phase = np.zeros(size), np.arange(size), choose(rng, self.initial, size)
        while len(running):
            times[running] += rng.standard_exponential(len(running)) / outflows[phase]
            phase = np.searchsorted(self._jumps, phase + rng.random(len(running)), side="right") - phase * (phases + 1)
            running, phase = running[phase < phases], phase[phase < phases]
        return times

    @cached_property
    def _jumps(self) -> Array:
        """Row after row, i plus the cumulative probabilities of a jump from phase i to each phase, and last out."""
        rates = np.cumsum(np.column_stack([np.maximum(self.generator, 0), self.exits]), axis=1)
        return np.asarray((rates / rates[:, -1:] + np.arange(len(rates))[:, None]).ravel())

    def moment(self, order: int) -> float:
        vector = self.initial
        for _ in range(order):
            vector = vector @ self.sojourns
        return math.factorial(order) * float(vector.sum())

    def _resolvents(self, s: Array) -> Array:
        """(sI − S)⁻¹ as [s, phase, phase]."""
        size = len(self.initial)
        work = _WORK_PER_INVERSE * len(s) * size**3
        afford("The transform of this phase-type law", numbers=2 * len(s) * size**2, work=work)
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
        """α·(rate·R)^n·R·s0, where R = ((rate + s)·I − S)⁻¹."""
        resolvents = self._resolvents(rate + s)
        result, vector = np.empty((len(s), count), dtype=resolvents.dtype), self.initial[None, None]
        for n in range(count):
            vector = vector @ resolvents
            result[:, n] = vector[:, 0] @ self.exits
            vector = vector * rate
        return result

    def exponentiate(self, semigroup: Semigroup) -> Array:
        return semigroup.resolve(self.initial, self.generator, self.exits, semigroup.identity())


def _checked_subgenerator(generator: Sequence[Sequence[float]] | Array, phases: int) -> Array:
    """A square matrix with no negative rate off its diagonal, and no row that sums to more than 0 but for rounding."""
    matrix = finite_array("generator", generator, phases, phases)
    moves = gth.off_diagonal(matrix)
    if np.count_nonzero(moves < 0):
        row, column = np.argwhere(moves < 0)[0]
        refuse(f"generator/{row}/{column}", "at least 0, as it is off the diagonal", float(moves[row, column]))
    sums = matrix.sum(axis=1)
    too_large = sums > ROUNDING * moves.sum(axis=1)
    if np.count_nonzero(too_large):
        row = too_large.argmax()
        raise ModelError(f"Row {row} of generator must sum to 0 or less, not {sums[row]:.6g}.", f"/generator/{row}")
    return matrix


def _reachable(start: Array, matrix: Array) -> Array:
    """Whether each phase can be entered, at the start or later."""
    reached, leads_to = start > 0, matrix > 0
    while np.count_nonzero(grown := reached | (reached @ leads_to)) > np.count_nonzero(reached):
        reached = grown
    return reached
