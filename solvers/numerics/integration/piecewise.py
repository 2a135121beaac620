"""Functions that are a polynomial on each panel, known by their values at Gauss's nodes.

These are real functions of time, kept to a relative error. `adaptive` keeps transforms to an absolute one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.integration import gauss
from solvers.numerics.integration.adaptive import Panels, halved_until_fit
from solvers.numerics.integration.quadrature import gauss_nodes

UP_TO_NODES = gauss.TO_LEGENDRE @ legendre.legval(gauss.POINTS, legendre.legint(np.eye(gauss.ORDER), lbnd=-1)) / 2
"""values @ UP_TO_NODES are the integrals from the start of a panel of width 1 to each of its nodes."""

_RELATIVE_ERROR, _FLOOR = 1e-11, 1e-70
"""The last coefficients of a fit may be this share of its least value, or of the floor. The next are far smaller."""
_ROUNDING = 2e-15
"""They may also be this share of x·f′(x), which is what rounding x does to f."""
_NARROWEST = 1e-12
"""A panel is not halved once its width is this share of where it ends."""
_NUMBERS_A_PANEL = 4000
"""The memory charged for a panel of a fit, with room for what the function holds while it is computed."""


@dataclass(frozen=True)
class Piecewise:
    """`values` is [..., panel, node], and may hold several functions. The `edges` are the ends of the panels."""

    edges: Array
    values: Array

    @staticmethod
    def fitted(function: Callable[[Array], Array], edges: Array, what: str) -> "Piecewise":
        """Monotone, non-negative functions to a relative error, by halving the panels between `edges`.

        function(x) is [function, x]. The first panel stays whole, so it must be too short to matter.
        """

        def judge(panels: Panels, last_coefficients: Array) -> Array:
            low, width, values = panels.low, panels.width, panels.values
            rounding = _ROUNDING * np.ptp(values, axis=-1) * (low / width + 1)
            close = (last_coefficients <= _RELATIVE_ERROR * (values.min(axis=-1) + _FLOOR) + rounding).all(axis=0)
            return np.asarray(close | (width < _NARROWEST * low) | (low == edges[0]))

        def afford_panels(pending: int, _done: int) -> None:
            afford(what, numbers=_NUMBERS_A_PANEL * pending)

        panels = halved_until_fit(function, edges, judge, afford_panels)
        return Piecewise(np.append(panels.low, edges[-1]), panels.values)

    @cached_property
    def _coefficients(self) -> Array:
        """As [degree, ..., panel]."""
        return np.ascontiguousarray(np.moveaxis(self.values @ gauss.TO_LEGENDRE, -1, 0))

    def __call__(self, x: Array) -> Array:
        """The values at points between the first and the last edge, by Clenshaw's recurrence."""
        panel = np.clip(np.searchsorted(self.edges, x) - 1, 0, len(self.edges) - 2)
        start = self.edges[panel]
        within = np.clip(2 * (x - start) / (self.edges[panel + 1] - start) - 1, -1, 1)
        current, previous = np.zeros(()), np.zeros(())
        for degree in reversed(range(gauss.ORDER)):
            carried = (2 * degree + 1) / (degree + 1) * within * current - (degree + 1) / (degree + 2) * previous
            current, previous = self._coefficients[degree].take(panel, axis=-1) + carried, current
        return current

    @cached_property
    def masses(self) -> Array:
        """The values times the weights of Gauss's rule."""
        return np.asarray(self.values * gauss_nodes(self.edges)[1])


def subdivided(edges: Array, parts: Array) -> Array:
    """`edges` with each panel cut into this many equal parts."""
    panel = np.repeat(np.arange(len(parts)), parts)
    place = np.arange(len(panel)) - (np.cumsum(parts) - parts)[panel]
    return np.unique(np.append(edges[panel] + np.diff(edges)[panel] * (place / parts[panel]), edges[-1]))
