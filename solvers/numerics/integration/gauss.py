"""The Gauss-Legendre rule that every panel uses, and the polynomials through its nodes."""

import numpy as np
from numpy.polynomial import legendre

from solvers.numerics import Array

ORDER = 16
"""Nodes on a panel. The rule is exact to degree 31, so only rounding is left for a function that varies mildly."""

POINTS, WEIGHTS = legendre.leggauss(ORDER)
"""The rule on [−1, 1]."""
NODES = (POINTS + 1) / 2
"""The points as shares of a panel's width."""
TO_LEGENDRE = (legendre.legvander(POINTS, ORDER - 1) * WEIGHTS[:, None]) * (np.arange(ORDER) + 0.5)
"""values @ TO_LEGENDRE are the Legendre coefficients of the polynomial with these values at the points."""


def lagrange_basis(points: Array) -> Array:
    """The Lagrange polynomials of the rule's nodes at `points` in [−1, 1], one node a row."""
    return np.asarray(TO_LEGENDRE @ legendre.legvander(points, ORDER - 1).T)
