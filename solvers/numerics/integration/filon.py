"""Integrals of a piecewise polynomial against e^(−sx), with the oscillation integrated exactly (Filon, 1928).

On the panel x = low + half·(1 + u), with z = s·half and the polynomial p scaled by half, the integral is

    e^(−s·low) · ∫ e^(−z·(1 + u))·p(u) du   over −1 ≤ u ≤ 1.

It is taken in one of three ways, by the size of z.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from solvers.numerics import Array
from solvers.numerics.floats import LOG_GUARD
from solvers.numerics.integration import gauss

_TAYLOR_UP_TO = 0.5
"""Up to this |z|, the first term that a Taylor series of `gauss.ORDER` terms leaves out is under 1e-18."""
_BY_PARTS_ABOVE = 14
"""Integration by parts divides the k-th derivative by z^k. For a smaller |z| these terms grow large and cancel."""
_FINE_POINTS = 30
"""Points of the Gauss rule for the |z| in between, which must resolve the polynomial and the exponential at once."""
_NEGLIGIBLE_PANEL = 46
"""−log of the share of the largest panel, 1e-20, under which the last panels are left out."""


class _Tables(NamedTuple):
    """What each way needs. `fine_weights` and `taylor` act on values at the nodes, the others on Legendre series."""

    fine_points: Array
    fine_weights: Array
    taylor: Array
    left_derivatives: Array
    right_derivatives: Array


@cache
def _tables() -> _Tables:
    orders = np.arange(gauss.ORDER)
    points, weights = legendre.leggauss(_FINE_POINTS)
    fine_weights = gauss.lagrange_basis(points) * weights
    factorials = [math.factorial(k) for k in orders]
    taylor = fine_weights @ (np.vander(-points, gauss.ORDER, increasing=True) / factorials)
    right = np.array([legendre.legval(1.0, legendre.legder(np.eye(gauss.ORDER), k)) for k in orders]).T
    left = right * (-1.0) ** np.add.outer(orders, orders)
    return _Tables(points, fine_weights, taylor, left, right)


@dataclass(frozen=True)
class PolynomialPanels:
    """A falling function as one polynomial p on each panel. Each array has one entry or row for each panel."""

    low: Array
    half: Array
    log_size: Array
    """The log of p at its first node, which is its largest."""
    taylor: Array
    """∫ p(u)·(−u)^k/k! du for each k."""
    fine: Array
    """p at the points of the fine Gauss rule, times their weights."""
    left_derivatives: Array
    right_derivatives: Array

    @staticmethod
    def through(edges: Array, values: Array) -> PolynomialPanels:
        """From the function's values at the Gauss nodes, one row for each panel between neighbouring edges."""
        tables, half = _tables(), np.diff(edges) / 2
        scaled = values * half[:, None]
        coefficients = scaled @ gauss.TO_LEGENDRE
        return PolynomialPanels(
            low=edges[:-1],
            half=half,
            log_size=np.log(scaled[:, 0] + LOG_GUARD),
            taylor=scaled @ tables.taylor,
            fine=scaled @ tables.fine_weights,
            left_derivatives=coefficients @ tables.left_derivatives,
            right_derivatives=coefficients @ tables.right_derivatives,
        )

    def count_that_matter(self, damping: float) -> int:
        """How many panels, from the first on, add anything to an integral against e^(−damping·x)."""
        heaviest_end = self.low + 2 * self.half if damping < 0 else self.low
        log_bound = self.log_size - damping * heaviest_end
        return int(np.flatnonzero(log_bound >= log_bound.max() - _NEGLIGIBLE_PANEL)[-1]) + 1

    def transform(self, s: Array, count: int) -> Array:
        """∫ e^(−sx) f(x) dx over the first `count` panels, for each s."""
        z = np.multiply.outer(s, self.half[:count])
        exponent = np.multiply.outer(-s, self.low[:count])
        size, integrals = abs(z), np.zeros_like(z)
        for way, suits in (
            (self._by_taylor, size <= _TAYLOR_UP_TO),
            (self._by_gauss, (size > _TAYLOR_UP_TO) & (size <= _BY_PARTS_ABOVE)),
            (self._by_parts, size > _BY_PARTS_ABOVE),
        ):
            rows, panels = np.nonzero(suits)
            integrals[rows, panels] = way(panels, z[rows, panels], exponent[rows, panels])
        return np.asarray(integrals.sum(axis=1))

    def _by_taylor(self, panels: Array, z: Array, exponent: Array) -> Array:
        """Expand e^(−zu) about the middle of the panel. Here and below, `exponent` is −s·low."""
        return np.asarray(np.exp(exponent - z) * _horner(self.taylor, panels, z))

    def _by_gauss(self, panels: Array, z: Array, exponent: Array) -> Array:
        waves = np.exp(exponent[:, None] - np.multiply.outer(z, 1 + _tables().fine_points))
        return np.asarray((waves * self.fine[panels]).sum(axis=1))

    def _by_parts(self, panels: Array, z: Array, exponent: Array) -> Array:
        """The sum over k of the boundary terms p^(k)(u)·e^(−z·(1 + u))/z^(k+1), which ends with p's degree."""
        inverse = 1 / z
        at_left = np.exp(exponent) * _horner(self.left_derivatives, panels, inverse)
        at_right = np.exp(exponent - 2 * z) * _horner(self.right_derivatives, panels, inverse)
        return np.asarray((at_left - at_right) * inverse)


def _horner(coefficients: Array, rows: Array, x: Array) -> Array:
    """Σ_k coefficients[rows[i], k]·x[i]^k for each i."""
    result = np.zeros_like(x)
    for column in coefficients.T[::-1]:
        result *= x
        result += column[rows]
    return result
