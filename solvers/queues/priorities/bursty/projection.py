"""Many phases, replaced by a few functions of them (Galerkin's method on a Krylov space).

Over a short delay, all that matters is a smooth function of the arrival rates. The space that the rate matrices make of
the constant function holds the polynomials in those rates, so a few dimensions of it give many digits.
"""

from dataclasses import replace

import numpy as np

from solvers.numerics import Array
from solvers.queues.priorities.bursty.mix import Mix

_NEW = 1e-8
"""A function adds a dimension if more than this share of it lies outside the space so far."""


class Projected(Mix):
    """`mix` in the coordinates of `basis`, in which the constant function is still all ones. Rates may be negative."""

    def __init__(self, mix: Mix, size: int) -> None:
        super().__init__(mix.sources)
        self.basis = _krylov_basis(mix, size)
        """[phase, coordinate]. A row vector over the phases is projected by multiplying with it."""
        self.phases = self.basis.shape[1]
        inverse = self.phases * self.basis.T * mix.stationary
        self.generator, self.quiet = inverse @ mix.generator @ self.basis, inverse @ mix.quiet @ self.basis
        self.streams = [replace(stream, batches=inverse @ stream.batches @ self.basis) for stream in mix.streams]


def _krylov_basis(mix: Mix, size: int) -> Array:
    """Functions that sum to 1, and are orthogonal and of equal length under the stationary law."""
    matrices = [*(block for stream in mix.streams for block in stream.batches), mix.generator]
    weights, basis, used = mix.stationary, np.ones((mix.phases, 1)), 0
    while used < basis.shape[1] < size:
        for matrix in matrices:
            function = matrix @ basis[:, used]
            length = np.sqrt(weights @ (abs(matrix) @ abs(basis[:, used])) ** 2)
            for _ in range(2):
                function = function - basis @ (weights * function @ basis)
            if (left := np.sqrt(weights @ function**2)) > _NEW * length and basis.shape[1] < size:
                basis = np.column_stack([basis, function / left])
        used += 1
    count = basis.shape[1]
    rotation, triangle = np.linalg.qr(np.ones((count, 1)), "complete")
    return np.asarray(basis @ rotation.T / triangle[0, 0])
