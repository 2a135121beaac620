"""e^(s·time)·Σ_n c_n(s)·B(s)^n: the transform of a wait behind n services, each with the transform B.

There may be a million terms, and both B^n and e^(s·time) may leave the range of floats where their product does not.
So scales are kept as logarithms. The coefficients come as a product, c_n(s) = left[n] @ right(s).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solvers.laws.base import Law, in_chunks
from solvers.numerics import Array
from solvers.numerics.floats import LOG_GUARD
from solvers.numerics.series.polynomials import power_table, real_times_complex

_POINTS_AT_A_TIME, _LONGEST_BLOCK = 2048, 512
"""These bound the table of powers, [n, s], at 16 MB."""
_LOG_RANGE = 300
"""The powers within a block grow by at most e to this power, which leaves room for their coefficients."""
_LEAST_LOG_GROWTH = 1e-9
"""Stands in for log |B| where the powers do not grow at all."""
_LOG_NEGLIGIBLE_TERM = 46
"""A term that is under the largest by e to this power, 1e-20, is left out."""
_LOG_NEGLIGIBLE_POINT = 50
"""A block is left out at those s where its powers are under their value on the real axis by e to this power."""


@dataclass(frozen=True)
class PowerSum:
    """`rows` lists the n that occur, `left` is [n, function], and right(s) is [function, s]."""

    service: Law
    rows: Array
    left: Array
    right: Callable[[Array], Array]

    def __call__(self, s: Array, time: float) -> Array:
        """The sum, for real s or for points on one vertical line."""
        if np.iscomplexobj(s):
            return in_chunks(lambda points: self._on_line(points, time), s, _POINTS_AT_A_TIME)
        return np.asarray(np.exp(self.log_terms(s, time)).sum(axis=0))

    def log_terms(self, s: Array, time: float) -> Array:
        """The logarithm of each term for real s, as [row, s]."""
        log_coefficients = np.log(abs(self.left @ self.right(s).real)[self.rows] + LOG_GUARD)
        log_powers = np.multiply.outer(self.rows, np.log(self.service.transform(s)))
        return np.asarray(log_coefficients + log_powers + s * time)

    def _rows_that_matter(self, real_point: Array, time: float) -> tuple[int, int]:
        """The range of n to sum over. No term is larger anywhere on the line than on the real axis."""
        sizes = self.log_terms(real_point, time)[:, 0]
        kept = self.rows[~(sizes < sizes.max() - _LOG_NEGLIGIBLE_TERM)]
        return int(kept[0]), int(kept[-1]) + 1

    def _on_line(self, s: Array, time: float) -> Array:
        """The terms go in blocks. All blocks share one table of B^0, B^1, …, and each has its own scale B^start."""
        real_point = s[:1].real
        first, end = self._rows_that_matter(real_point, time)
        right, service = self.right(s), self.service.transform(s)
        log_service = np.log(service + LOG_GUARD)
        log_growth = max(float(log_service.real.max()), _LEAST_LOG_GROWTH)
        block = int(min(end - first, _LONGEST_BLOCK, 1 + _LOG_RANGE / log_growth))
        powers = power_table(service, block)
        # Whole services fall in size with the frequency, so long waits add to the low ones only.
        log_fall = log_service.real - float(np.log(self.service.transform(real_point))[0])
        result = np.zeros(len(s), complex)
        for start in range(first, end, block):
            live = np.flatnonzero(start * log_fall > -_LOG_NEGLIGIBLE_POINT)
            left = self.left[start : min(start + block, end)]
            unscaled = (real_times_complex(left.T, powers[: len(left), live]) * right[:, live]).sum(axis=0)
            result[live] += np.exp(np.log(unscaled + LOG_GUARD) + start * log_service[live] + s[live] * time)
        return result
