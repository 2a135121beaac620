"""Integrals of a smooth function against exponentials, panel by panel."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.exponentials.semigroup import Semigroup
from solvers.numerics.poisson import poisson_pmf

_POINTS, _WEIGHTS = legendre.leggauss(16)
_NODES = (_POINTS + 1) / 2
_TO_LEGENDRE = (legendre.legvander(_POINTS, 15) * _WEIGHTS[:, None]) * (np.arange(16) + 0.5)
_OCTAVES = 72


def gauss_nodes(edges: Array) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights, one row for each panel between neighbouring edges."""
    widths = np.diff(edges)[:, None]
    return edges[:-1, None] + widths * _NODES, widths * _WEIGHTS / 2


def refined(edges: Array, rate: float, frequency: float = 0.0) -> Array:
    """`edges` with more between them, to resolve Poisson(rate·x) weights and e^(i·frequency·x)."""
    low, high = edges[0], edges[-1]
    afford("Integrating over this law", numbers=400 * (math.sqrt(rate * high) + frequency * (high - low) / 10))
    extra = [np.arange(math.ceil(math.sqrt(rate * low)), math.sqrt(rate * high)) ** 2 / rate]
    if frequency:
        extra.append(np.arange(low, high, 10 / frequency))
    return np.unique(np.clip(np.concatenate([edges, *extra]), low, high))


def _basis(points: Array) -> Array:
    """The Lagrange polynomials of the Gauss nodes at `points` in [−1, 1], one node a row."""
    return np.asarray(_TO_LEGENDRE @ legendre.legvander(points, 15).T)


@cache
def _filon_tables() -> tuple[Array, Array, Array, Array, Array]:
    points, weights = legendre.leggauss(30)
    fine = _basis(points) * weights
    taylor = fine @ (np.vander(-points, 16, increasing=True) / [math.factorial(k) for k in range(16)])
    right = np.array([legendre.legval(1.0, legendre.legder(np.eye(16), k)) for k in range(16)]).T
    signs = (-1.0) ** np.add.outer(np.arange(16), np.arange(16))
    return points, fine, taylor, right * signs, right


