"""Three ways to solve the generalised Stein equation E = F + Σ_p L_p·E·R_p, in which no matrix is negative.

Each is built from the L_p and R_p, and then solves for any F. The R_p are substochastic, and the positive `weights` w
have w·Σ L_p ≤ w.
"""

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from solvers.errors import Inaccurate
from solvers.numerics import Array
from solvers.numerics.fixed_point import fixed_point
from solvers.numerics.floats import LEAST, TINY, flushed

MOST_UNKNOWNS = 1100
"""Up to this many entries of E, `Precise` solves for them as one linear system. Past it, by iteration."""
_SMALL_POWER = 1e-3
"""The sum over the powers of L and R is only a step, so it ends where their row sums multiply to this."""
_MOST_DOUBLINGS = 60
"""An L whose power 2^60 is not yet small has a spectral radius that a float cannot tell from 1."""


class Direct:
    """As one linear system in the entries of E.

    Scaled by the weights, the columns are diagonally dominant. No rows are swapped, so small entries keep their digits.
    """

    def __init__(self, lefts: Array, rights: Array, weights: Array) -> None:
        self._weights = (weights + LEAST)[:, None]
        unknowns = len(weights) * rights.shape[1]
        scaled = self._weights * lefts / self._weights.T
        moves = np.tensordot(scaled, rights, (0, 0)).transpose(0, 3, 1, 2).reshape(unknowns, unknowns)
        self._factors = lu_factor(np.eye(unknowns) - moves, check_finite=False)

    def solve(self, source: Array) -> Array:
        solved = lu_solve(self._factors, (self._weights * source).ravel(), check_finite=False)
        return np.asarray(solved.reshape(source.shape) / self._weights)


class Doubling:
    """Roughly, and for one term: as Σ_n L^n·F·R^n, with twice as many terms each round (Smith's method)."""

    def __init__(self, left: Array, right: Array) -> None:
        self._squares = [(left, right)]
        for _ in range(_MOST_DOUBLINGS):
            left, right = flushed(left.dot(left)), flushed(right.dot(right))
            if left.sum(axis=1).max() * right.sum(axis=1).max() < _SMALL_POWER:
                return
            self._squares.append((left, right))
        raise Inaccurate("The classes are too close to overload for their busy periods to be found.")

    def solve(self, source: Array) -> Array:
        for left, right in self._squares:
            source = source + left.dot(source).dot(right)
        return source


class Precise:
    """At any size: directly if that is small, and else by an iteration that `Doubling` steers. R_p is rights[:, p]."""

    def __init__(self, lefts: Array, rights: Array, weights: Array) -> None:
        self._lefts, self._rights = side_by_side(lefts), rights.reshape(len(rights), -1)
        self._solver: Direct | Doubling
        if len(weights) * len(rights) <= MOST_UNKNOWNS:
            self._solver = Direct(lefts, rights.swapaxes(0, 1), weights)
        else:
            shares = lefts.sum(axis=2) @ weights + TINY
            mean_right = np.tensordot(rights, shares / shares.sum(), (1, 0))
            self._solver = Doubling(lefts.sum(axis=0), mean_right)

    def solve(self, source: Array) -> Array:
        if isinstance(self._solver, Direct) or not source.any():
            return np.maximum(self._solver.solve(source), 0)

        def step(point: Array) -> Array:
            image = source + self._lefts @ (point @ self._rights).reshape(-1, point.shape[1])
            return np.asarray(np.maximum(point + self._solver.solve(image - point), source))

        return fixed_point(step, self._solver.solve(source), "the law of a count")


def side_by_side(blocks: Array) -> Array:
    """blocks[p] laid out so that the product with X[:, p], as [(row, p), column], sums over p."""
    return blocks.transpose(1, 2, 0).reshape(blocks.shape[1], -1)
