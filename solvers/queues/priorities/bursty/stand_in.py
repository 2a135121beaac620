"""A simpler queue, whose derivative steers the iterations of the true one.

Each equation for a block E of a cut-out generator has the form

    E = F + Σ_j D_j·∫∫ e^(Q·v)·E·e^(Q′·u)·B_j(du + v) dv,

and plain iteration takes as many rounds as a burst has services. If the batches of class j bring exponential work of
mean θ_j, its term is Γ_j·E·Φ_j with Φ_j = (I − θ_j·Q′)⁻¹, and the equation can be solved outright. With the true
Γ_j, and θ_j as the mean residual work, the two agree in all that is slow.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from solvers.errors import Inaccurate
from solvers.numerics import Array, gth
from solvers.numerics.floats import LEAST, flushed
from solvers.queues.priorities.bursty.mix import Mix

_MOST_UNKNOWNS = 400
"""Up to this many entries of E, they are solved for as one linear system. Past it, the classes share one θ."""
_SMALL_POWER = 1e-3
"""The sum over the powers of Γ and Φ is only a step, so it ends where their row sums multiply to this."""
_MOST_DOUBLINGS = 60
"""A Γ whose power 2^60 is not yet small has a spectral radius that a float cannot tell from 1."""


def stand_in(mix: Mix, gammas: Sequence[Array], right: Array) -> Direct | Doubling:
    """What solves E = F + Σ_j Γ_j·E·Φ_j, for the Q′ with the moves `right`."""

    def resolvent(mean: float) -> Array:
        return gth.inverse(mean * right, np.ones(len(right)))

    if len(gammas) > 1 and mix.phases * len(right) <= _MOST_UNKNOWNS:
        phis = [resolvent(source.residual_work) for source in mix.sources]
        return Direct(np.array(gammas), np.array(phis), mix.stationary)
    return Doubling(np.sum(gammas, axis=0), resolvent(mix.residual_work))


class Direct:
    """Solves E = F + Σ_p lefts[p]·E·rights[p], for substochastic rights and weights·Σ lefts[p] ≤ weights.

    Scaled by the weights, the columns are diagonally dominant. No rows are swapped, so small entries keep their digits.
    """

    def __init__(self, lefts: Array, rights: Array, weights: Array) -> None:
        self._weights, unknowns = (weights + LEAST)[:, None], len(weights) * rights.shape[1]
        moves = np.tensordot(self._weights * lefts / self._weights.T, rights, (0, 0)).transpose(0, 3, 1, 2)
        self._factors = lu_factor(np.eye(unknowns) - moves.reshape(unknowns, unknowns), check_finite=False)

    def solve(self, source: Array) -> Array:
        solved = lu_solve(self._factors, (self._weights * source).ravel(), check_finite=False)
        return np.asarray(solved.reshape(source.shape) / self._weights)


class Doubling:
    """Solves E = F + Γ·E·Φ roughly, as Σ_n Γ^n·F·Φ^n with twice as many terms each round."""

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