class PanelTransform:
    """∫ e^(−sx) f(x) dx for a falling f and any complex s.

    f is a polynomial on each panel and the oscillation is integrated exactly (Filon's idea), so
    the cost does not grow with the frequency.
    """

    def __init__(self, edges: Array, function: Callable[[Array], Array]) -> None:
        values = function(gauss_nodes(edges)[0])
        self.low, self.half = edges[:-1], np.diff(edges) / 2
        self.points, fine, taylor, left, right = _filon_tables()
        scaled = values * self.half[:, None]
        self.fine, self.taylor = scaled @ fine, scaled @ taylor
        self.left, self.right = scaled @ _TO_LEGENDRE @ left, scaled @ _TO_LEGENDRE @ right
        self.log_size = np.log(scaled[:, 0] + 1e-320)

    def __call__(self, s: Array) -> Array:
        least = float(s.real.min())
        bound = self.log_size - least * (self.low + (2 * self.half if least < 0 else 0))
        used = int(np.flatnonzero(bound >= bound.max() - 46)[-1]) + 1
        chunk = max(1, 20_000 // used)
        return np.concatenate([self._sum(s[start : start + chunk], used) for start in range(0, len(s), chunk)])

    def _sum(self, s: Array, used: int) -> Array:
        z = np.multiply.outer(s, self.half[:used])
        start = np.multiply.outer(-s, self.low[:used])
        size, result = abs(z), np.zeros_like(z)
        near = np.nonzero(size <= 0.5)
        result[near] = np.exp(start[near] - z[near]) * _horner(self.taylor, near[1], z[near])
        middle = np.nonzero((size > 0.5) & (size <= 14))
        waves = np.exp(start[middle][:, None] - np.multiply.outer(z[middle], 1 + self.points))
        result[middle] = (waves * self.fine[middle[1]]).sum(axis=1)
        far = np.nonzero(size > 14)
        inverse = 1 / z[far]
        entering = np.exp(start[far]) * _horner(self.left, far[1], inverse)
        result[far] = (entering - np.exp(start[far] - 2 * z[far]) * _horner(self.right, far[1], inverse)) * inverse
        return np.asarray(result.sum(axis=1))


def _horner(coefficients: Array, rows: Array, x: Array) -> Array:
    result = np.zeros_like(x)
    for column in coefficients.T[::-1]:
        result *= x
        result += column[rows]
    return result


def integrate_by_doubling(
    semigroup: Semigroup, log_density: Callable[[Array], Array], survival: Callable[[Array], Array], edges: Array
) -> Array:
    """∫ e^(X(x − edges[0])) f(x) dx from edges[0] on, in time logarithmic in the range.

    On a panel f is a polynomial, and the integrals of e^(Xu) against the Lagrange basis follow for
    twice the width from those for the width. The panels therefore depend on f alone: neither fast
    phases nor a tail that runs over thirty decades makes them more. `edges` shows how f varies.
    """
    start, end = float(edges[0]), float(edges[-1])
    finest = min(1 / semigroup.rate, start / 2, float(np.diff(edges[1:]).min(initial=end - start)))
    levels = max(0, math.ceil(math.log2(end - start) - math.log2(finest)))
    base = (end - start) / 2.0**levels
    identity = semigroup.identity()
    depth = min(levels, _OCTAVES + math.log2(start / base))
    afford(
        "This law with arrivals this stiff", work=20 * depth * semigroup.product_cost, numbers=4 * depth * identity.size
    )
    powers = [identity]
    for _ in range(24):
        powers.append(semigroup.step(powers[-1]))
    first = poisson_pmf(np.arange(25), semigroup.rate * base * np.append(_NODES, 1)[:, None]) @ np.array(powers)
    tables = [(semigroup.settle(first[-1]), first[:-1] * (base * _WEIGHTS / 2)[:, None])]
    lower, upper = _basis((_POINTS - 1) / 2), _basis((_POINTS + 1) / 2)

    total, current = np.zeros_like(identity), identity
    octave, last_octave = total, total
    position = level = 0
    while position < 2**levels:
        x = start + position * base
        level += 1
        while level and (position % 2**level or level > levels or _too_wide(log_density, x, base * 2**level)):
            level -= 1
        while len(tables) <= level:
            whole, moments = tables[-1]
            later = np.array([semigroup.multiply(whole, moment) for moment in moments])
            tables.append((semigroup.settle(semigroup.multiply(whole, whole)), lower @ moments + upper @ later))
        whole, moments = tables[level]
        width = base * 2**level
        share = semigroup.multiply(current, np.exp(log_density(x + width * _NODES)) @ moments)
        total, octave = total + share, octave + share
        previous, current = current, semigroup.settle(semigroup.multiply(current, whole))
        position += 2**level
        if (abs(current - previous) <= 1e-15 * current + 1e-300).all():
            return np.asarray(total + survival(np.array(x + width)) * current)
        if position & (position - 1) == 0 and x > 2 * start:
            if (octave <= 1e-19 * total).all() and survival(np.array(x)) < 1e-19:
                break
            if x > start * 2.0**_OCTAVES and x * semigroup.rate > 2.0**_OCTAVES:
                # Only a power law gets here, and its octaves form a geometric series. Entries
                # that diverge belong to infinite moments, which callers do not read.
                ratio = octave / np.maximum(last_octave, 1e-300)
                ratio[ratio > 1 - 1e-9] = 0
                return np.asarray(total + octave * ratio / (1 - ratio))
            octave, last_octave = np.zeros_like(total), octave
    return total


def _too_wide(log_density: Callable[[Array], Array], x: float, width: float) -> bool:
    return width > x * 0.55 or float(np.ptp(log_density(x + width * _NODES[::5]))) > 3
