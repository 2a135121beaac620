"""The delays of the customers who are served: those who find a free server, and those whose patience outlasts V."""

import math
from functools import cached_property

import numpy as np

from solvers.laws.base import Law
from solvers.numerics import Array
from solvers.numerics.integration.piecewise import Piecewise
from solvers.numerics.integration.quadrature import gauss_nodes
from solvers.numerics.inversion.kinks import SAME_TIME
from solvers.numerics.inversion.tails import Estimate
from solvers.numerics.poisson import UNDERFLOW
from solvers.numerics.series import sums_beyond

_SERVICES_A_PANEL = 12
"""Over this many mean services, Gauss's rule follows the tail of a service to rounding."""


class ServedWait(Law):
    """No time with the weight `at_once`, and otherwise a time with this `density`. The two are scaled to a sum of 1."""

    def __init__(self, at_once: float, density: Piecewise, upper: float, decay: float) -> None:
        total = at_once + float(density.masses.sum())
        self.at_once, self.density = at_once / total, Piecewise(density.edges, density.values / total)
        self.upper, self._decay = upper, decay

    @property
    def decay(self) -> float:
        return self._decay

    @cached_property
    def _nodes(self) -> Array:
        return gauss_nodes(self.density.edges)[0]

    @cached_property
    def _after_panel(self) -> Array:
        return sums_beyond(self.density.masses.sum(axis=1))

    def moment(self, order: int) -> float:
        return float((self.density.masses * self._nodes**order).sum())

    @cached_property
    def variance(self) -> float:
        return self.at_once * self.mean**2 + float((self.density.masses * (self._nodes - self.mean) ** 2).sum())

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        edges = self.density.edges
        if time < 0:
            return Estimate(1.0)
        if time >= min(edges[-1], self.upper * (1 - SAME_TIME)):
            return Estimate(0.0)
        panel = int(np.searchsorted(edges, time, side="right")) - 1
        nodes, widths = gauss_nodes(np.array([time, edges[panel + 1]]))
        return Estimate(min(max(float(self.density(nodes[0]) @ widths[0]), 0.0) + float(self._after_panel[panel]), 1.0))

    def summed_cdf(self, time: float) -> float:
        edges = self.density.edges
        if time >= edges[-1]:
            return 1.0
        panel = int(np.searchsorted(edges, time, side="right")) - 1
        nodes, widths = gauss_nodes(np.array([edges[panel], time]))
        in_panel = max(float(self.density(nodes[0]) @ widths[0]), 0.0)
        return self.at_once + float(self.density.masses[:panel].sum()) + in_panel


class ServedSojourn(Law):
    """The wait and then an exponential service with this mean."""

    def __init__(self, wait: ServedWait, mean_service: float) -> None:
        self.wait, self.mean_service = wait, mean_service

    @property
    def decay(self) -> float:
        return 1 / self.mean_service

    def moment(self, order: int) -> float:
        return self.wait.moment(order) + order * self.mean_service * (self.moment(order - 1) if order > 1 else 1.0)

    @cached_property
    def variance(self) -> float:
        return self.wait.variance + self.mean_service**2

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        """The customer is still waiting, or began a service at some x ≤ time that has lasted since."""
        if time <= 0 or time == math.inf:
            return Estimate(float(time <= 0))
        wait, edges = self.wait, self.wait.density.edges
        starts = time - self.mean_service * np.arange(0, UNDERFLOW, _SERVICES_A_PANEL)
        first, last = np.clip([starts[-1], time], 0, edges[-1])
        nodes, widths = gauss_nodes(np.unique(np.clip(np.append(edges, starts), first, last)))
        in_service = float((widths * wait.density(nodes) * np.exp((nodes - time) / self.mean_service)).sum())
        in_service += wait.at_once * math.exp(-time / self.mean_service)
        return Estimate(min(wait.sf(time).value + max(in_service, 0.0), 1.0))
