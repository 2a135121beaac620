"""The exponentials e^(Xt) of a generator X, in non-negative arithmetic.

Uniformization writes X = rate·(P − I) with no negative entry in P, so that

    e^(Xt) = Σ_n P(Poisson(rate·t) = n)·P^n.

A time law S needs only this interface to give E[e^(XS)]. Callers choose X so that this one
expectation holds all they want: a block [[X, I], [0, 0]], for one, integrates over time (Van Loan, 1978).
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from scipy.linalg.blas import dgemm
from scipy.sparse import csr_array

from solvers.limits import afford
from solvers.numerics import Array, gth
from solvers.numerics.exponentials import costs
from solvers.numerics.exponentials.resolvents import joint_sojourns
from solvers.numerics.poisson import NEGLIGIBLE, UNDERFLOW, poisson_pmf, poisson_reach

COUNTING = "Counting the arrivals in one service"
"""What a refusal calls this work."""
_SPARE_TERMS = 4
"""Powers kept past a cut. Blocks that hold integrals or moments are zero in the first few, however short the time."""
_INFINITE_TILT = 1e100
"""A tilt this many times the rate counts as infinite: every weight that has not underflowed is kept."""
_PRODUCTS_A_RESOLVENT = 3
"""An inverse costs about two products, and using it one more."""
_SAME_RATE = 1e-9
"""A rate that was asked for stands if an outflow passes it by less than this share, which is only rounding."""


def operator(matrix: Array) -> Array:
    """`matrix` in the form that multiplies from the left fastest."""
    if costs.is_sparse(matrix):
        matrix = csr_array(matrix)
    return matrix


class Semigroup(ABC):
    """X = rate·(P − I), and the arithmetic of its *elements*: functions of X, such as P^n and e^(Xt).

    An element is a flat array, so sums and multiples are plain numpy. A series is cut only where its terms
    are negligible even when weighted by e^(tilt·t). With the decay rate of a queue as `tilt`, they are then
    negligible against its far tail.
    """

    rate: float
    tilt: float

    @property
    @abstractmethod
    def step_cost(self) -> float:
        """The work of `step`."""

    @property
    @abstractmethod
    def product_cost(self) -> float:
        """The work of `multiply`."""

    @property
    def resolve_cost(self) -> float:
        """The work of `resolve` for an exponential time."""
        return _PRODUCTS_A_RESOLVENT * self.product_cost

    def series_cost(self, terms: int) -> float:
        """The work of `series`."""
        return costs.plan_series(terms, self.identity().size, self.step_cost, self.product_cost).work

    @abstractmethod
    def identity(self) -> Array: ...

    @abstractmethod
    def step(self, element: Array) -> Array:
        """P·element."""

    def next_power(self, power: Array, exponent: int) -> Array:
        """P·power, where `power` is P^exponent. A semigroup may know of zeros in it."""
        return self.step(power)

    @abstractmethod
    def multiply(self, left: Array, right: Array) -> Array: ...

    @abstractmethod
    def settle(self, element: Array) -> Array:
        """Restore, in place, the row sums of e^(Xt), whose rounding errors double with each squaring."""

    @abstractmethod
    def resolve(self, initial: Array, moves: Array, exits: Array, element: Array) -> Array:
        """E[e^(XS)]·element, by a resolvent, for the phase-type S with these initial chances, moves and exits."""

    def erlang(self, rate: float, stages: int) -> Array:
        """E[e^(XS)] for an Erlang S."""
        result = self.identity()
        for _ in range(stages):
            result = self.resolve(np.ones(1), np.zeros((1, 1)), np.array([rate]), result)
        return result

    def lifetime(self, log_odds: float) -> float:
        """A time after which `spent` usually finds a smaller semigroup."""
        return 0.0

    def spent(self, element: Array, log_odds: float) -> tuple[Semigroup, Array] | None:
        """A smaller semigroup that suffices after `element`, and the slots of an element that it fills.

        There is one if the other states hold less than e^(−log_odds). That much is then set to 0 in `element`.
        """
        return None

    def terms(self, time: float) -> int:
        """How many powers of P make up e^(Xt)."""
        until_underflow = poisson_reach(self.rate * time, UNDERFLOW)
        until_negligible = poisson_reach((self.rate + self.tilt) * time)
        return min(until_underflow, until_negligible) + _SPARE_TERMS

    def trimmed(self, weights: Array) -> Array:
        """`weights` without the last ones, which add nothing even when weight n is times (1 + tilt/rate)^n."""
        if self.tilt > _INFINITE_TILT * self.rate:
            return weights[: np.flatnonzero(weights).max(initial=0) + 1]
        with np.errstate(divide="ignore"):
            log_tilted = np.log(weights) + np.arange(len(weights)) * math.log1p(self.tilt / self.rate)
        last = np.flatnonzero(log_tilted >= log_tilted.max() - NEGLIGIBLE)[-1]
        return weights[: last + 1 + _SPARE_TERMS]

    def series(self, weights: Array) -> Array:
        """Σ_n weights[n]·P^n, by the baby and giant steps of Paterson and Stockmeyer (1973).

        The sum is Σ_j (P^b)^j·B_j with B_j = Σ_(i<b) weights[j·b + i]·P^i. The b baby steps form the
        powers of P and so every B_j. The giant steps are Horner's rule in P^b.
        """
        identity = self.identity()
        plan = costs.plan_series(len(weights), identity.size, self.step_cost, self.product_cost)
        afford(COUNTING, work=plan.work)
        partial_sums, giant_step = self._baby_steps(weights, identity, plan)
        result: Array = partial_sums[-1]
        for partial_sum in partial_sums[-2::-1]:
            result = partial_sum + self.multiply(giant_step, result)
        return result

    def _baby_steps(self, weights: Array, identity: Array, plan: costs.SeriesPlan) -> tuple[Array, Array]:
        """The partial sums B_j, one a row, and P^b."""
        coefficients = np.zeros((plan.giant_steps, plan.baby_steps))
        coefficients.flat[: len(weights)] = weights
        sums = np.zeros((plan.giant_steps, identity.size))
        powers = np.empty((plan.batch, identity.size))
        power = identity
        for start in range(0, plan.baby_steps, plan.batch):
            used = min(plan.batch, plan.baby_steps - start)
            for row in range(used):
                powers[row] = power
                power = self.next_power(power, start + row)
            # sums += coefficients @ powers. BLAS adds in place to the transposes, which are column-major.
            sums = dgemm(1.0, powers[:used].T, coefficients[:, start : start + used].T, 1.0, sums.T, overwrite_c=True).T
        return sums, power

    def at(self, time: float) -> Array:
        """e^(X·time), by uniformization over a shorter time and squaring, where that is cheaper."""
        squarings = costs.plan_squarings(self.rate * time, self.step_cost, self.product_cost)
        short = time / 2.0**squarings
        weights = poisson_pmf(np.arange(self.terms(short)), self.rate * short)
        result = self.settle(self.series(self.trimmed(weights)))
        afford(COUNTING, work=squarings * self.product_cost)
        for _ in range(squarings):
            result = self.settle(self.multiply(result, result))
        return result


class MatrixSemigroup(Semigroup):
    """A block upper triangular X, with diagonal blocks of these `sizes`. An element is a square matrix, flattened.

    Each diagonal block is a generator that loses `leak`, which fixes its diagonal; that of `matrix` is not read.
    X is uniformized at `rate`, or at its largest outflow if that is more.
    """

    def __init__(
        self,
        matrix: Array,
        sizes: Sequence[int] | None = None,
        *,
        leak: Array | None = None,
        rate: float = 0.0,
        tilt: float = 0.0,
    ) -> None:
        self.size, self.tilt = len(matrix), tilt
        self.blocks = _consecutive_slices([self.size] if sizes is None else sizes)
        self.leak = np.zeros(self.size) if leak is None else leak
        self.matrix = _with_generator_blocks(matrix, self.blocks, self.leak)
        self.rate = _uniformization_rate(self.matrix, rate)

    def uniformized_at(self, rate: float) -> MatrixSemigroup:
        """The same X at a rate that is no lower."""
        if rate == self.rate:
            return self
        sizes = [block.stop - block.start for block in self.blocks]
        return MatrixSemigroup(self.matrix, sizes, leak=self.leak, rate=rate, tilt=self.tilt)

    @cached_property
    def jump(self) -> Array:
        """P, dense or sparse."""
        return operator(np.maximum(np.eye(self.size) + self.matrix / self.rate, 0))

    @property
    def step_cost(self) -> float:
        if self.size < costs.SPARSE_FROM:
            return self.product_cost
        return costs.operator_cost(self.jump) * self.size + costs.CALL_COST

    @property
    def product_cost(self) -> float:
        return 2.0 * self.size**3 + costs.CALL_COST

    def square(self, element: Array) -> Array:
        """An element as the square matrix that it is."""
        return element.reshape(self.size, self.size)

    def identity(self) -> Array:
        return np.eye(self.size).ravel()

    def step(self, element: Array) -> Array:
        return (self.jump @ self.square(element)).ravel()

    def multiply(self, left: Array, right: Array) -> Array:
        return (self.square(left) @ self.square(right)).ravel()

    def settle(self, element: Array) -> Array:
        square = self.square(element)
        for block in self.blocks:
            if not self.leak[block].any():
                square[block, block] /= square[block, block].sum(axis=1, keepdims=True)
        return element

    def resolve(self, initial: Array, moves: Array, exits: Array, element: Array) -> Array:
        return np.asarray(initial @ self.resolve_by_phase(moves, exits, element).reshape(len(initial), -1))

    def erlang(self, rate: float, stages: int) -> Array:
        return np.linalg.matrix_power(self.square(super().erlang(rate, 1)), stages).ravel()

    def resolve_by_phase(self, moves: Array, exits: Array, element: Array) -> Array:
        """`resolve` for each starting phase of the law, as [phase, row, column].

        For the law's generator T, this solves −(T ⊕ X)·Y = exits ⊗ element by back-substitution over X's blocks.
        """
        result = np.multiply.outer(exits, self.square(element))
        for block in reversed(self.blocks):
            later = slice(block.stop, None)
            right_side = result[:, block] + self.matrix[block, later] @ result[:, later]
            sojourns = joint_sojourns(moves, exits, self.matrix[block, block], self.leak[block])
            result[:, block] = (sojourns @ right_side.reshape(len(sojourns), -1)).reshape(right_side.shape)
        return result


def _consecutive_slices(sizes: Sequence[int]) -> list[slice]:
    """The slices of blocks of these sizes, one after another, without the empty ones."""
    return [slice(low, high) for low, high in pairwise([0, *accumulate(sizes)]) if low < high]


def _with_generator_blocks(matrix: Array, blocks: list[slice], leak: Array) -> Array:
    result = np.array(matrix, dtype=float)
    for block in blocks:
        result[block, block] = gth.generator(matrix[block, block], leak[block])
    return result


def _uniformization_rate(generator: Array, asked: float) -> float:
    """`asked` if it covers every outflow, and otherwise the largest. If nothing moves, any rate will do."""
    largest = float(-generator.diagonal().min(initial=0.0))
    rate = asked if largest < asked * (1 + _SAME_RATE) else largest
    return rate or 1.0
