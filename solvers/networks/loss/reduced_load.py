"""The reduced-load fixed point: links block independently, and each is offered what the others let through.

The unknowns are the blockings y = −log P(admitted) of each width of call on each link. A link is offered
a_k·exp(−Σ y) of class k, summed over the other links of its route, and Kaufman and Roberts' recursion gives its own y.

Repeated substitution can cycle, and in overload it creeps. So each step is Newton's, on the exact derivative, and is
shortened by as much as the equations are still missed (pseudo-transient continuation). The first steps thus follow
dy/dt = image(y) − y from the empty network, and the last converge quadratically.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from solvers.errors import Inaccurate
from solvers.limits import afford
from solvers.networks.loss.link import Link, work_for
from solvers.networks.loss.model import Admission, Network
from solvers.numerics import Array

_CONVERGED = 1e-12
"""The largest change of a blocking, relative to 1 + y. It bounds the relative change of every reduced load."""
_ACCEPTABLE = 1e-10
"""Enough, once rounding keeps the next step from doing better."""
_MOST_STEPS = 400
_USUAL_STEPS = 15
"""For an estimate of the work."""
_FIRST_DAMPING = 0.5
_LEAST_RELIEF, _SETBACK = 0.5, 4.0
"""A step that is taken cuts the damping to at most this share, and one that is not multiplies it by this."""
_TRUST = 0.5
"""A step is taken if the linear model foresaw its outcome to within this share of the miss before it."""


@dataclass(frozen=True)
class FixedPoint:
    blocking: Array
    """By [class, link]."""
    residual: float

    @property
    def admission(self) -> Admission:
        return Admission.of(self.blocking.sum(axis=1))


@dataclass(frozen=True)
class _Point:
    blocking: Array
    image: Array
    slopes: sparse.csr_array
    """The derivative of the image."""

    @property
    def miss(self) -> Array:
        return self.image - self.blocking

    @property
    def residual(self) -> float:
        return float((abs(self.miss) / (1 + self.image)).max())


class _Equations:
    """The map from the blockings y to their image.

    There is an unknown for each width on each link, and a *hop* for each class on each link. Both are in the order of
    the links. `_class_of` and `_unknown_of` are by hop. As [hop, unknown], `_own` marks the blocking that a hop meets,
    and `_on_other_links` those that thin its load.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        distinct = [np.unique(network.units[classes], return_inverse=True) for classes in network.crossing]
        self._widths = [widths for widths, _ in distinct]
        self._starts = np.cumsum([0, *map(len, self._widths)])
        self.size = int(self._starts[-1])
        work = sum(map(work_for, network.capacities.tolist(), map(len, self._widths)))
        pairs = sum(len(route) ** 2 for route in network.routes) + sum(len(each) ** 2 for each in self._widths)
        afford("The fixed point of these links", work=_USUAL_STEPS * work, numbers=_USUAL_STEPS * pairs)
        self._class_of = np.concatenate(network.crossing)
        self._unknown_of = np.concatenate([at + which for at, (_, which) in zip(self._starts, distinct, strict=False)])
        hops, ones = np.arange(len(self._class_of)), np.ones(len(self._class_of))
        self._own = sparse.csr_array((ones, (hops, self._unknown_of)))
        on_route = sparse.csr_array((ones, (self._class_of, self._unknown_of)))
        self._on_other_links = on_route[self._class_of] - self._own

    def at(self, blocking: Array) -> _Point:
        offered = self._network.erlangs[self._class_of] * np.exp(-(self._on_other_links @ blocking))
        by_link = np.split(np.bincount(self._unknown_of, offered), self._starts[1:-1])
        images, by_erlangs = zip(*map(_link, self._network.capacities.tolist(), by_link, self._widths), strict=True)
        thinning = self._own.T @ sparse.diags_array(offered) @ self._on_other_links
        return _Point(blocking, np.concatenate(images), -sparse.csr_array(sparse.block_diag(by_erlangs)) @ thinning)

    def by_class_and_link(self, blocking: Array) -> Array:
        crossing = self._network.crossing
        table = np.zeros((len(self._network.routes), len(crossing)))
        table[self._class_of, np.repeat(range(len(crossing)), list(map(len, crossing)))] = blocking[self._unknown_of]
        return table


def _link(capacity: int, erlangs: Array, widths: Array) -> tuple[Array, Array]:
    """The blockings, and their derivatives by the erlangs of each width, from ∂G(c)/∂a_k = G(c − b_k)."""
    blocking = Link.of(capacity, erlangs, widths).blocking
    own, of_both = blocking[widths], blocking[np.minimum(np.add.outer(widths, widths), capacity + 1)]
    return own, np.exp(-own) - np.exp(own[:, None] - of_both)


def reduced_load(network: Network) -> FixedPoint:
    """`network` is one part, all of whose classes fit."""
    equations = _Equations(network)
    point, damping = equations.at(np.zeros(equations.size)), _FIRST_DAMPING
    identity = sparse.eye_array(equations.size)
    for _ in range(_MOST_STEPS):
        if point.residual <= _CONVERGED:
            break
        step = spsolve(sparse.csc_array((1 + damping) * identity - point.slopes), point.miss)
        trial = equations.at(np.maximum(point.blocking + np.nan_to_num(step, posinf=0), 0))
        before, after = float(np.linalg.norm(point.miss)), float(np.linalg.norm(trial.miss))
        foreseen = float(np.linalg.norm(trial.miss - damping * step)) <= _TRUST * before
        if foreseen or after < _TRUST * before:
            point, damping = trial, damping * min(after / before, _LEAST_RELIEF)
        elif point.residual <= _ACCEPTABLE:
            break
        else:
            damping = _SETBACK * max(damping, math.ulp(1.0))
    if not point.residual <= _ACCEPTABLE:
        raise Inaccurate(f"The reduced-load fixed point stopped at a change of {point.residual:.1e}. Set simulation.")
    return FixedPoint(equations.by_class_and_link(point.image), point.residual)
