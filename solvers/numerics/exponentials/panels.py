"""Panels whose widths are powers of two, and the integrals of e^(Xu) over them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solvers.numerics import Array
from solvers.numerics.exponentials.semigroup import Semigroup
from solvers.numerics.integration import gauss
from solvers.numerics.poisson import poisson_pmf

_NARROWEST_TERMS = 25
"""Powers of P on the narrowest panel. That holds one event at most on average, so the next weight is under 1e-25."""
_MOST_RELATIVE_WIDTH = 0.55
"""A panel is at most this share of its distance from 0, where a density may be singular: just over a half."""
_MOST_LOG_CHANGE = 3
"""The log of the density changes by at most this over a panel, so that a polynomial follows it closely."""
_PROBES = gauss.NODES[::5]
"""The four nodes, the first and the last among them, at which that change is measured."""

_ON_FIRST_HALF = gauss.lagrange_basis((gauss.POINTS - 1) / 2)
_ON_SECOND_HALF = gauss.lagrange_basis((gauss.POINTS + 1) / 2)


class Panel(NamedTuple):
    """The times from `start` on, over a `width` that is the grid's unit times 2^level."""

    start: float
    width: float
    level: int
    ends_octave: bool
    """Whether it ends a power of two of units into the grid. An *octave* runs from one such end to the next."""


@dataclass(frozen=True)
class DyadicGrid:
    """The times from `start` on, cut into 2^levels units."""

    start: float
    unit: float
    levels: int

    @staticmethod
    def over(edges: Array, rate: float) -> DyadicGrid:
        """A unit no longer than the mean time between events, half of edges[0], or a gap between later edges."""
        start, end = float(edges[0]), float(edges[-1])
        finest = min(1 / rate, start / 2, float(np.diff(edges[1:]).min(initial=end - start)))
        levels = max(0, math.ceil(math.log2(end - start) - math.log2(finest)))
        return DyadicGrid(start, (end - start) / 2.0**levels, levels)

    def panels(self, log_density: Callable[[Array], Array]) -> Iterator[Panel]:
        """Cover the grid in order. Each panel starts at a multiple of its width, and is at most twice the last."""
        position = level = 0
        while position < 2**self.levels:
            start = self.start + position * self.unit
            level = min(level + 1, self.levels)
            while level and (position % 2**level or _too_wide(log_density, start, self.unit * 2**level)):
                level -= 1
            position += 2**level
            yield Panel(start, self.unit * 2**level, level, ends_octave=position.bit_count() == 1)


def _too_wide(log_density: Callable[[Array], Array], start: float, width: float) -> bool:
    if width > start * _MOST_RELATIVE_WIDTH:
        return True
    return float(np.ptp(log_density(start + width * _PROBES))) > _MOST_LOG_CHANGE


@dataclass(frozen=True)
class PanelRule:
    """For one width w: `across` is e^(Xw), and weights[i] = ∫ e^(Xu)·L_i(u) du over the panel.

    L_i is the Lagrange polynomial of Gauss node i. So ∫ e^(Xu)·f(u) du = f(nodes) @ weights for a polynomial f.
    """

    semigroup: Semigroup
    across: Array
    weights: Array

    @staticmethod
    def narrow(semigroup: Semigroup, width: float) -> PanelRule:
        """By uniformization and the Gauss rule, for a width of at most 1/rate."""
        powers = [semigroup.identity()]
        for _ in range(_NARROWEST_TERMS - 1):
            powers.append(semigroup.step(powers[-1]))
        events = semigroup.rate * width * np.append(gauss.NODES, 1)
        exponentials = poisson_pmf(np.arange(_NARROWEST_TERMS), events[:, None]) @ np.array(powers)
        at_nodes, at_end = exponentials[:-1], exponentials[-1]
        return PanelRule(semigroup, semigroup.settle(at_end), at_nodes * (width * gauss.WEIGHTS / 2)[:, None])

    def doubled(self) -> PanelRule:
        """The rule for twice the width. On each half, the wide panel's L_i are sums of the narrow panel's."""
        semigroup = self.semigroup
        second_half = np.array([semigroup.multiply(self.across, weight) for weight in self.weights])
        across = semigroup.settle(semigroup.multiply(self.across, self.across))
        return PanelRule(semigroup, across, _ON_FIRST_HALF @ self.weights + _ON_SECOND_HALF @ second_half)
