"""The linear equation p' = Q·p + f over one short cell of time, by collocation at Gauss-Legendre nodes.

The slope p' is taken to be the polynomial through its values at the nodes, and p is its integral. Picard
iteration finds those values. Arrays are [state, node].
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from solvers.numerics import Array

_CELL_ERROR = 1e-14
"""The error that the Picard steps may leave in one cell, which is near that of rounding."""
_PICARD_STEPS = range(4, 40)
"""The numbers of steps to choose from. A cell of one event needs 22, so the upper end is never reached."""
_MOST_NODES = 11
"""A cell has a node for each Picard step, up to this many. Gauss nodes give twice their order at its end."""


@dataclass(frozen=True)
class Collocation:
    """The rule for cells of one width. `nodes` lie in [−1, 1]."""

    width: float
    nodes: Array
    picard_steps: int
    to_nodes: Array
    """slopes @ to_nodes is the change from the start of the cell to each node."""
    to_end: Array
    """slopes @ to_end is the change over the whole cell."""

    @staticmethod
    def of(width: float, event_rate: float) -> Collocation:
        """The norm of Q is at most 2·event_rate, so n Picard steps leave an error of (2·event_rate·width)^n / n!."""
        events = event_rate * width
        steps = next(n for n in _PICARD_STEPS if (2 * events) ** n / math.factorial(n) < _CELL_ERROR)
        nodes, _ = legendre.leggauss(min(steps, _MOST_NODES))
        to_nodes, to_end = width * _integrals(nodes, nodes).T, width * _integrals(nodes, np.ones(1))[0]
        return Collocation(width, nodes, steps, to_nodes, to_end)

    def solve(self, generator: Array, start: Array, forcing: Array) -> tuple[Array, Array]:
        """p and p' at the nodes, from p at the start of the cell and f at the nodes."""
        column, to_nodes, slopes = start[:, None], self.to_nodes, forcing
        for _ in range(self.picard_steps):
            values = column + slopes @ to_nodes
            slopes = forcing + generator @ values
        return values, slopes

    def change(self, slopes: Array, fraction: float) -> Array:
        """The change of p over this fraction of the cell."""
        return np.asarray(self.width * slopes @ _integrals(self.nodes, np.array([2 * fraction - 1]))[0])


def _integrals(nodes: Array, points: Array) -> Array:
    """Row i integrates, over a cell of width 1 up to points[i], the polynomial through the nodes."""
    basis = np.linalg.inv(legendre.legvander(nodes, len(nodes) - 1))
    return np.asarray(legendre.legval(points, legendre.legint(basis, lbnd=-1)).T / 2)
