"""P(T ≤ t) and P(T > t) of any input law at many times, each with its own digits however small it is.

`Law.survival` inverts a transform for a sum, and that is right to six digits only. Here a sum is a convolution.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from solvers.errors import Unsupported
from solvers.laws.atoms import Discrete
from solvers.laws.base import Law
from solvers.laws.composite import Mixture, Sum
from solvers.laws.density import Density
from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.exponentials.semigroup import MatrixSemigroup
from solvers.numerics.integration import gauss
from solvers.numerics.integration.piecewise import Piecewise
from solvers.numerics.integration.quadrature import gauss_nodes
from solvers.numerics.poisson import poisson_pmf

_INSTANT = 1e-17
"""Beside a time t, this share of t is no time at all."""
_FIRST_RATIO = 2.0
"""A fit starts from panels whose ends have this ratio."""
_KNOT_STRIDE = 3
"""Gauss's rule needs only one in this many of the knots that a polynomial through its nodes needs."""
_SPARE_STEPS = 24
"""Within a mean step of a uniformized chain, this many steps more than the fewest that will do are under rounding."""
_WORK_A_VALUE = 1000.0
"""The arithmetic charged for one value of a distribution function."""
_WHAT = "The distribution function of this law"


@dataclass(frozen=True)
class Sides:
    """at(t) stacks P(T ≤ t) on P(T > t), for times from 0 to the end that it was made for.

    Both are close to polynomials between the `knots`. Among those are the `corners`, where they are not smooth.
    """

    at: Callable[[Array], Array]
    knots: Array
    corners: Array

    def from_any_time(self, times: Array) -> Array:
        """The same for times that may be negative."""
        result, begun = np.zeros((2, *times.shape)), times > 0
        result[1] = 1
        result[:, begun] = self.at(times[begun])
        return result


def sides_of(law: Law, end: float) -> Sides:
    """The two sides of `law` up to the time `end`."""
    if isinstance(law, Discrete):
        return Sides(partial(_of_atoms, law), law.values, law.values)
    if isinstance(law, Density):
        return Sides(lambda times: np.array([law.cdf(times), law.survival(times)]), law.edges, _corners(law))
    if isinstance(law, Mixture):
        return _mixed([(weight, sides_of(part, end)) for weight, part in law.parts])
    if law.phase_count:
        return _tabulated(partial(_of_phases, law), np.zeros(1), law, end)
    if isinstance(law, Sum):
        return _plus(law.first, sides_of(law.second, end), end)
    raise Unsupported(f"The distribution function of a {type(law).__name__} is not known to enough digits.")


def _corners(law: Law) -> Array:
    return np.array([law.lower, law.upper] if law.upper < math.inf else [law.lower])


def _of_atoms(law: Discrete, times: Array) -> Array:
    below, above = np.append(0, np.cumsum(law.masses)), np.append(np.cumsum(law.masses[::-1])[::-1], 0)
    passed = np.searchsorted(law.values, times, side="right")
    return np.array([below[passed], above[passed]])


def _mixed(parts: list[tuple[float, Sides]]) -> Sides:
    afford(_WHAT, work=_WORK_A_VALUE * gauss.ORDER * len(parts) * sum(len(part.knots) for _, part in parts))
    return Sides(
        lambda times: np.asarray(sum(weight * part.at(times) for weight, part in parts)),
        np.unique(np.concatenate([part.knots for _, part in parts])),
        np.unique(np.concatenate([part.corners for _, part in parts])),
    )


def _tabulated(at: Callable[[Array], Array], corners: Array, scale: Law, end: float) -> Sides:
    """A costly function as polynomials, which are sought from an instant of `scale` on."""
    first = _INSTANT * min(scale.mean, end)
    grid = np.geomspace(first, end, math.ceil(math.log(end / first, _FIRST_RATIO)) + 1)
    table = Piecewise.fitted(at, np.union1d(np.append(0, grid), corners[corners < end]), _WHAT)
    return Sides(lambda times: np.clip(table(times), 0, 1), table.edges, corners)


