"""The semigroup of a batch arrival process that counts to a length and then enters terminal states."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag
from scipy.linalg.blas import dgemm

from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.exponentials.semigroup import (
    CALL_COST,
    MatrixSemigroup,
    Semigroup,
    joint_sojourns,
    operator,
    operator_cost,
)
from solvers.numerics.poisson import poisson_pmf
from solvers.numerics.roots import perron_root
from solvers.numerics.series import ORDERS, Series, convolve, moments_of


class CountingSemigroup(Semigroup):
    """X = [[D(z), E(z)], [0, F]] over power series cut at z^length.

    d[k] moves the count up by k. exits[k] leads to the terminal states from k levels below the
    last counted one. An element has the same shape: entry k of its counts is P(k arrivals), and
    entry k of its exits is where a start k levels below the last one ends. The first `overflow`
    terminal states take the counts that pass the length.
    """

    def __init__(self, d: Array, length: int, exits: Array, terminal: MatrixSemigroup, overflow: int) -> None:
        self.overflow = overflow
        self.d, self.exits, self.length = d[:length], exits[:length], length
        self.leak = d[1:].sum(axis=(0, 2))
        self.phases = d.shape[1]
        self.width = self.phases + terminal.size
        self.split = self.phases * length * self.width
        afford("Counting the arrivals in one service", numbers=4 * (self.split + terminal.size**2))
        self.rate, self.tilt = max(float(-d[0].diagonal().min()), terminal.rate), terminal.tilt
        self.terminal = terminal
        self.terminal.rate = self.rate
        jumps = self.d / self.rate
        self.stay = operator(np.maximum(jumps[0] + np.eye(self.phases), 0))
        self.jumps = [(size, operator(jump)) for size, jump in enumerate(jumps) if size and jump.any()]
        self.only_counts = d.shape == (2, 1, 1) and not self.stay.any()
        self.step_cost = terminal.step_cost + sum(
            (operator_cost(jump) + 40 * self.phases) * length * self.width + CALL_COST
            for jump in (self.stay, *(jump for _, jump in self.jumps))
        )
        self.product_cost = length * (self.split * (self.phases + 8) + 2 * CALL_COST) + terminal.product_cost
        self.product_cost += 2.0 * self.split * terminal.size

    def lifetime(self, log_odds: float) -> float:
        """A time by which `length` customers have all but surely come, by Chernoff's bound."""
        times = []
        for z in (0.2, 0.5, 0.7, 0.85, 0.95):
            decay = -perron_root(np.tensordot(z ** np.arange(len(self.d)), self.d, 1))
            times.append((log_odds + 2 - self.length * math.log(z)) / max(decay, 1e-200))
        return min(times)

    def parts(self, element: Array) -> tuple[Array, Array, Array]:
        """The counts and the exits, level by level, and the terminal block."""
        top = self._top(element).transpose(1, 0, 2)
        return top[..., : self.phases], top[..., self.phases :], self.terminal.square(element[self.split :])

    def _top(self, element: Array) -> Array:
        return element[: self.split].reshape(self.phases, self.length, self.width)

    def _blank(self) -> Array:
        return np.zeros(self.split + self.terminal.size**2)

    def identity(self) -> Array:
        element = self._blank()
        self.parts(element)[0][0] = np.eye(self.phases)
        element[self.split :] = self.terminal.identity()
        return element

    def step(self, element: Array) -> Array:
        result = np.empty_like(element)
        source, target = (part[: self.split].reshape(self.phases, -1) for part in (element, result))
        if isinstance(self.stay, np.ndarray):
            np.matmul(self.stay, source, out=target)
        else:
            target[:] = self.stay @ source
        for size, jump in self.jumps:
            shift = size * self.width
            target[:, shift:] += (jump @ source)[:, : source.shape[1] - shift]
        self.parts(result)[1][: len(self.exits)] += self.exits @ self.parts(element)[2] / self.rate
        result[self.split :] = self.terminal.step(element[self.split :])
        return result

    def multiply(self, left: Array, right: Array) -> Array:
        result = self._blank()
        counts, exits, _ = self.parts(left)
        self._top(result)[:] = convolve(counts, self._top(right).transpose(1, 0, 2), self.length).transpose(1, 0, 2)
        self.parts(result)[1][:] += exits @ self.parts(right)[2]
        result[self.split :] = self.terminal.multiply(left[self.split :], right[self.split :])
        return result

    def settle(self, element: Array) -> Array:
        self.terminal.settle(element[self.split :])
        counts, exits, _ = self.parts(element)
        total = counts.sum(axis=(0, 2)) + exits[-1, :, : self.overflow].sum(axis=1)
        if abs(total - 1).max() < 1e-6:
            self._top(element)[:] /= total[:, None, None]
        return element

    def spent(self, element: Array, log_odds: float) -> tuple[Semigroup, Array] | None:
        counts = self.parts(element)[0]
        if counts.max() > math.exp(-log_odds):
            return None
        counts[:] = 0
        return self.terminal, np.arange(self.split, len(element))

    def resolve(self, initial: Array, moves: Array, exits: Array, element: Array) -> Array:
        stages, columns = len(exits), self.phases
        ends = self.terminal.resolve_by_phase(moves, exits, element[self.split :])
        sojourns = joint_sojourns(moves, exits, self.d[0], self.leak)
        afford("Counting the arrivals in one service", numbers=stages * self.split)
        levels = exits[:, None, None] * self._top(element).transpose(1, 0, 2)[:, None]
        levels[: len(self.exits), :, :, columns:] += self.exits[:, None] @ ends
        flat = np.ascontiguousarray(sojourns @ levels.reshape(self.length, len(sojourns), self.width))
        by_stage = sojourns.reshape(-1, self.phases)
        batches = [
            (size, (by_stage @ block).reshape(sojourns.shape))
            for size, block in enumerate(self.d)
            if size and block.any()
        ]
        # BLAS adds in place to the transposes, which are column-major views of the levels.
        rows, batches = list(flat.transpose(0, 2, 1)), [(size, block.T) for size, block in batches]
        for count, level in enumerate(rows):
            for size, block in batches:
                if size <= count:
                    dgemm(1.0, rows[count - size], block, 1.0, level, 0, 0, True)
        levels = flat.reshape(self.length, stages, -1)
        top = (initial @ levels if stages > 1 else levels).reshape(self.length, self.phases, -1).transpose(1, 0, 2)
        return np.concatenate([top.ravel(), np.tensordot(initial, ends, 1).ravel()])

    def series(self, weights: Array) -> Array:
        """With Poisson arrivals each step is one customer, so the weights are the counts."""
        if not self.only_counts:
            return super().series(weights)
        result = self._blank()
        counts, exits, _ = self.parts(result)
        counts[: len(weights), 0, 0] = weights[: self.length]
        jump, ahead = self.terminal.jump, np.zeros((len(self.exits), self.terminal.size))
        entering = self.exits[:, 0] / self.rate
        afford("Counting the arrivals in one service", work=len(weights) * (operator_cost(jump) + CALL_COST))
        for count in range(len(weights) - 2, -1, -1):
            ahead = ahead @ jump + weights[count + 1] * entering
            if count < self.length:
                exits[count : count + len(ahead), 0] += ahead[: self.length - count]
        result[self.split :] = self.terminal.series(weights)
        return result

    def at(self, time: float) -> Array:
        if self.only_counts and self.rate * time < 100 * self.length:
            return self.series(poisson_pmf(np.arange(self.terms(time)), self.rate * time))
        return super().at(time)


