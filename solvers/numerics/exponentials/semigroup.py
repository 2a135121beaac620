"""The exponentials e^(Xt) of a generator X, in non-negative arithmetic.

A time law S needs only this interface to give E[e^(XS)]. Callers choose X so that this one
expectation holds all they want: a block [[X, I], [0, 0]], for one, integrates over time.
Elements are flat arrays, so sums and multiples are plain numpy.
"""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate

import numpy as np
from scipy.linalg.blas import dgemm
from scipy.sparse import csr_array

from solvers.limits import afford
from solvers.numerics import Array, gth
from solvers.numerics.poisson import NEGLIGIBLE, UNDERFLOW, poisson_pmf, poisson_reach

CALL_COST = 5e4
"""The arithmetic that takes as long as one numpy call does."""


def operator(matrix: Array) -> Array:
    """`matrix` in the form that multiplies from the left fastest."""
    if len(matrix) >= 48 and np.count_nonzero(matrix) < 0.06 * matrix.size:
        matrix = csr_array(matrix)
    return matrix


def operator_cost(matrix: Array) -> float:
    """The cost of applying `operator(matrix)` to one column."""
    return 2.0 * matrix.size if isinstance(matrix, np.ndarray) else 20.0 * matrix.size


class Semigroup(ABC):
    """X = rate·(P − I). Series keep every term that matters beside e^(tilt·t) growth."""

    rate: float
    tilt: float
    step_cost: float
    product_cost: float

    @abstractmethod
    def identity(self) -> Array: ...

    @abstractmethod
    def step(self, element: Array) -> Array:
        """P·element."""

    @abstractmethod
    def multiply(self, left: Array, right: Array) -> Array: ...

    @abstractmethod
    def settle(self, element: Array) -> Array:
        """Restore the row sums of e^(Xt), whose rounding errors double with each squaring."""

    @abstractmethod
    def resolve(self, initial: Array, moves: Array, exits: Array, element: Array) -> Array:
        """E[e^(XS)]·element for a phase-type S."""

    def erlang(self, rate: float, stages: int) -> Array:
        """E[e^(XS)] for an Erlang S."""
        result = self.identity()
        for _ in range(stages):
            result = self.resolve(np.ones(1), np.zeros((1, 1)), np.array([rate]), result)
        return result

    def lifetime(self, log_odds: float) -> float:
        """A time after which `spent` usually holds."""
        return 0.0

    def spent(self, element: Array, log_odds: float) -> tuple[Semigroup, Array] | None:
        """A smaller semigroup that suffices after `element`, and the slots of an element that it fills."""
        return None

    def terms(self, time: float) -> int:
        """How many powers of P make up e^(Xt)."""
        plain = poisson_reach(self.rate * time, UNDERFLOW)
        return min(plain, poisson_reach((self.rate + self.tilt) * time)) + 4

    def trimmed(self, weights: Array) -> Array:
        """`weights` without the last ones, which add nothing even when tilted."""
        if self.tilt > 1e100 * self.rate:
            return weights[: np.flatnonzero(weights).max(initial=0) + 1]
        with np.errstate(divide="ignore"):
            size = np.log(weights) + np.arange(len(weights)) * math.log1p(self.tilt / self.rate)
        return weights[: np.flatnonzero(size >= size.max() - NEGLIGIBLE)[-1] + 5]

    def series(self, weights: Array) -> Array:
        """Σ weights[n]·P^n, by the baby and giant steps of Paterson and Stockmeyer."""
        power, count = self.identity(), len(weights)
        baby = math.sqrt(count * self.product_cost / self.step_cost)
        baby = min(count, int(max(baby, count * power.size / 2e7)) + 1)
        giants = -(-count // baby)
        work = baby * self.step_cost + (giants - 1) * self.product_cost + 2.0 * count * power.size
        afford("Counting the arrivals in one service", work=work)
        table = np.zeros((giants, baby))
        table.flat[:count] = weights
        sums = np.zeros((giants, power.size))
        powers = np.empty(
            (
                max(
                    1,
                    min(baby, max(200_000 // power.size, 4), 20_000_000 // power.size)
                    if giants < 3
                    else min(baby, 20_000_000 // power.size, 32),
                ),
                power.size,
            )
        )
        for start in range(0, baby, len(powers)):
            used = min(len(powers), baby - start)
            for row in range(used):
                powers[row], power = power, self.step(power)
            sums = dgemm(1.0, powers[:used].T, table[:, start : start + used].T, 1.0, sums.T, overwrite_c=True).T
        result: Array = sums[-1]
        for row_sum in sums[-2::-1]:
            result = row_sum + self.multiply(power, result)
        return result

    def at(self, time: float) -> Array:
        """e^(X·time), squaring a shorter time where that is cheaper."""
        events = self.rate * time
        halvings = int(math.log2(1 + events * self.step_cost / (4 * self.product_cost + 32 * self.step_cost)))
        short = time / 2.0**halvings
        result = self.settle(self.series(self.trimmed(poisson_pmf(np.arange(self.terms(short)), self.rate * short))))
        afford("Counting the arrivals in one service", work=halvings * self.product_cost)
        for _ in range(halvings):
            result = self.settle(self.multiply(result, result))
        return result


class MatrixSemigroup(Semigroup):
    """A block upper triangular X. Each diagonal block is a generator that loses `leak`."""

    def __init__(
        self,
        matrix: Array,
        sizes: Sequence[int] | None = None,
        *,
        leak: Array | None = None,
        rate: float = 0.0,
        tilt: float = 0.0,
    ) -> None:
        self.size = len(matrix)
        edges = [0, *accumulate([self.size] if sizes is None else sizes)]
        self.blocks = [slice(low, high) for low, high in itertools.pairwise(edges) if low < high]
        self.leak = np.zeros(self.size) if leak is None else leak
        self.matrix = np.array(matrix, dtype=float)
        for block in self.blocks:
            self.matrix[block, block] = gth.generator(matrix[block, block], self.leak[block])
        fastest = float(-self.matrix.diagonal().min(initial=0.0))
        self.rate = (rate if fastest < rate * (1 + 1e-9) else fastest) or 1.0
        self.tilt = tilt
        self.product_cost = 2.0 * self.size**3 + CALL_COST
        self.step_cost = self.product_cost if self.size < 48 else operator_cost(self.jump) * self.size + CALL_COST

    @cached_property
    def jump(self) -> Array:
        return operator(np.maximum(np.eye(self.size) + self.matrix / self.rate, 0))

    def square(self, element: Array) -> Array:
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
        """`resolve` for each starting phase of the law, by back-substitution over the blocks."""
        result = np.multiply.outer(exits, self.square(element))
        for block in reversed(self.blocks):
            later = slice(block.stop, None)
            inflow = result[:, block] + self.matrix[block, later] @ result[:, later]
            sojourns = joint_sojourns(moves, exits, self.matrix[block, block], self.leak[block])
            result[:, block] = (sojourns @ inflow.reshape(len(sojourns), -1)).reshape(inflow.shape)
        return result


def joint_sojourns(moves: Array, exits: Array, other_moves: Array, other_exits: Array) -> Array:
    """The mean time in each pair of states of two independent chains, until either exits."""
    if len(exits) == 1:
        return gth.inverse(other_moves, other_exits + exits[0])
    size = len(exits) * len(other_exits)
    afford("This phase-type law with these arrivals", work=2.0 * size**3, numbers=size**2)
    joint = np.kron(moves, np.eye(len(other_exits))) + np.kron(np.eye(len(exits)), other_moves)
    return gth.inverse(joint, np.add.outer(exits, other_exits).ravel())
