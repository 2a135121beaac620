"""Polynomials on a stretch of levels, held as their values at Gauss nodes, and Galerkin's method on such a stretch."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import lu_factor, lu_solve

from solvers.numerics import Array
from solvers.numerics.floats import TINY


class Rule:
    """The Gauss-Legendre rule on [0, 1], where 0 is the foot of a stretch and 1 its head."""

    def __init__(self, order: int) -> None:
        points = legendre.leggauss(order)[0]
        self.order = order
        self.nodes = (points + 1) / 2
        self._norms = np.sqrt(2 * np.arange(order) + 1)
        self.legendre = legendre.legvander(points, order - 1) * self._norms
        """[node, degree]: the orthonormal polynomials. Masses @ legendre are the coefficients of their density."""
        self.weights = 1 / np.square(self.legendre).sum(axis=1)
        self._barycentric = (-1.0) ** np.arange(order) * np.sqrt(self.nodes * (1 - self.nodes) * self.weights)
        self.at_head = self.basis(np.ones(1))[0]
        """The weights that give a polynomial's value at the head from those at the nodes."""

    def basis(self, points: Array) -> Array:
        """[..., node]: the Lagrange polynomials at `points`."""
        distances = points[..., None] - self.nodes
        terms = self._barycentric / np.where(distances == 0, TINY, distances)
        return np.asarray(terms / terms.sum(axis=-1, keepdims=True))

    def shares_above(self, points: Array) -> Array:
        """[point, node]: the share of a node's mass that lies above a point."""
        rest = 1 - points[:, None]
        return np.asarray(rest * (self.weights @ self.basis(1 - rest * self.nodes)) / self.weights)

    @cached_property
    def integral(self) -> Array:
        """Integration from the foot, as the upwind Galerkin method does it. It is tridiagonal in Legendre's basis."""
        beside = 1 / (2 * self._norms[1:] * self._norms[:-1])
        matrix = np.diag(beside, -1) - np.diag(beside, 1)
        matrix[0, 0] += 1 / 2
        matrix[-1, -1] += 1 / (4 * self.order - 2)
        return np.asarray(self.legendre @ matrix @ self.legendre.T * self.weights)


@cache
def rule_of(order: int) -> Rule:
    return Rule(order)


def products(first: Rule, first_span: tuple[Array, Array], second: Rule, second_span: tuple[Array, Array]) -> Array:
    """[pair, node, node]: the integrals of products of two bases, each over its span (foot, width), for many pairs."""
    (foot, width), (other_foot, other_width) = first_span, second_span
    low = np.maximum(foot, other_foot)
    length = np.maximum(np.minimum(foot + width, other_foot + other_width) - low, 0)[:, None]
    exact = rule_of((first.order + second.order) // 2)
    steps = length * exact.nodes
    own = first.basis(np.minimum(((low - foot)[:, None] + steps) / width[:, None], 1))
    other = second.basis(np.minimum(((low - other_foot)[:, None] + steps) / other_width[:, None], 1))
    return np.asarray((own * (length * exact.weights)[:, :, None]).transpose(0, 2, 1) @ other)


@dataclass(frozen=True)
class Drain:
    """The equation v′ = operator·v + forcing on one stretch, factored. It moves a passage up against the drain.

    Rows and columns run over (node, phase). The transposed equation gives the time spent in the stretch.
    """

    rule: Rule
    width: float
    factors: tuple[Array, Array]
    """Those of the transpose, which LAPACK can factor without a copy."""

    @staticmethod
    def of(rule: Rule, width: float, hidden: Array, shifts: Array | None = None, rates: Array | None = None) -> "Drain":
        """The operator is I ⊗ hidden + Σ shifts[kind] ⊗ rates[kind]."""
        on_nodes, on_phases = rule.integral[None], hidden[None]
        if shifts is not None and rates is not None:
            on_nodes, on_phases = np.concatenate([on_nodes, rule.integral @ shifts]), np.concatenate([on_phases, rates])
        matrix = sum_of_products(-width * on_nodes, on_phases)
        matrix.flat[:: len(matrix) + 1] += 1
        return Drain(rule, width, lu_factor(matrix.T, overwrite_a=True, check_finite=False))

    def values(self, forcing: Array) -> Array:
        """The solution that is 0 at the foot. Both are [(node, phase), column]."""
        integrated = self.width * self.rule.integral @ forcing.reshape(self.rule.order, -1)
        return self._solved(integrated.reshape(forcing.shape))

    def from_foot(self) -> Array:
        """[(node, phase), phase]: the solution with no forcing that is I at the foot."""
        return self._solved(np.tile(np.eye(len(self.factors[1]) // self.rule.order), (self.rule.order, 1)))

    def masses(self, entering: Array) -> Array:
        """The time spent at each (node, phase) by what enters there, until it leaves the stretch."""
        solved = self._solved(entering.T, transposed=True).T.reshape(*entering.shape[:-1], self.rule.order, -1)
        return np.asarray(self.width * self.rule.integral.T @ solved).reshape(entering.shape)

    def _solved(self, sides: Array, transposed: bool = False) -> Array:
        return np.asarray(lu_solve(self.factors, sides, trans=int(not transposed), check_finite=False))


def sum_of_products(on_nodes: Array, on_phases: Array) -> Array:
    """Σ on_nodes[kind] ⊗ on_phases[kind]."""
    (_, rows, columns), phases = on_nodes.shape, on_phases.shape[1]
    return np.tensordot(on_nodes, on_phases, (0, 0)).transpose(0, 2, 1, 3).reshape(rows * phases, columns * phases)


def at_head(rule: Rule, values: Array) -> Array:
    """[(node, phase), column] as [phase, column], at the head of the stretch."""
    return np.asarray(rule.at_head @ values.reshape(rule.order, -1)).reshape(-1, values.shape[-1])