class ArrivalCounter:
    """Series of the form ∫ e^(D(z)u)·source(z)·e^(after·(t − u)) du, beside e^(D(z)t) itself.

    Each output is a pair (source, after). With `orders` > 0 the semigroup also carries the moments of
    what lies beyond `length`, as terminal states.
    """

    def __init__(
        self, d: Array, length: int, outputs: Sequence[tuple[Array, Array]], tilt: float, orders: int = ORDERS
    ) -> None:
        phases = d.shape[1]
        self.orders = orders
        self.own = slice(0, orders * phases)
        reach = max([len(d) - 1, *(len(source) for source, _ in outputs)])
        exits, diagonal = [self._overshoots(d, reach)], [d.sum(axis=0)] * orders
        coupling, self.slots = [self._toeplitz(d)], []
        for source, after in outputs:
            start = sum(len(block) for block in diagonal)
            self.slots.append(slice(start, start + (orders + 1) * len(after)))
            exits += [Series(source).padded(reach), self._overshoots(source, reach)]
            coupling += [np.zeros((orders * phases, len(after))), self._toeplitz(source)]
            diagonal += [after] * (orders + 1)
        sizes = [len(block) for block in diagonal]
        afford("Counting the arrivals in one service", numbers=sum(sizes) ** 2)
        matrix = block_diag(*diagonal) if diagonal else np.zeros((0, 0))
        matrix[self.own] = np.hstack(coupling)
        terminal = MatrixSemigroup(matrix, sizes, rate=float(-d[0].diagonal().min()), tilt=tilt)
        self.semigroup = CountingSemigroup(d, length, np.concatenate(exits, axis=2), terminal, phases if orders else 0)

    def _overshoots(self, blocks: Array, reach: int) -> Array:
        """For each distance from the end, the moments of how far a batch lands beyond it."""
        if not self.orders:
            return np.zeros((reach, blocks.shape[1], 0))
        rows = [moments_of(blocks[distance + 1 :], self.orders).transpose(1, 0, 2) for distance in range(reach)]
        return np.array(rows).reshape(reach, blocks.shape[1], self.orders * blocks.shape[2])

    def _toeplitz(self, blocks: Array) -> Array:
        """Multiplication by blocks(z), acting on Taylor coefficients at z = 1."""
        matrix = np.zeros((self.orders * blocks.shape[1], self.orders * blocks.shape[2]))
        for order, moment in enumerate(moments_of(blocks, self.orders)):
            matrix += np.kron(np.eye(self.orders, k=order), moment)
        return matrix

    def read(self, element: Array) -> list[Series]:
        """The series of the counts, then that of each output."""
        counts, exits, _ = self.semigroup.parts(element)
        result = [Series(np.ascontiguousarray(counts), self._far(exits[-1][:, self.own]))]
        for slot in self.slots:
            width = (slot.stop - slot.start) // (self.orders + 1)
            output = exits[..., slot]
            result.append(Series(np.ascontiguousarray(output[..., :width]), self._far(output[-1][:, width:])))
        return result

    def _far(self, columns: Array) -> Array | None:
        return columns.reshape(len(columns), self.orders, -1).transpose(1, 0, 2) if self.orders else None
