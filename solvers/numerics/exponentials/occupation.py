"""The semigroup of a Markov chain together with the time that it spends in each state."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.numerics import Array, gth
from solvers.numerics.exponentials import costs
from solvers.numerics.exponentials.resolvents import joint_sojourns
from solvers.numerics.exponentials.semigroup import Semigroup


class Occupation(NamedTuple):
    """Both are [state at the start, state]."""

    end: Array
    """Where the chain is at the end: e^(Qt)."""
    time: Array
    """How long it has been in each state: ∫_0^t e^(Qu) du."""


class OccupationSemigroup(Semigroup):
    """X = [[Q, I], [0, 0]] for a generator Q, at a quarter of the cost of a `MatrixSemigroup`.

    The lower block row of an element is [0, c·I]. So an element holds its upper block row, and then the number c.
    """

    tilt = 0.0

    def __init__(self, generator: Array, rate: float) -> None:
        self.generator, self.size = generator, len(generator)
        self.rate = max(rate, float(-generator.diagonal().min()))

    def parts(self, element: Array) -> Occupation:
        upper = self._upper(element)
        return Occupation(upper[:, : self.size], upper[:, self.size :])

    def _upper(self, element: Array) -> Array:
        return element[:-1].reshape(self.size, 2 * self.size)

    def _element(self, end: Array, time: Array, corner: float = 1.0) -> Array:
        return np.append(np.concatenate([end, time], axis=1), corner)

    @property
    def step_cost(self) -> float:
        return self.product_cost

    @property
    def product_cost(self) -> float:
        return 4.0 * self.size**3 + costs.CALL_COST

    def identity(self) -> Array:
        return np.append(np.eye(self.size, 2 * self.size), 1.0)

    def step(self, element: Array) -> Array:
        return self.multiply(self._jump, element)

    @cached_property
    def _jump(self) -> Array:
        """P, as an element."""
        identity = np.eye(self.size)
        return self._element(np.maximum(identity + self.generator / self.rate, 0), identity / self.rate)

    def multiply(self, left: Array, right: Array) -> Array:
        end, time = self.parts(left)
        result = np.empty_like(left)
        upper = np.matmul(end, self._upper(right), out=self._upper(result))
        upper[:, self.size :] += right[-1] * time
        result[-1] = left[-1] * right[-1]
        return result

    def settle(self, element: Array) -> Array:
        upper = self._upper(element)
        upper /= upper[:, : self.size].sum(axis=1, keepdims=True)
        element[-1] = 1
        return element

    def resolve(self, initial: Array, moves: Array, exits: Array, element: Array) -> Array:
        """Solve −(T ⊕ X)·Y = exits ⊗ element for the law's generator T. The corner of Y is c in each of its phases."""
        right_side = np.multiply.outer(exits, self._upper(element))
        right_side[:, :, self.size :] += element[-1] * np.eye(self.size)
        sojourns = joint_sojourns(moves, exits, self.generator, np.zeros(self.size))
        from_start = (initial @ sojourns.reshape(len(initial), -1)).reshape(self.size, -1)
        return np.append(from_start @ right_side.reshape(-1, 2 * self.size), element[-1])

    def erlang(self, rate: float, stages: int) -> Array:
        """Each stage ends where R = (I − Q/rate)⁻¹ says, and spends R/rate in the states."""
        end = stage = gth.inverse(self.generator / rate, np.ones(self.size))
        visits = stage.copy()
        for _ in range(stages - 1):
            end = end.dot(stage)
            visits += end
        return self._element(end, visits / rate)
