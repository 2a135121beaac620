"""Integrals of a smooth function against exponentials, panel by panel."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.integration import gauss
from solvers.numerics.integration.filon import PolynomialPanels

_RADIANS_A_PANEL = 10
"""How far e^(i·frequency·x) may turn on one panel. The Gauss rule then has ten nodes to a wave."""
_NUMBERS_A_PANEL = 400
"""The memory charged for a panel: 25 numbers for each node, for the arrays that callers build on the nodes."""
_PAIRS_AT_A_TIME = 20_000
"""Pairs of an s and a panel in one pass. Each may take 30 complex numbers, so this keeps an array under 10 MB."""


def gauss_nodes(edges: Array) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights, one row for each panel between neighbouring edges."""
    widths = np.diff(edges)[:, None]
    return edges[:-1, None] + widths * gauss.NODES, widths * gauss.WEIGHTS / 2


def refined(edges: Array, rate: float, frequency: float = 0.0) -> Array:
    """`edges` with more between them, to resolve Poisson(rate·x) weights and e^(i·frequency·x).

    An edge goes wherever rate·x is a square, which makes a panel two of Poisson's standard deviations wide.
    """
    low, high = edges[0], edges[-1]
    panels = math.sqrt(rate * high) + frequency * (high - low) / _RADIANS_A_PANEL
    afford("Integrating over this law", numbers=_NUMBERS_A_PANEL * panels)
    extra = [np.arange(math.ceil(math.sqrt(rate * low)), math.sqrt(rate * high)) ** 2 / rate]
    if frequency:
        extra.append(np.arange(low, high, _RADIANS_A_PANEL / frequency))
    return np.unique(np.clip(np.concatenate([edges, *extra]), low, high))


class PanelTransform:
    """∫ e^(−sx) f(x) dx from the first edge to the last, for a falling f and a vector of complex s.

    f is a polynomial on each panel and the oscillation is integrated exactly (Filon's idea), so
    the cost does not grow with the frequency.
    """

    def __init__(self, edges: Array, function: Callable[[Array], Array]) -> None:
        self.edges, self.function = edges, function

    @cached_property
    def _panels(self) -> PolynomialPanels:
        nodes, _ = gauss_nodes(self.edges)
        return PolynomialPanels.through(self.edges, self.function(nodes))

    def __call__(self, s: Array) -> Array:
        """An s may be the value of another transform. Where that has overflowed, the result is NaN."""
        finite = np.isfinite(s)
        if not finite.all():
            return np.where(finite, self(np.where(finite, s, 0)), np.nan)
        count = self._panels.count_that_matter(float(s.real.min()))
        chunk = max(1, _PAIRS_AT_A_TIME // count)
        parts = [self._panels.transform(s[start : start + chunk], count) for start in range(0, len(s), chunk)]
        return np.concatenate(parts)
