"""Moments under a heavy tail, from a service that is cut off far out.

On the imaginary axis ψ is known to rounding of 1, which may be more than a rare wait, and the sums that give the
variance of a count have poles. A service that ends has a light tail, and so a line on which the error is relative.
That serves tails that fall faster than a power, as the lognormal does, since those can be cut early.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expm1, log_ndtr

from solvers.laws.base import Law
from solvers.laws.composite import Mixture, Sum
from solvers.laws.density import Density
from solvers.numerics import Array
from solvers.numerics.integration.quadrature import gauss_nodes
from solvers.numerics.inversion.tails import Estimate
from solvers.queues.renewal.general.spitzer.wait import LightWait
from solvers.queues.renewal.general.step import Effort, Step
from solvers.queues.renewal.general.transforms import log_transform

_CUT_SHARE = 1e-11
"""The part of E[S³] that is cut off, as a share of that from the services which are longer than a mean gap.
It may also be this share of what is known to go into the variance of the wait."""
_LONGEST = 1e7
"""The latest cut, in mean gaps. A later one leaves a line so close to the axis that it is no better."""
_DEVIATION, _DEVIATIONS = 0.05, 12
"""A sharp cut would make the transform oscillate at all frequencies. So it is a Gaussian step with this standard
deviation, as a share of the time at which it starts. It runs from half this many before its middle to 3/2 after."""
_SHARE_OF_WORK = 0.2
"""The share of `max_work` after which this attempt is given up, since the rest of the answer does not need it."""
_SENSITIVITY = 2.0
"""A service x that is cut off would have made about x/drift customers wait, for up to x each. The error is taken
as this many times that, over 1 − load for what follows from it."""


class WaitFigures(NamedTuple):
    """`wait` is the law behind the figures, or None if a wait is too rare for floats."""

    wait: LightWait | None
    probability: Estimate
    mean: Estimate
    variance: Estimate


class _Cut(Density):
    """`law`, faded out from one of its edges on. What is lost is too little to show in its mass or its mean.

    `span` is the mean gap, and `known` a lower bound on the part of E[S³] that goes into the variance of the wait.
    """

    decay = math.inf

    def __init__(self, law: Density, span: float, known: float) -> None:
        beyond = _moments_beyond_edges(law)
        third, first_long_edge = beyond[-1], min(int(np.searchsorted(law.edges, span)), len(law.edges) - 1)
        last = int(np.argmax(third <= _CUT_SHARE * max(float(third[first_long_edge]), known)))
        self.law, self.lower, self._start = law, law.lower, float(law.edges[last])
        self.upper = self._start * (1 + 2 * _DEVIATIONS * _DEVIATION)
        self.lost = beyond[:, last]
        """Bounds on what is lost of E[S^k], for k = 1, 2, 3."""

    @cached_property
    def edges(self) -> Array:
        fading = np.linspace(self._start, self.upper, 4 * _DEVIATIONS + 1)
        return np.union1d(self.law.edges[self.law.edges < self.upper], fading)

    def log_density(self, x: Array) -> Array:
        return np.asarray(self.law.log_density(x) + log_ndtr(_DEVIATIONS / 2 - (x / self._start - 1) / _DEVIATION))

    def tail_transform(self, s: Array) -> Array:
        """From the density, which alone shows the cut."""
        return np.asarray(-expm1(log_transform(self, s)) / s)

    def moment(self, order: int) -> float:
        return self.law.moment(order)

    def survival(self, times: Array) -> Array:
        return self.law.survival(times)

    def cdf(self, x: Array) -> Array:
        return self.law.cdf(x)

    def quantiles(self, odds: Array) -> tuple[Array, Array]:
        return self.law.quantiles(odds)


def _moments_beyond_edges(law: Density) -> Array:
    """E[S^k; S > edge] as [k − 1, edge], for k = 1, 2, 3."""
    nodes, weights = gauss_nodes(law.edges)
    masses = weights * np.exp(law.log_density(nodes))
    by_panel = np.array([(masses * nodes**order).sum(axis=1) for order in (1, 2, 3)])
    return np.pad(np.cumsum(by_panel[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))


def _cut(law: Law, span: float, known: float, cuts: list[_Cut]) -> Law:
    """`law` with each heavy density cut off. Those are added to `cuts`."""
    if isinstance(law, Sum):
        return Sum(_cut(law.first, span, known, cuts), _cut(law.second, span, known, cuts))
    if isinstance(law, Mixture):
        return Mixture([_cut(part, span, known, cuts) for _, part in law.parts], [weight for weight, _ in law.parts])
    if isinstance(law, Density) and law.decay == 0:
        cuts.append(_Cut(law, span, known))
        return cuts[-1]
    return law


def with_cut_service(step: Step, least_variance: float) -> WaitFigures | None:
    """None if the cut would lie too far out."""
    cuts: list[_Cut] = []
    service = _cut(step.service, step.span, least_variance * step.span, cuts)
    cut = replace(step, service=service, effort=Effort(_SHARE_OF_WORK))
    if cut.heavy or max(each.upper for each in cuts) > _LONGEST * step.span:
        return None
    if cut.negligible:
        return WaitFigures(None, Estimate(0.0), Estimate(0.0), Estimate(0.0))
    wait = LightWait(cut)
    errors_of_cut = np.sum([each.lost for each in cuts], axis=0) * _SENSITIVITY * step.span / step.drift**2
    figures = (Estimate(wait.probability, wait.error), wait.mean_estimate, wait.variance_estimate)
    probability, mean, variance = (
        Estimate(figure.value, figure.error + float(more)) for figure, more in zip(figures, errors_of_cut, strict=True)
    )
    return WaitFigures(wait, probability, mean, variance)
