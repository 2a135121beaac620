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
from solvers.numerics.fixed_point import relative_change
from solvers.queues.priorities.bursty.mix import Mix
from solvers.queues.priorities.bursty.stein import Precise, side_by_side
from solvers.traffic.bmap import Bmap

TIME_UNIT = 2.0**-40
"""What one step adds to the last state. It is small, so that the rows of P still sum to 1 as far as pivots can tell."""
_FEW_PHASES = 8
"""With so few, a recursion by doubling is quicker than one by steps, though it does more arithmetic."""
_MOST_NEWTON_STEPS = 80
"""From below, each step at least halves the error."""
_SETTLED, _ROUNDING = 1e-14, 1e-10
"""Newton's method ends at the first relative change, or at the second if the change no longer falls."""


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
        self._work = work
        self.size = higher.phases * arrival.phases + 1
        """The joint phases, and the state that adds up the time."""
        self._weights = np.kron(higher.stationary, arrival.stationary)
        self.table = np.zeros((length, self.size, len(work), self.size))
        """[coefficient, row, p, column]."""
        self._jump = np.zeros((self.size, length, self.size))
        """P(z) itself as [row, coefficient, column], with the coefficients in falling order."""
        self._squares: list[Array] = []
        """P_0, P_0², P_0⁴, …"""
        moves = _moves_without_work(higher, arrival, rate, length)
        equation = self._first_coefficient(moves[0])
        for order in range(1, length):
            self._next_coefficient(order, moves[order], equation)

    def _with_work(self, moves: Array, powers: Array) -> Array:
        """One coefficient of the right side of the equation for P(z), from that coefficient of its powers."""
        return np.asarray(moves + side_by_side(self._work) @ powers[:-1].reshape(-1, self.size))

    def _first_coefficient(self, moves: Array) -> Precise | None:
        """By Newton's method, from below. Returns the equation of the later ones, if any class brings work."""
        jump, last_change = np.vstack([moves, np.eye(self.size)[-1]]), math.inf
        for _ in range(_MOST_NEWTON_STEPS):
            self._set_first_coefficient(jump)
            if not self._work.any():
                return None
            equation = Precise(steps_left(self._work, jump[:-1, :-1]), self.table[0], self._weights)
            better = jump.copy()
            better[:-1] += equation.solve(np.maximum(self._with_work(moves, self.table[0]) - jump[:-1], 0))
            change = relative_change(jump, better)
            if change < _SETTLED or last_change / 2 < change < _ROUNDING:
                return equation
            jump, last_change = better, change
        raise Inaccurate("The iteration for the law of a count did not converge.")

    def _set_first_coefficient(self, jump: Array) -> None:
        """Take `jump` for P_0, and list its powers."""
        self._jump[:, -1] = jump
        self._squares = [jump]
        while 2 ** len(self._squares) < len(self._work):
            self._squares.append(self._squares[-1] @ self._squares[-1])
        self.table[0] = 0
        self.table[0, :, 0] = np.eye(self.size)
        self._carry(self.table[0])

    def _carry(self, terms: Array) -> Array:
        """In place, x_p = terms[:, p] + P_0·x_(p−1), by doubling."""
        flat = terms.reshape(self.size, -1)
        for doublings, square in enumerate(self._squares):
            shift = self.size * 2**doublings
            flat[:, shift:] += square @ flat[:, :-shift]
        return terms

    def _next_coefficient(self, order: int, moves: Array, equation: Precise | None) -> None:
        """With n for `order`, coefficient n of P^p is Σ_k P_k·(coefficient n − k of P^(p−1)).

        The terms with k < n are known, and they give P_n. Its own term is added last.
        """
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


def _moves_without_work(higher: Mix, arrival: Bmap, rate: float, length: int) -> Array:
    """[coefficient, joint phase, state]: I + (D_0 ⊕ D(z)) / θ, with the column that adds up the time."""
    phases = higher.phases * arrival.phases
    moves = np.zeros((max(length, len(arrival.d)), phases, phases + 1))
    moves[: len(arrival.d), :, :-1] = [np.kron(np.eye(higher.phases), block / rate) for block in arrival.d]
    moves[0, :, :-1] += np.eye(phases) + np.kron(higher.quiet / rate, np.eye(arrival.phases))
    moves[0, :, -1] = TIME_UNIT
    return moves
