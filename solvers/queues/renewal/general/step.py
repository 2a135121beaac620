"""One step X of Lindley's walk W' = max(W + X, 0): a service, less `servers` gaps between arrivals.

With a fixed service time, customers leave in order, so each server takes every c-th of them. That makes G/D/c the
queue G/D/1 with c gaps summed. With A and B the transforms of gap and service, the step has φ(z) = A(−z)^c·B(z).
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from solvers.laws.base import Law
from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.inversion.kinks import SAME_TIME
from solvers.numerics.roots import crossing
from solvers.queues.renewal.general.transforms import log_transform_at, log_transform_near_one

LOG_OF_NEVER = -600.0
"""Waits whose probability is bounded by e^(−600), which is 3e-261, count as never happening."""
_WORK_A_POINT = 1e5
"""The operations charged for φ at one point, and for what is done with it. It is what that costs beside BLAS."""
_NOISE = 3e-14
"""A bound on the relative error of a law's transform, with room for what a fit makes of it."""
_SADDLE_TOLERANCE = 1e-4
"""As a share of the decay rate. The saddle only chooses a line of integration, on which no result depends."""
_DEEPEST = 0.6
"""How far from the saddle to the decay rate the deepest line lies. A tail of 1e-12 loses 2 or 3 digits there, and a
deeper line would pass close to a zero of 1 − φ."""


class Effort:
    """The work spent on one queue so far. How much a figure needs is known only once it has settled."""

    def __init__(self, share_of_limit: float = 1.0) -> None:
        self._spent, self._share = 0.0, share_of_limit

    def spend(self, work: float) -> None:
        self._spent += work
        afford("Following the transforms of these laws", work=self._spent / self._share)


@dataclass(frozen=True)
class Step:
    """`gap` is the law of the time between two arrivals."""

    gap: Law
    service: Law
    servers: int = 1
    effort: Effort = field(default_factory=Effort, compare=False)

    @property
    def span(self) -> float:
        """The mean time between the arrivals at one server."""
        return self.servers * self.gap.mean

    @property
    def load(self) -> float:
        return self.service.mean / self.span

    @property
    def drift(self) -> float:
        """How far the walk falls in one step, on average."""
        return self.span - self.service.mean

    @property
    def noise(self) -> float:
        """A bound on the rounding in log(1 − φ). Near z = 0 it is a difference of the mean gap and the mean service."""
        return _NOISE / (1 - self.load)

    @property
    def heavy(self) -> bool:
        """Whether the tail of the service falls more slowly than any exponential."""
        return self.service.decay == 0

    def log_transform(self, z: Array) -> Array:
        """log φ(z), for complex z that share their real part."""
        self.effort.spend(_WORK_A_POINT * len(z))
        return np.asarray(self.servers * log_transform_near_one(self.gap, -z) + log_transform_near_one(self.service, z))

    def log_growth(self, rate: float) -> float:
        """log E[e^(rate·X)]. Its value at any rate > 0 where it is negative bounds log P(W > 0), roughly."""
        if rate >= self.service.decay:
            return math.inf
        return float(self.log_transform(np.array([complex(-rate)]))[0].real)

    @property
    def never_rises(self) -> bool:
        """Whether the shortest gaps together are at least the longest service, so that nobody can wait."""
        return self.servers * self.gap.lower >= self.service.upper * (1 - SAME_TIME)

    @property
    def count_ratio(self) -> float | None:
        """E[e^(−decay·gap)], the ratio by which the tail of the count falls, if that is geometric."""
        if self.heavy or self.negligible:
            return None
        return math.exp(log_transform_at(self.gap, self.decay))

    @cached_property
    def decay(self) -> float:
        """The root θ > 0 of E[e^(θX)] = 1 (Cramér's): the tail of the wait falls like e^(−θt). 0 for a heavy tail.

        It is infinite if the growth falls under `LOG_OF_NEVER` on the way.
        """
        if self.heavy:
            return 0.0
        least = 0.0

        def growth(rate: float) -> float:
            nonlocal least
            value = self.log_growth(rate)
            least = min(least, value)
            return 1.0 if value < LOG_OF_NEVER else value / (rate * self.span)

        root = crossing(growth, 1 / self.span, self.service.decay)
        return math.inf if least < LOG_OF_NEVER else root

    @cached_property
    def saddle(self) -> float:
        """The rate at which the growth is least. On the line Re z = −saddle, φ is about as small as P(W > 0)."""
        if self.heavy:
            return 0.0
        options = {"xatol": _SADDLE_TOLERANCE}
        share = minimize_scalar(lambda x: self.log_growth(x * self.decay), bounds=(0, 1), options=options).x
        return float(share * self.decay)

    @property
    def deepest(self) -> float:
        """The largest rate by which the tail of the wait is ever weighted."""
        return self.saddle + _DEEPEST * (self.decay - self.saddle)

    @cached_property
    def negligible(self) -> bool:
        """Whether a wait is too rare for floating-point numbers."""
        if self.never_rises or self.decay == math.inf:
            return True
        return not self.heavy and self.log_growth(self.saddle) < LOG_OF_NEVER
