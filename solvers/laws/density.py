"""Everything that the solvers need of a law, from its density and its quantiles.

Integrals over the law are taken by Gauss's rule on panels, whose ends are the `edges`.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
from scipy.linalg.blas import daxpy

from solvers.laws.base import Law, in_chunks
from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.exponentials.doubling import integrate_by_doubling
from solvers.numerics.exponentials.semigroup import COUNTING, Semigroup
from solvers.numerics.exponentials.stages import Stages
from solvers.numerics.floats import LOG_GUARD
from solvers.numerics.integration.quadrature import PanelTransform, gauss_nodes, refined
from solvers.numerics.inversion.kinks import Cutoff, Kinks
from solvers.numerics.inversion.tails import Estimate
from solvers.numerics.poisson import NEGLIGIBLE, UNDERFLOW, poisson_mixture, poisson_pmf

_BODY_LOG_ODDS = np.arange(0.7, 4, 0.8)
"""−log of the probabilities whose quantiles are edges, from the median out to 2%. Here the density bends most."""
_TAIL_LOG_ODDS = np.arange(4, UNDERFLOW - 10, 2.5)
"""The same further out, where wider steps do. They stop short of underflow."""
_ODDS = np.exp(-np.concatenate([_BODY_LOG_ODDS, _TAIL_LOG_ODDS]))
_EARLIEST_EDGE, _LATEST_EDGE = 1e-24, 1e60
"""The range of the edges, in means. Earlier times count as one atom, and the third power of the latest still fits."""
_WIDEST_PANEL = 1.5
"""The largest ratio of a panel's ends. It keeps a singularity at 0 far enough off for Gauss's rule."""
_UNSEEN_SHARE = 1e-19
"""The tail may be taken for 1 up to a time x if x·P(T ≤ x) is under this share of the mean."""
HIGHEST_MOMENT = 3
"""A horizon must leave out nothing of the moments up to this order."""
_POISSON_DEVIATIONS = 40
"""A Poisson probability this many standard deviations from its mean underflows."""
_LOG_DAMPING = 40
"""An integrand that e^(−st) has damped by e to this power is under rounding."""
_TABLE_NUMBERS = 2_000_000
"""Entries of e^(−s·node) that are held at a time: 32 MB."""

_SHORT_SERIES, _SHORT_HEAVY_SERIES = 4000, 1000
"""Up to this many terms, one uniformized series is cheaper than doubling. That of a heavy tail is never trimmed."""
_LONG_SERIES = 500_000
"""The most terms that are spent to reach the time from which a smaller semigroup will do."""
_LEAST_NEAR_STEPS = 32
"""The series covers at least this many mean steps of the uniformized chain, which costs less than doubling to there."""
_SPENT_LOG_ODDS, _SPENT_HEAVY_LOG_ODDS = 100, 28
"""−log of the probability at which states are dropped. A heavy tail keeps all results large, so it can drop sooner."""
_STEPS_BEFORE_STAGES = 2
"""Stages take over after this many mean steps. A series needs dozens of terms however short its time."""
_USUAL_STAGES, _FIT_WORK = 100, 3e8
"""What stages are expected to take before they are fitted: this many resolvents, and this work for the fit."""
_FITTED_TAIL, _FITTED_MOMENT = 1e-18, 1e-3
"""Stages keep a relative error until the tail is under the first, and what is left of a moment under the second."""
_PAST_THE_FIT = 1e-12
"""They end where this share of either is left, which is their error."""


class Density(Law):
    """A law with a density that is smooth between `lower` and `upper`."""

    @abstractmethod
    def log_density(self, x: Array) -> Array:
        """The logarithm of the density, for x between `lower` and `upper`."""

    @abstractmethod
    def survival(self, times: Array) -> Array:
        """P(T > t), which must keep its digits where it is small."""

    @abstractmethod
    def cdf(self, x: Array) -> Array:
        """P(T ≤ x), which must keep its digits where it is small."""

    @abstractmethod
    def quantiles(self, odds: Array) -> tuple[Array, Array]:
        """The times with probability `odds` below them, and those with `odds` above them."""

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        """By inversion, from the nearer end, which keeps the digits of both tails."""
        below, above = self.quantiles((1 - rng.random(size)) / 2)
        return np.where(rng.random(size) < 0.5, below, above)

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
        """The ends of panels on which both the density and x change by a bounded factor."""
        with np.errstate(over="ignore", divide="ignore"):
            below, above = self.quantiles(_ODDS)
        low = self.lower or max(float(below[-1]), _EARLIEST_EDGE * self.mean)
        high = min(float(above[-1]), self.upper, _LATEST_EDGE * self.mean)
        points = np.concatenate([[] if self.lower else below, above])
        return _with_narrow_panels(np.unique(np.clip([low, *points[np.isfinite(points)], high], low, high)))

    def knots(self) -> Array:
        matters = self.edges * self.cdf(self.edges) > _UNSEEN_SHARE * self.mean
        return np.union1d([0.0], self.edges[max(int(np.argmax(matters)) - 1, 0) :])

    @cached_property
    def _panel_transform(self) -> PanelTransform:
        return PanelTransform(self.knots(), self.survival)

    def tail_transform(self, s: Array) -> Array:
        return self._panel_transform(s)

    def horizon(self, tilt: float) -> float:
        """The edge after the last one at which P(T > x)·e^(tilt·x)·(1 + x/mean)³ is not negligible."""
        edges = self.edges
        if self.decay == 0 or self.upper < math.inf or tilt >= self.decay:
            return float(edges[-1])
        log_tilted_tail = np.log(self.survival(edges) + LOG_GUARD) + tilt * edges
        matters = log_tilted_tail + HIGHEST_MOMENT * np.log1p(edges / self.mean) > -NEGLIGIBLE
        return float(edges[min(np.flatnonzero(matters)[-1] + 1, len(edges) - 1)])

    def _nodes(self, rate: float, end: float, frequency: float = 0.0) -> tuple[Array, Array]:
        """Nodes and masses for the part of the law up to `end`, good for Poisson weights.

        The first node is the first edge, which takes all the probability before it.
        """
        if end < self.edges[0]:
            return np.zeros(1), np.zeros(1)
        nodes, widths = gauss_nodes(refined(np.append(self.edges[self.edges < end], end), rate, frequency))
        masses = widths * np.exp(self.log_density(nodes))
        return np.append(self.edges[0], nodes), np.append(self.cdf(self.edges[0]), masses)

    def weights(self, rate: float, count: int, s: Array) -> Array:
        most_events = count + _POISSON_DEVIATIONS * math.sqrt(count) + UNDERFLOW
        end = min(most_events / rate, float(self.edges[-1]))
        if (damping := float(s.real.min())) > 0:
            end = min(end, self.lower + _LOG_DAMPING / damping)
        nodes, masses = self._nodes(rate, end, float(abs(s).max()))

        def rows(points: Array) -> Array:
            return poisson_mixture(rate * nodes, masses * np.exp(np.multiply.outer(-points, nodes)), count)

        return in_chunks(rows, s, _TABLE_NUMBERS // len(nodes))

    def exponentiate(self, semigroup: Semigroup) -> Array:
        """E[e^(XT)] = E[e^(XT); T ≤ t] + e^(Xt)·E[e^(X(T − t)); T > t], for a time t called the split.

        The near part is a uniformized series, whose length grows with t. The far part is taken by doubling,
        or by stages if it is heavy and the elements are too large for long series and products.
        """
        end = self.horizon(semigroup.tilt)
        split = self._split(semigroup, end)
        early = max(_STEPS_BEFORE_STAGES / semigroup.rate, float(self.edges[0]))
        if self._stages_pay(semigroup, split) and (stages := self._stages_from(early)):
            return self._by_stages(semigroup, early, stages)
        if split >= end:
            return self._near_part(semigroup, end)
        if split > self.edges[0]:
            near = self._near_part(semigroup, split)
        else:
            split = float(self.edges[0])
            near = self.cdf(self.edges[0]) * semigroup.at(split)
        return np.asarray(near + self._far_part(semigroup, split, end))

    def _by_stages(self, semigroup: Semigroup, split: float, stages: Stages) -> Array:
        afford(COUNTING, work=_USUAL_STAGES * semigroup.resolve_cost)
        after_split = np.maximum(stages.integrate(semigroup), 0)
        if semigroup.rate * split > _LEAST_NEAR_STEPS:
            # The law begins at the split, so that only its first atom is near.
            near = self.cdf(self.edges[0]) * semigroup.identity()
            return semigroup.multiply(semigroup.at(split), near + after_split)
        # The near part and e^(X·split) are series in the same P, so one pass of Horner's rule takes both.
        near_weights, identity = self._near_weights(semigroup, split), semigroup.identity()
        far_weights, result = poisson_pmf(np.arange(len(near_weights)), semigroup.rate * split), np.zeros_like(identity)
        ones = np.flatnonzero(identity)
        for near_weight, far_weight in zip(near_weights[::-1], far_weights[::-1], strict=True):
            result = daxpy(after_split, semigroup.step(result), a=far_weight)
            result[ones] += near_weight
        return result

    def _stages_pay(self, semigroup: Semigroup, split: float) -> bool:
        """Whether they cost less than the two series up to the split: the near part, and e^(X·split)."""
        if self.decay:
            return False
        by_series = 2 * semigroup.series_cost(semigroup.terms(max(split, semigroup.lifetime(self._spent_log_odds))))
        return _USUAL_STAGES * semigroup.resolve_cost + _FIT_WORK < by_series

    @cached_property
    def _stages_from(self) -> Callable[[float], Stages | None]:
        """`_fit_stages`, remembered, since each length of a queue asks for the same fit."""
        return cache(self._fit_stages)

    def _fit_stages(self, start: float) -> Stages | None:
        """The stages for the density from `start` on, up to where it is negligible. None if there are none."""
        orders = sum(self.moment(order) < math.inf for order in range(1, HIGHEST_MOMENT + 1))

        def density(x: Array) -> Array:
            return np.exp(self.log_density(x))

        def floor(x: Array) -> Array:
            return np.asarray(np.minimum(_FITTED_TAIL, _FITTED_MOMENT * (self.mean / x) ** orders) / x)

        last_that_matters = np.flatnonzero(density(self.edges) > _PAST_THE_FIT * floor(self.edges))[-1]
        later = self.edges[last_that_matters + 1 :]
        return Stages.fit(density, floor, start, later[0]) if len(later) and start < later[0] else None

    @property
    def _spent_log_odds(self) -> float:
        return _SPENT_LOG_ODDS if self.decay else _SPENT_HEAVY_LOG_ODDS

    def _split(self, semigroup: Semigroup, end: float) -> float:
        """`end` if the whole series is short. Else, if it is within reach, the time when the semigroup can shrink."""
        if semigroup.terms(end) <= (_SHORT_SERIES if self.decay else _SHORT_HEAVY_SERIES):
            return end
        earliest = _LEAST_NEAR_STEPS / semigroup.rate
        split = max(semigroup.lifetime(self._spent_log_odds), earliest)
        return earliest if semigroup.terms(min(split, end)) > _LONG_SERIES else split

    @cached_property
    def _series_weights(self) -> dict[tuple[float, float, int], Array]:
        """`_near_weights` by rate, end and length, since an iteration asks for the same ones each round."""
        return {}

    def _near_weights(self, semigroup: Semigroup, end: float) -> Array:
        """E[P(Poisson(θT) = n); T ≤ end], for the rate θ of `semigroup`."""
        terms = semigroup.terms(end)
        key = (semigroup.rate, end, terms)
        if key not in self._series_weights:
            nodes, masses = self._nodes(semigroup.rate, end)
            self._series_weights[key] = poisson_mixture(semigroup.rate * nodes, masses, terms)
        return self._series_weights[key]

    def _near_part(self, semigroup: Semigroup, end: float) -> Array:
        """E[e^(XT); T ≤ end] is the sum of those weights times P^n, where P = I + X/θ."""
        weights = self._near_weights(semigroup, end)
        # However small they are, the late weights of a heavy tail carry its moments.
        return semigroup.series(semigroup.trimmed(weights) if self.decay else weights)

    def _far_part(self, semigroup: Semigroup, split: float, end: float) -> Array:
        """E[e^(XT); T > split], in a smaller semigroup if some states are empty by then."""
        at_split = semigroup.at(split)
        edges = np.concatenate([[split], self.edges[(self.edges > split) & (self.edges < end)], [end]])
        smaller, slots = semigroup.spent(at_split, self._spent_log_odds) or (semigroup, np.arange(len(at_split)))
        after_split = np.zeros_like(at_split)
        if len(slots):
            after_split[slots] = integrate_by_doubling(smaller, self.log_density, self.survival, edges)
        return semigroup.multiply(at_split, after_split)


def _with_narrow_panels(edges: Array) -> Array:
    """`edges`, with each panel that is too wide cut into parts of equal ratio."""
    parts = np.ceil(np.log(edges[1:] / edges[:-1]) / math.log(_WIDEST_PANEL)).astype(int)
    cuts = [np.geomspace(edges[i], edges[i + 1], parts[i] + 1)[1:-1] for i in np.flatnonzero(parts > 1)]
    return np.unique(np.concatenate([edges, *cuts]))
