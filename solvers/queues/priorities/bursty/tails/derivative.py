"""Newton's step for the equation of a cut-out generator Q(s), at complex s."""

from collections.abc import Iterator
from functools import cache
from itertools import count

import numpy as np

from solvers.laws.base import Law
from solvers.numerics import Array
from solvers.queues.priorities.bursty.mix import Mix
from solvers.queues.priorities.bursty.tails.services import scalar_time

_SHAKE = 1e-11
"""Each row is disturbed by this share of its diagonal, so that Q has eigenvectors even if it was defective."""
_APART = 1e-5
"""One side of a divided difference is moved by this share of the shorter of its two scales, so that none is 0 / 0."""


class Derivative:
    """Solves E = F + Σ_j Σ_n D_jn·(the derivative of G_j^n at `q`, in the direction E).

    In the eigenvectors of Q the derivative multiplies each entry by a divided difference, so each column of E has a
    linear system of its own. It only steers an iteration, whose residuals are exact, so a few digits are enough.
    """

    def __init__(self, mix: Mix, q: Array) -> None:
        size = len(q)
        self.values, self._vectors = np.linalg.eig(q + _SHAKE * abs(q.diagonal())[:, None] * _disturbance(size))
        self._inverse = np.linalg.inv(self._vectors)
        systems = np.tile(np.eye(size, dtype=self._vectors.dtype), (size, 1, 1))
        for stream in mix.streams:
            for block, differences in zip(stream.batches, self._divided_differences(stream.service), strict=False):
                systems -= (self._inverse @ block @ self._vectors) * differences[:, None, :]
        self._by_column = np.linalg.inv(systems)

    def _divided_differences(self, law: Law) -> Iterator[Array]:
        """Those of g(q)^n between each two eigenvalues, for n = 1, 2, …, where g(q) = E[e^(qS)] = 1 + q·T(q)."""
        left = self.values
        right = left - _APART * np.minimum(abs(left), 1 / law.mean)
        rise_left, rise_right = left * scalar_time(law, left), right * scalar_time(law, right)
        differences = single = (rise_left - rise_right[:, None]) / (left - right[:, None])
        for power in count(1):
            yield differences
            differences = differences * (1 + rise_left) + single * (1 + rise_right[:, None]) ** power

    def solve(self, residuals: Array) -> Array:
        """For a stack of residuals F."""
        columns = (self._inverse @ residuals @ self._vectors).transpose(2, 1, 0)
        solved = np.ascontiguousarray((self._by_column @ np.ascontiguousarray(columns)).transpose(2, 1, 0))
        result: Array = self._vectors @ solved @ self._inverse
        return result if np.iscomplexobj(residuals) else result.real


@cache
def _disturbance(size: int) -> Array:
    """A fixed generator with no pattern, whose rates sum to about 1 in each row."""
    moves = np.random.default_rng(0).random((size, size)) / size
    return np.asarray(moves - np.diag(moves.sum(axis=1)))
