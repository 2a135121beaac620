"""Everything that the solvers need of a law, from its density and its quantiles."""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np

from solvers.laws.base import Law
from solvers.numerics import Array
from solvers.numerics.exponentials.semigroup import Semigroup
from solvers.numerics.inversion.kinks import Cutoff, Kinks
from solvers.numerics.inversion.tails import Estimate
from solvers.numerics.poisson import NEGLIGIBLE, UNDERFLOW, poisson_mixture
from solvers.numerics.quadrature import PanelTransform, gauss_nodes, integrate_by_doubling, refined

_ODDS = np.exp(-np.concatenate([np.arange(0.7, 4, 0.8), np.arange(4, UNDERFLOW - 10, 2.5)]))
_SHORT_SERIES = 4000
_LONG_SERIES = 500_000


class Density(Law):
    """A law with a density that is smooth between `lower` and `upper`."""

    @abstractmethod
    def log_density(self, x: Array) -> Array: ...

    @abstractmethod
    def survival(self, times: Array) -> Array: ...

    @abstractmethod
    def cdf(self, x: Array) -> Array: ...

    @abstractmethod
    def quantiles(self, odds: Array) -> tuple[Array, Array]:
        """The times with probability `odds` below them, and those with `odds` above them."""

    def density_jumps(self) -> list[tuple[float, float]]:
        """Pairs of a time and the jump of the density there."""
        return []

    def kinks(self, cutoff: Cutoff) -> Kinks:
        at, slope = np.array(self.density_jumps()).reshape(-1, 2).T
        return Kinks.steps(at, slope).only(at <= cutoff.time)

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        return Estimate(float(self.survival(np.array(time))))

    @cached_property
    def edges(self) -> Array:
        """Panels on which the density changes by a bounded factor, and x by 1.5 at most."""
        with np.errstate(over="ignore", divide="ignore"):
            below, above = self.quantiles(_ODDS)
        low = self.lower or max(float(below[-1]), 1e-24 * self.mean)
        high = min(float(above[-1]), self.upper, 1e60 * self.mean)
        points = np.concatenate([[] if self.lower else below, above])
        edges = np.unique(np.clip([low, *points[np.isfinite(points)], high], low, high))
        parts = np.ceil(np.log(edges[1:] / edges[:-1]) / math.log(1.5)).astype(int)
        filled = [np.geomspace(edges[i], edges[i + 1], parts[i] + 1)[1:-1] for i in np.flatnonzero(parts > 1)]
        return np.unique(np.concatenate([edges, *filled]))

    def knots(self) -> Array:
        matters = self.edges * self.cdf(self.edges) > 1e-19 * self.mean
        return np.union1d([0.0], self.edges[max(int(np.argmax(matters)) - 1, 0) :])

    @cached_property
    def _panel_transform(self) -> PanelTransform:
        return PanelTransform(self.knots(), self.survival)

    def tail_transform(self, s: Array) -> Array:
        return self._panel_transform(s)

    def horizon(self, tilt: float) -> float:
        if self.decay == 0 or self.upper < math.inf or tilt >= self.decay:
            return float(self.edges[-1])
        size = np.log(self.survival(self.edges) + 1e-320) + tilt * self.edges + 3 * np.log1p(self.edges / self.mean)
        return float(self.edges[min(np.flatnonzero(size > -NEGLIGIBLE)[-1] + 1, len(size) - 1)])

    def _nodes(self, rate: float, end: float, frequency: float = 0.0) -> tuple[Array, Array]:
        """A quadrature rule for the part of the law up to `end`, good for Poisson weights."""
        if end <= self.edges[0]:
            return np.zeros(1), np.zeros(1)
        nodes, widths = gauss_nodes(refined(np.append(self.edges[self.edges < end], end), rate, frequency))
        masses = widths * np.exp(self.log_density(nodes))
        return np.append(self.edges[0], nodes), np.append(self.cdf(self.edges[0]), masses)

    def weights(self, rate: float, count: int, s: Array) -> Array:
        end = min((count + 40 * math.sqrt(count) + UNDERFLOW) / rate, float(self.edges[-1]))
        if (damping := float(s.real.min())) > 0:
            end = min(end, self.lower + 40 / damping)
        nodes, masses = self._nodes(rate, end, float(abs(s).max()))
        chunk = max(1, 2_000_000 // len(nodes))
        parts = [s[start : start + chunk] for start in range(0, len(s), chunk)]
        return np.concatenate(
            [poisson_mixture(rate * nodes, masses * np.exp(np.multiply.outer(-part, nodes)), count) for part in parts]
        )

    @cached_property
    def _series_weights(self) -> dict[tuple[float, float, int], Array]:
        return {}

    def _near_part(self, semigroup: Semigroup, end: float) -> Array:
        key = (semigroup.rate, end, semigroup.terms(end))
        if key not in self._series_weights:
            nodes, masses = self._nodes(semigroup.rate, end)
            self._series_weights[key] = poisson_mixture(semigroup.rate * nodes, masses, key[2])
        weights = self._series_weights[key]
        # However small they are, the late weights of a heavy tail carry its moments.
        return semigroup.series(semigroup.trimmed(weights) if self.decay else weights)

    def exponentiate(self, semigroup: Semigroup) -> Array:
        """Uniformize while the series is short, and take the rest of the range by doubling."""
        end = self.horizon(semigroup.tilt)
        if semigroup.terms(end) <= (_SHORT_SERIES if self.decay else _SHORT_SERIES // 4):
            return self._near_part(semigroup, end)
        log_odds = 28 if self.decay == 0 else 100
        split = max(semigroup.lifetime(log_odds), 32 / semigroup.rate)
        if semigroup.terms(min(split, end)) > _LONG_SERIES:
            split = 32 / semigroup.rate
        if split >= end:
            return self._near_part(semigroup, end)
        split = max(split, float(self.edges[0]))
        near = (
            self._near_part(semigroup, split)
            if split > self.edges[0]
            else self.cdf(self.edges[0]) * semigroup.at(split)
        )
        reached = semigroup.at(split)
        edges = np.concatenate([[split], self.edges[(self.edges > split) & (self.edges < end)], [end]])
        rest_semigroup, slots = semigroup.spent(reached, log_odds) or (semigroup, np.arange(len(near)))
        rest = np.zeros_like(near)
        if len(slots):
            rest[slots] = integrate_by_doubling(rest_semigroup, self.log_density, self.survival, edges)
        return np.asarray(near + semigroup.multiply(reached, rest))
