"""The integral of e^(Xx) against a density over a stiff or heavy range, on panels that double in width."""

import math
from collections.abc import Callable

import numpy as np

from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.exponentials.panels import DyadicGrid, PanelRule
from solvers.numerics.exponentials.semigroup import Semigroup
from solvers.numerics.floats import TINY
from solvers.numerics.integration import gauss

_PRODUCTS_A_LEVEL = 20
"""The work charged for each width of panel: 17 products to double the rule, and a few to use it."""
_ELEMENTS_A_LEVEL = 4
"""The memory charged for each width of panel. It is a low estimate, since a rule holds 17 elements."""
_SETTLED = 1e-15
"""e^(Xx) has reached its limit once a panel changes no entry by more than this share, which is rounding."""
_NEGLIGIBLE_OCTAVE = 1e-19
"""The integral ends once an octave adds less than this share to each entry, and less of the law than this is left."""
_POWER_LAW_OCTAVES = 72
"""After this many doublings of both x and rate·x, the corrections to a pure power law are far under rounding."""
_DIVERGENT = 1 - 1e-9
"""Octaves that shrink by no smaller ratio than this are not shrinking at all, up to the error of their sums."""


def integrate_by_doubling(
    semigroup: Semigroup, log_density: Callable[[Array], Array], survival: Callable[[Array], Array], edges: Array
) -> Array:
    """∫ e^(X(x − edges[0])) f(x) dx from edges[0] on, in time logarithmic in the range.

    On a panel f is a polynomial, and the `PanelRule` for twice a width follows from that for the width.
    The panels therefore depend on f alone: neither fast phases nor a tail that runs over thirty decades
    makes them more. `edges` shows how f varies. The sum ends before the last edge if e^(Xx) reaches its
    limit, if what is left is negligible, or if that is a geometric series.
    """
    grid = DyadicGrid.over(edges, semigroup.rate)
    exponential = semigroup.identity()
    _afford_doubling(grid, semigroup.product_cost, exponential.size)
    rules = [PanelRule.narrow(semigroup, grid.unit)]
    total = octave = last_octave = np.zeros_like(exponential)
    for panel in grid.panels(log_density):
        if panel.level == len(rules):
            rules.append(rules[-1].doubled())
        rule = rules[panel.level]
        density = np.exp(log_density(panel.start + panel.width * gauss.NODES))
        share = semigroup.multiply(exponential, density @ rule.weights)
        total, octave = total + share, octave + share
        previous, exponential = exponential, semigroup.settle(semigroup.multiply(exponential, rule.across))
        if _has_settled(previous, exponential):
            return np.asarray(total + survival(np.array(panel.start + panel.width)) * exponential)
        # Only well past the start of the grid is an octave close to a doubling of x itself.
        if panel.ends_octave and panel.start > 2 * grid.start:
            if (octave <= _NEGLIGIBLE_OCTAVE * total).all() and survival(np.array(panel.start)) < _NEGLIGIBLE_OCTAVE:
                break
            if _is_power_law_by(panel.start, grid.start, semigroup.rate):
                return np.asarray(total + _later_octaves(last_octave, octave))
            last_octave, octave = octave, np.zeros_like(total)
    return total


def _afford_doubling(grid: DyadicGrid, product_cost: float, size: int) -> None:
    levels = min(grid.levels, _POWER_LAW_OCTAVES + math.log2(grid.start / grid.unit))
    work, numbers = _PRODUCTS_A_LEVEL * levels * product_cost, _ELEMENTS_A_LEVEL * levels * size
    afford("This law with arrivals this stiff", work=work, numbers=numbers)


def _has_settled(previous: Array, current: Array) -> bool:
    return bool((abs(current - previous) <= _SETTLED * current + TINY).all())


def _is_power_law_by(time: float, start: float, rate: float) -> bool:
    """Whether `time` is so far out that only a power law still adds to the integral."""
    return time > start * 2.0**_POWER_LAW_OCTAVES and time * rate > 2.0**_POWER_LAW_OCTAVES


def _later_octaves(last_octave: Array, octave: Array) -> Array:
    """The sum of all further octaves of a power law, which form a geometric series.

    Entries that diverge belong to infinite moments, which callers do not read.
    """
    ratio = octave / np.maximum(last_octave, TINY)
    ratio[ratio > _DIVERGENT] = 0
    return np.asarray(octave * ratio / (1 - ratio))
