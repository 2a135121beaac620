"""Block triangular matrices, whose exponentials hold integrals over time (Van Loan, 1978)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solvers.laws.base import Law
from solvers.numerics import Array
from solvers.numerics.exponentials.semigroup import MatrixSemigroup


@dataclass(frozen=True)
class Triangular:
    """A block upper triangular matrix whose diagonal blocks, of these `sizes`, are generators."""

    matrix: Array
    sizes: Sequence[int]

    def under(self, generator: Array, coupling: Array) -> Triangular:
        """[[generator, coupling], [0, this matrix]]."""
        below = np.zeros((len(self.matrix), len(generator)))
        return Triangular(np.block([[generator, coupling], [below, self.matrix]]), [len(generator), *self.sizes])

    def first(self, blocks: int) -> Triangular:
        """The leading part, of so many diagonal blocks."""
        size = sum(self.sizes[:blocks])
        return Triangular(self.matrix[:size, :size], self.sizes[:blocks])

    def during(self, law: Law, rate: float) -> Array:
        """E[e^(XS)] for this matrix X, uniformized at `rate` or more."""
        semigroup = MatrixSemigroup(self.matrix, self.sizes, rate=rate)
        return semigroup.square(law.exponentiate(semigroup))


TOTAL = Triangular(np.zeros((1, 1)), [1])
"""One state that is never left, and so adds up all that flows into it."""
TIME = TOTAL.under(np.zeros((1, 1)), np.ones((1, 1)))
"""The same after a first state, whose content it integrates over time."""


def widened(matrix: Array, columns: int) -> Array:
    """`matrix`, or each of a stack, with zeros added on the right up to so many columns."""
    wide = np.zeros((*matrix.shape[:-1], columns))
    wide[..., : matrix.shape[-1]] = matrix
    return wide
