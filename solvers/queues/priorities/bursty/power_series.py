"""Cut-out time for the higher classes, with the arrivals of one more class counted by the powers of z.

Uniformized at the rate θ, the generator is θ·(P(z) − I), and e^(Qx) a sum over the powers of P(z). With K_p for the
rates of higher batches whose work takes p steps,

    θ·(P(z) − I) = D_0 ⊕ D(z) + Σ_p K_p·P(z)^p.

The coefficient of z^0 obeys a fixed-point equation, and each later one a linear equation, always the same. A last,
absorbing state adds up the real time: its coefficient n is the time that is spent with n arrivals counted.
"""

import math

import numpy as np

from solvers.errors import Inaccurate
from solvers.numerics import Array
from solvers.numerics.fixed_point import fixed_point, relative_change
from solvers.numerics.floats import TINY
from solvers.queues.priorities.bursty.mix import Mix
from solvers.queues.priorities.bursty.stand_in import Direct, Doubling
from solvers.traffic.bmap import Bmap

MOST_UNKNOWNS = 1100
"""Up to this many entries, a coefficient is solved for as one linear system. Past it, by iteration."""
TIME_UNIT = 2.0**-40
"""What one step adds to the last state. It is small, so that the rows of P still sum to 1 as far as pivots can tell."""
_FEW_PHASES = 8
"""With so few, a recursion by doubling is quicker than one by steps, though it does more arithmetic."""
_MOST_NEWTON_STEPS = 80
"""From below, each step at least halves the error."""
_SETTLED, _ROUNDING = 1e-14, 1e-10
"""Newton's method ends at the first relative change, or at the second if the change no longer falls."""


class Equation:
    """E = F + Σ_p lefts[p]·E·powers[:, p], where `weights` times the sum of the lefts is at most `weights`."""

    def __init__(self, lefts: Array, powers: Array, weights: Array) -> None:
        self._lefts, self._powers = side_by_side(lefts), powers.reshape(len(powers), -1)
        self._solver: Direct | Doubling
        if len(weights) * len(powers) <= MOST_UNKNOWNS:
            self._solver = Direct(lefts, powers.swapaxes(0, 1), weights)
        else:
            shares = lefts.sum(axis=2) @ weights + TINY
            self._solver = Doubling(lefts.sum(axis=0), np.tensordot(powers, shares / shares.sum(), (1, 0)))

    def solve(self, known: Array) -> Array:
        if isinstance(self._solver, Direct) or not known.any():
            return np.maximum(self._solver.solve(known), 0)

        def step(point: Array) -> Array:
            image = known + self._lefts @ (point @ self._powers).reshape(-1, point.shape[1])
            return np.asarray(np.maximum(point + self._solver.solve(image - point), known))

        return fixed_point(step, self._solver.solve(known), "the law of a count")


def side_by_side(blocks: Array) -> Array:
    """blocks[p] laid out so that the product with X[:, p], as [(row, p), column], sums over p."""
    return blocks.transpose(1, 2, 0).reshape(blocks.shape[1], -1)


def steps_left(blocks: Array, jump: Array, last: Array | float = 0.0) -> Array:
    """Entry p is Σ_q blocks[p + 1 + q]·jump^q, where the last entry is `last`."""
    result = np.empty_like(blocks)
    result[:-1], result[-1] = blocks[1:], last
    if len(jump) > _FEW_PHASES:
        for steps in reversed(range(len(blocks) - 1)):
            result[steps] += result[steps + 1] @ jump
        return result
    rows, shift = result.reshape(-1, len(jump)), len(jump)
    while shift < len(rows):
        rows[:-shift] += rows[shift:] @ jump
        jump, shift = jump @ jump, 2 * shift
    return result


class Powers:
    """The first `length` coefficients of P(z)^p. `work[p]` is K_p / θ on the joint phases, and its length bounds p."""

    def __init__(self, higher: Mix, arrival: Bmap, work: Array, rate: float, length: int) -> None:
        self._work, self.size = work, higher.phases * arrival.phases + 1
        self._weights = np.kron(higher.stationary, arrival.stationary)
        moves = np.zeros((max(length, len(arrival.d)), self.size - 1, self.size))
        moves[: len(arrival.d), :, :-1] = [np.kron(np.eye(higher.phases), block / rate) for block in arrival.d]
        moves[0, :, :-1] += np.eye(self.size - 1) + np.kron(higher.quiet / rate, np.eye(arrival.phases))
        moves[0, :, -1] = TIME_UNIT
        self.table = np.zeros((length, self.size, len(work), self.size))
        """[coefficient, row, p, column]."""
        self._jump = np.zeros((self.size, length, self.size))
        """[row, coefficient, column], with the coefficients in falling order."""
        equation = self._first_coefficient(moves[0])
        for order in range(1, length):
            self._next_coefficient(order, moves[order], equation)

    def _with_work(self, moves: Array, powers: Array) -> Array:
        return np.asarray(moves + side_by_side(self._work) @ powers[:-1].reshape(-1, self.size))

    def _first_coefficient(self, moves: Array) -> Equation | None:
        """By Newton's method, which rises to it from the moves that bring no work."""
        jump, last_change = np.vstack([moves, np.eye(self.size)[-1]]), math.inf
        for _ in range(_MOST_NEWTON_STEPS):
            self._jump[:, -1] = jump
            self._squares = [jump]
            while 2 ** len(self._squares) < len(self._work):
                self._squares.append(self._squares[-1] @ self._squares[-1])
            self.table[0] = 0
            self.table[0, :, 0] = np.eye(self.size)
            self._carry(self.table[0])
            if not self._work.any():
                return None
            equation = Equation(steps_left(self._work, jump[:-1, :-1]), self.table[0], self._weights)
            better = jump.copy()
            better[:-1] += equation.solve(np.maximum(self._with_work(moves, self.table[0]) - jump[:-1], 0))
            change = relative_change(jump, better)
            if change < _SETTLED or last_change / 2 < change < _ROUNDING:
                return equation
            jump, last_change = better, change
        raise Inaccurate("The iteration for the law of a count did not converge.")

    def _carry(self, terms: Array) -> Array:
        """In place, x_p = terms[:, p] + P_0·x_(p−1), by doubling."""
        flat = terms.reshape(self.size, -1)
        for doublings, square in enumerate(self._squares):
            shift = self.size * 2**doublings
            flat[:, shift:] += square @ flat[:, :-shift]
        return terms

    def _next_coefficient(self, order: int, moves: Array, equation: Equation | None) -> None:
        own = self.table[order]
        between = self._jump[:, -order:-1].reshape(self.size, -1) @ self.flat[self.size : order * self.size]
        own[:, 1:] = between.reshape(own.shape)[:, :-1]
        self._carry(own)
        self._jump[:-1, -1 - order] = equation.solve(self._with_work(moves, own)) if equation else moves
        added = np.zeros_like(own)
        added[:, 1:] = (self._jump[:, -1 - order] @ self.flat[: self.size]).reshape(own.shape)[:, :-1]
        own += self._carry(added)

    @property
    def flat(self) -> Array:
        """The table as [(coefficient, row), (p, column)]."""
        return self.table.reshape(len(self.table) * self.size, -1)

    def mixed(self, weights: Array) -> Array:
        """The coefficients of Σ_p weights[p]·P(z)^p."""
        return np.asarray(weights @ self.table)
