"""Cauchy's integral along a vertical line, which splits a two-sided Laplace transform into its halves.

If f(z) = ∫ e^(−zx) ν(dx) on the line z = abscissa + iω, then for s to the right of the line

    (1/2π) ∫ f(z)/(s − z) dω = ∫ e^(−sx) ν(dx) over x > 0,

and for s to its left the same integral is minus that over x < 0.

f is given on panels. Neighbouring panels are joined in pairs, again and again, and each group is replaced by
charges at its own Gauss nodes that have the same effect far away. So a point s costs the logarithm of their number.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from solvers.numerics import Array
from solvers.numerics.integration import gauss
from solvers.numerics.integration.adaptive import Panels

_FAR_FROM_GROUP = 4.0
"""In half widths from its middle. From there 1/(ω − w) is a polynomial on the group to 7.9^(−16) = 4e-15."""
_FAR_FROM_PANEL = 1.7
"""The same for one panel, whose Gauss rule is exact to twice the degree: 3.07^(−32) = 3e-16."""
_POINTS_AT_A_TIME = 512
"""Each point meets up to some hundreds of groups of 16 charges, so this keeps an array at some tens of MB."""


@dataclass(frozen=True)
class _Groups:
    """One level of the tree, with charges as [group, node]."""

    middle: Array
    half: Array
    charges: Array

    def paired(self) -> "_Groups":
        """The next level, in which group j holds the groups 2j and 2j + 1 of this one."""
        firsts = np.arange(0, len(self.middle), 2)
        low = (self.middle - self.half)[firsts]
        high = np.maximum.reduceat(self.middle + self.half, firsts)
        middle, half, parent = (low + high) / 2, (high - low) / 2, np.arange(len(self.middle)) // 2
        points = ((self.middle - middle[parent])[:, None] + self.half[:, None] * gauss.POINTS) / half[parent, None]
        moments = np.einsum("gn,gnk->gk", self.charges, legendre.legvander(points, gauss.ORDER - 1))
        return _Groups(middle, half, np.add.reduceat(moments, firsts) @ gauss.TO_LEGENDRE.T)


class CauchyIntegral:
    """The integral above, from the values of f for ω ≥ 0. Those for ω < 0 are their conjugates."""

    def __init__(self, abscissa: float, panels: Panels) -> None:
        self.abscissa, self._coefficients = abscissa, panels.coefficients
        self._levels = [_Groups(panels.low + panels.width / 2, panels.width / 2, panels.values * panels.weights)]
        while len(self._levels[-1].middle) > 1:
            self._levels.append(self._levels[-1].paired())

    def __call__(self, s: Array) -> Array:
        poles = -1j * (s - self.abscissa)
        parts = [poles[start : start + _POINTS_AT_A_TIME] for start in range(0, len(poles), _POINTS_AT_A_TIME)]
        halves = [self._upper_half(part) - self._upper_half(-part.conj()).conj() for part in parts]
        return np.asarray(0.5j / math.pi * np.concatenate(halves))

    def _upper_half(self, poles: Array) -> Array:
        """∫ f/(ω − w) dω over ω > 0, for each pole w. Pairs of a pole and a group go down the tree while near."""
        total = np.zeros(len(poles), dtype=complex)
        pole, group = np.arange(len(poles)), np.zeros(len(poles), dtype=int)
        for depth, level in reversed(list(enumerate(self._levels))):
            exists = group < len(level.middle)
            pole, group = pole[exists], group[exists]
            place = (poles[pole] - level.middle[group]) / level.half[group]
            far = abs(place) >= (_FAR_FROM_GROUP if depth else _FAR_FROM_PANEL)
            effect = (level.charges[group[far]] / (gauss.POINTS - place[far, None])).sum(axis=1)
            np.add.at(total, pole[far], effect / level.half[group[far]])
            pole, group = pole[~far], group[~far]
            if depth:
                pole, group = np.tile(pole, 2), np.append(2 * group, 2 * group + 1)
        np.add.at(total, pole, _near_a_panel(self._coefficients[group], place[~far]))
        return total


def _near_a_panel(coefficients: Array, place: Array) -> Array:
    """∫ p(x)/(x − w) dx over [−1, 1] = −2·Σ c_k·Q_k(w), for the Legendre series c of p (Neumann's formula)."""
    previous = np.log((place + 1) / (place - 1)) / 2
    current = place * previous - 1
    total = coefficients[:, 0] * previous + coefficients[:, 1] * current
    for k in range(2, gauss.ORDER):
        previous, current = current, ((2 * k - 1) * place * current - (k - 1) * previous) / k
        total += coefficients[:, k] * current
    return np.asarray(-2 * total)
