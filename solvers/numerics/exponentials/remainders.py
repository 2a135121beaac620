"""Terminal states that carry, for a count cut at some length, the binomial moments of all that lies past the cut.

The binomial moments of a series are its Taylor coefficients at z = 1. Multiplying the series by D(z) acts on
them as a block Toeplitz matrix. So a few states for each order follow every arrival past the cut, however many.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.exponentials.semigroup import COUNTING, MatrixSemigroup
from solvers.numerics.series import Series, moments_of


class Output(NamedTuple):
    """The series ∫ e^(D(z)u)·source(z)·e^(after·(t − u)) du. `source` is [power, phase, state of `after`]."""

    source: Array
    after: Array


class OutputStates(NamedTuple):
    """The terminal states that hold an output's coefficients, and those that hold its remainder."""

    head: slice
    remainder: slice


@dataclass(frozen=True)
class TerminalStates:
    """The terminal states for the arrivals D(z) = Σ d[k]·z^k, in this order:

    - the remainder of the count: the phases, once for each of the `orders`;
    - for each output, its head: the states of `after`; and its remainder: the same, once for each order.
    """

    d: Array
    outputs: Sequence[Output]
    orders: int

    @property
    def count_remainder(self) -> slice:
        return slice(0, self.orders * self.d.shape[1])

    def output_states(self) -> list[OutputStates]:
        states, start = [], self.count_remainder.stop
        for output in self.outputs:
            middle = start + len(output.after)
            end = middle + self.orders * len(output.after)
            states.append(OutputStates(head=slice(start, middle), remainder=slice(middle, end)))
            start = end
        return states

    def semigroup(self, tilt: float) -> MatrixSemigroup:
        """The moves among the terminal states. The remainder of the count feeds itself and those of the outputs."""
        diagonal = [self.d.sum(axis=0)] * self.orders
        for output in self.outputs:
            diagonal += [output.after] * (self.orders + 1)
        sizes = [len(block) for block in diagonal]
        afford(COUNTING, numbers=sum(sizes) ** 2)
        matrix = block_diag(*diagonal) if diagonal else np.zeros((0, 0))
        counts = self.count_remainder
        matrix[counts, counts] = self._times_polynomial(self.d)
        for output, states in zip(self.outputs, self.output_states(), strict=True):
            matrix[counts, states.remainder] = self._times_polynomial(output.source)
        return MatrixSemigroup(matrix, sizes, rate=float(-self.d[0].diagonal().min()), tilt=tilt)

    def entry_rates(self) -> Array:
        """The rates into the terminal states, as [levels below the last counted one, phase, state]."""
        reach = max([len(self.d) - 1, *(len(output.source) for output in self.outputs)])
        columns = [self._overshoots(self.d, reach)]
        for output in self.outputs:
            columns += [Series(output.source).padded(reach), self._overshoots(output.source, reach)]
        return np.concatenate(columns, axis=2)

    def as_moments(self, columns: Array) -> Array | None:
        """The columns of one remainder as [order, phase, state], which is the `far` of a `Series`."""
        if not self.orders:
            return None
        return columns.reshape(len(columns), self.orders, -1).transpose(1, 0, 2)

    def _overshoots(self, blocks: Array, reach: int) -> Array:
        """For each distance from the last counted level, the moments of how far a batch lands past the cut."""
        _, rows, columns = blocks.shape
        if not self.orders:
            return np.zeros((reach, rows, 0))
        moments = [moments_of(blocks[distance + 1 :], self.orders).transpose(1, 0, 2) for distance in range(reach)]
        return np.array(moments).reshape(reach, rows, self.orders * columns)

    def _times_polynomial(self, blocks: Array) -> Array:
        """Multiplication by Σ blocks[k]·z^k, acting on Taylor coefficients at z = 1."""
        _, rows, columns = blocks.shape
        matrix = np.zeros((self.orders * rows, self.orders * columns))
        for order, moment in enumerate(moments_of(blocks, self.orders)):
            matrix += np.kron(np.eye(self.orders, k=order), moment)
        return matrix
