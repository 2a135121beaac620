"""The recursion x_n = (f_n + Σ_k x_(n−k)·K_k)·N, which is Ramaswami's for an M/G/1-type chain."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import solve_triangular

from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.series import Series, moment_product, moments_of, moved


@dataclass(frozen=True)
class Kernel:
    """The blocks K_1, K_2, … side by side, and N.

    Column j of `matrix` leads to state columns[j], counted from the first state of the next level.
    Columns that are all zero may be left out.
    """

    stay: Array
    matrix: Array
    columns: Array
    _step: list[Array] = field(default_factory=list, repr=False)

    @staticmethod
    def dense(stay: Array, blocks: Array) -> Kernel:
        matrix = blocks.transpose(1, 0, 2).reshape(len(stay), -1)
        return Kernel(stay, matrix, np.arange(matrix.shape[1]))

    def run(self, forcing: Array, length: int) -> Array:
        """Rows 0 to length − 1 of x, followed by the inflow still pending at later levels."""
        size = len(self.stay)
        width = int(self.columns[-1]) + 1 if len(self.columns) else 0
        rows = max(len(forcing), length + -(-width // size))
        afford("This length of queue", work=2.0 * length * self.matrix.size, numbers=rows * size)
        flat = np.zeros(rows * size)
        flat[: forcing.size] = forcing.ravel()
        chunk = min(128 // size, 4_000_000 // (size * (width + 1)))
        done = self._run_in_chunks(flat, length, chunk, width) if chunk > 3 and length > 200 else 0
        targets = slice(0, width) if width == len(self.columns) else self.columns
        for start in range(done * size, length * size, size):
            flat[start : start + size] = level = flat[start : start + size] @ self.stay
            flat[start + size :][targets] += level @ self.matrix
        return flat.reshape(rows, size)

    def _chunk_step(self, chunk: int, width: int) -> Array:
        """What the inflow to `chunk` levels makes of them, and sends to the levels after them."""
        size = len(self.stay)
        span = chunk * size
        pushed = np.zeros((span, span + width))
        onward = self.stay @ self.matrix
        for start in range(0, span, size):
            pushed[start : start + size, start + size + self.columns] = onward
        gather = solve_triangular(-pushed[:, :span], np.eye(span), unit_diagonal=True, check_finite=False)
        return np.hstack([(gather.reshape(-1, size) @ self.stay).reshape(span, span), gather @ pushed[:, span:]])

    def _run_in_chunks(self, flat: Array, length: int, chunk: int, width: int) -> int:
        """Take `chunk` levels in one product, since a Python loop costs more than small blocks do."""
        if not self._step:
            self._step.append(self._chunk_step(chunk, width))
        span, step = chunk * len(self.stay), self._step[0]
        for start in range(0, length // chunk * span, span):
            result = flat[start : start + span] @ step
            flat[start : start + span] = result[:span]
            flat[start + span : start + span + width] += result[span:]
        return length // chunk * chunk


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
        """At least `length` entries of x, as far as the forcing and the kernel are known."""
        length = int(min(length, forcing.known, np.inf if self.far is None else self.reach))
        rows = self.kernel.run(forcing.head[:, 0], length)[:, None]
        head, pending = rows[:length], moments_of(rows[length:])
        if forcing.far is not None:
            pending += moved(forcing.beyond(), len(forcing.head) - length)
        if self.far is not None:
            pending += moved(moment_product(moments_of(head), self.far), self.reach - length)
        mass = pending[0] @ self.total
        first = (pending[1] + mass @ self.growth[0]) @ self.total
        second = (pending[2] + first @ self.growth[0] + mass @ self.growth[1]) @ self.total
        return Series(head, np.array([mass, first, second]))


def divide(numerator: Array, kernel: Array, stay: float) -> Array:
    """The scalar power series numerator / (1/stay − Σ_(k≥1) kernel[k]·z^k), as long as `numerator`."""
    recursion = Kernel.dense(np.array([[stay]]), kernel[1 : len(numerator)].reshape(-1, 1, 1))
    return recursion.run(numerator[:, None], len(numerator))[: len(numerator), 0]
