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
    basis, used = np.ones((mix.phases, 1)), 0
    while used < basis.shape[1] < size:
        for matrix in matrices:
            if basis.shape[1] < size:
                basis = _with_image(basis, matrix, basis[:, used], mix.stationary)
        used += 1
    # A rotation spreads the constant function evenly over all of them.
    rotation, triangle = np.linalg.qr(np.ones((basis.shape[1], 1)), "complete")
    return np.asarray(basis @ rotation.T / triangle[0, 0])


def _with_image(basis: Array, matrix: Array, function: Array, weights: Array) -> Array:
    """`basis`, with what is new in matrix·function as one more column. Gram-Schmidt is done twice, against rounding."""
    image = matrix @ function
    length = np.sqrt(weights @ (abs(matrix) @ abs(function)) ** 2)
    for _ in range(2):
        image = image - basis @ (weights * image @ basis)
    left = np.sqrt(weights @ image**2)
    return np.column_stack([basis, image / left]) if left > _NEW * length else basis
