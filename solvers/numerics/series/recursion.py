"""The recursion x_n = (f_n + Σ_(k≥1) x_(n−k)·K_k)·N, which is Ramaswami's (1988) for an M/G/1-type chain.

The x_n and the forcing f_n are row vectors over the phases of level n. K_k leads k levels up, and
N = (I − K_0)⁻¹ counts the visits to a level. No term is negative.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.series.long_products import LONG_SERIES
from solvers.numerics.series.moments import moment_product, moments_of, moved
from solvers.numerics.series.products import convolve
from solvers.numerics.series.sequence import Series

_CHUNK_STATES = 128
"""States taken in one product. More save turns of the Python loop, and add arithmetic that grows as their square."""
_CHUNK_NUMBERS = 4_000_000
"""Bounds the matrix of a chunk, at about 32 MB, when the kernel reaches far."""
_FEW_LEVELS_A_CHUNK = 3
"""A chunk of no more levels than this saves too few turns of the loop."""
_SHORT_RUN = 200
"""A run of no more levels than this does not repay building the matrix of a chunk."""


@dataclass(frozen=True)
class Kernel:
    """The blocks K_1, K_2, … side by side in `matrix`, and N in `stay`.

    Column j of `matrix` leads to state columns[j], counted from the first state of the next level.
    Columns that are all zero may be left out.
    """

    stay: Array
    matrix: Array
    columns: Array

    @staticmethod
    def dense(stay: Array, blocks: Array) -> Kernel:
        """From K_1, K_2, … as [level, phase, phase]."""
        matrix = blocks.transpose(1, 0, 2).reshape(len(stay), -1)
        return Kernel(stay, matrix, np.arange(matrix.shape[1]))

    @property
    def _width(self) -> int:
        """How many states past a level the kernel reaches."""
        return int(self.columns[-1]) + 1 if len(self.columns) else 0

    def run(self, forcing: Array, length: int) -> Array:
        """Rows 0 to length − 1 of x, followed by the inflow still pending at later levels.

        `forcing` and the result are [level, phase]. One vector starts as the forcing. Each level in turn
        replaces its inflow there by x_n, and adds x_n·K_k to the inflow of the levels above.
        """
        phases, width = len(self.stay), self._width
        levels = max(len(forcing), length + math.ceil(width / phases))
        afford("This length of queue", work=2.0 * length * self.matrix.size, numbers=levels * phases)
        states = np.zeros(levels * phases)
        states[: forcing.size] = forcing.ravel()
        done = self._run_in_chunks(states, length) if self._chunks_pay(length) else 0
        targets = slice(0, width) if width == len(self.columns) else self.columns
        for start in range(done * phases, length * phases, phases):
            end = start + phases
            level = states[start:end] @ self.stay
            states[start:end] = level
            states[end:][targets] += level @ self.matrix
        return states.reshape(levels, phases)

    @property
    def _chunk_levels(self) -> int:
        phases = len(self.stay)
        return min(_CHUNK_STATES // phases, _CHUNK_NUMBERS // (phases * (self._width + 1)))

    def _chunks_pay(self, length: int) -> bool:
        return length > _SHORT_RUN and self._chunk_levels > _FEW_LEVELS_A_CHUNK

    def _run_in_chunks(self, states: Array, length: int) -> int:
        """Take several levels in one product, since a Python loop costs more than small blocks do.

        Returns how many levels are done.
        """
        chunk, width, matrix = self._chunk_levels, self._width, self._chunk_matrix
        chunks, span = length // chunk, len(matrix)
        for start in range(0, chunks * span, span):
            end = start + span
            result = states[start:end] @ matrix
            states[start:end] = result[:span]
            states[end : end + width] += result[span:]
        return chunks * chunk

    @cached_property
    def _chunk_matrix(self) -> Array:
        """Takes the inflow to a chunk from below to its x, and beside that to what it sends further up."""
        phases = len(self.stay)
        span = self._chunk_levels * phases
        passed_on = np.zeros((span, span + self._width))
        from_one_level = self.stay @ self.matrix
        for start in range(0, span, phases):
            end = start + phases
            passed_on[start:end, end + self.columns] = from_one_level
        within, beyond = passed_on[:, :span], passed_on[:, span:]
        whole_inflow = solve_triangular(-within, np.eye(span), unit_diagonal=True, check_finite=False)
        solution = (whole_inflow.reshape(-1, phases) @ self.stay).reshape(span, span)
        return np.hstack([solution, whole_inflow @ beyond])


@dataclass(frozen=True)
class RenewalEquation:
    """x(z) = f(z)·(I − K(z))⁻¹ with the moments beyond any length, all from non-negative terms.

    `growth` is the first two binomial moments of K, `total` is (I − K(1))⁻¹, and `far` holds the
    moments of the blocks from K_reach on, which `kernel` leaves out.
    """

    kernel: Kernel
    growth: Array
    total: Array
    far: Array | None = None
    reach: int = 0

    def solve(self, forcing: Series, length: int) -> Series:
        """The first `length` entries of x, or as many as the forcing and the kernel are known for."""
        kernel_known = math.inf if self.far is None else self.reach
        length = int(min(length, forcing.known, kernel_known))
        rows = self.kernel.run(forcing.head[:, 0], length)[:, None]
        head, pending = rows[:length], moments_of(rows[length:])
        if forcing.far is not None:
            pending += moved(forcing.beyond(), len(forcing.head) - length)
        if self.far is not None:
            pending += moved(moment_product(moments_of(head), self.far), self.reach - length)
        return Series(head, self._remainder(pending))

    def _remainder(self, pending: Array) -> Array:
        """The binomial moments of the entries past the head, from those of the inflow p pending there.

        These entries obey y(z) = p(z) + y(z)·K(z). Its Taylor coefficients at z = 1 give one moment after another.
        """
        first_of_kernel, second_of_kernel = self.growth[0], self.growth[1]
        mass = pending[0] @ self.total
        first = (pending[1] + mass @ first_of_kernel) @ self.total
        second = (pending[2] + first @ first_of_kernel + mass @ second_of_kernel) @ self.total
        return np.array([mass, first, second])


def divide(numerator: Array, kernel: Array, stay: float) -> Array:
    """The scalar power series numerator / (1/stay − Σ_(k≥1) kernel[k]·z^k), as long as `numerator`.

    With a long kernel, the first half of the result adds to the numerator of the second by one product of series.
    """
    length = len(numerator)
    if min(length, len(kernel)) > LONG_SERIES:
        half = length // 2
        first = divide(numerator[:half], kernel, stay)
        passed_on = convolve(first[:, None, None], kernel[:, None, None], length)[half:, 0, 0]
        return np.append(first, divide(numerator[half:] + passed_on, kernel, stay))
    recursion = Kernel.dense(np.array([[stay]]), kernel[1:length].reshape(-1, 1, 1))
    return recursion.run(numerator[:, None], length)[:length, 0]