class _ByPhases(NamedTuple):
    cdf: Array
    survival: Array
    density: Array


def _by_phases(law: Law, times: Array) -> _ByPhases:
    """For a phase-type law. A time is a part of one mean step, and whole steps that go by their binary digits."""
    form = law.phase_type()
    assert form
    initial, generator = form
    exits, size = np.maximum(-generator.sum(axis=1), 0), len(initial) + 1
    semigroup = MatrixSemigroup(np.vstack([np.column_stack([generator, exits]), np.zeros(size)]), tilt=math.inf)
    steps, part = np.divmod(semigroup.rate * times.ravel(), 1)
    afford(_WHAT, work=2.0 * times.size * size**2 * math.log2(steps.max(initial=0) + 4), numbers=times.size * size)
    after_steps = [np.append(initial, 0)]
    for _ in range(size + _SPARE_STEPS):
        after_steps.append(after_steps[-1] @ semigroup.jump)
    state = poisson_pmf(np.arange(len(after_steps)), part[:, None]) @ np.array(after_steps)
    leap = semigroup.at(1 / semigroup.rate)
    while steps.any():
        steps, odd = np.divmod(steps, 2)
        state[odd > 0] = state[odd > 0] @ semigroup.square(leap)
        leap = semigroup.settle(semigroup.multiply(leap, leap))
    ended, in_phase = state[:, -1], state[:, :-1]
    return _ByPhases(*(each.reshape(times.shape) for each in (ended, in_phase.sum(axis=1), in_phase @ exits)))


def _of_phases(law: Law, times: Array) -> Array:
    cdf, survival, _ = _by_phases(law, times)
    return np.array([cdf, survival])


def _plus(law: Law, other: Sides, end: float) -> Sides:
    """The sides of the sum of `law` and an independent time."""
    if isinstance(law, Discrete):
        return _mixed([(mass, _delayed(other, value)) for value, mass in zip(law.values, law.masses, strict=True)])
    if isinstance(law, Mixture):
        return _mixed([(weight, _plus(part, other, end)) for weight, part in law.parts])
    if isinstance(law, Sum) and not law.phase_count:
        return _plus(law.first, _plus(law.second, other, end), end)
    corners = np.unique(np.add.outer(_corners(law), other.corners))
    return _tabulated(partial(_convolved, _density_of(law, end), sides_of(law, end), other), corners, law, end)


def _delayed(sides: Sides, delay: float) -> Sides:
    return Sides(lambda times: sides.from_any_time(times - delay), sides.knots + delay, sides.corners + delay)


def _density_of(law: Law, end: float) -> Callable[[Array], Array]:
    if not isinstance(law, Density):
        knots = sides_of(law, end).knots
        return Piecewise(knots, _by_phases(law, gauss_nodes(knots)[0]).density)

    def density(times: Array) -> Array:
        inside = (times > law.lower) & (times < law.upper)
        return np.asarray(inside * np.exp(law.log_density(np.where(inside, times, law.mean))))

    return density


def _convolved(density: Callable[[Array], Array], own: Sides, other: Sides, times: Array) -> Array:
    """∫ density(u)·other(t − u) du, on the knots of both. The law of u counts as an atom over its first instant."""
    own_knots, other_knots = (np.union1d(sides.knots[::_KNOT_STRIDE], sides.corners) for sides in (own, other))
    afford(_WHAT, work=_WORK_A_VALUE * gauss.ORDER * len(times) * (len(own_knots) + len(other_knots)))
    instants = _INSTANT * times
    result = own.at(instants)[0] * other.at(times)
    result[1] += own.at(times)[1]
    for index, (instant, time) in enumerate(zip(instants, times, strict=True)):
        edges = np.unique(np.clip(np.concatenate([[instant, time], own_knots, time - other_knots]), instant, time))
        nodes, widths = (part.ravel() for part in gauss_nodes(edges))
        result[:, index] += other.from_any_time(time - nodes) @ (widths * density(nodes))
    return np.asarray(result)
