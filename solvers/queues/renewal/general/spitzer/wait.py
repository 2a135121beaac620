"""The law of the wait, from Spitzer's identity. Its tail comes from inverting the transform."""

import math
from abc import abstractmethod
from functools import cache, cached_property

import numpy as np
from scipy import special

from solvers.laws.base import Law, require_order
from solvers.numerics import Array
from solvers.numerics.inversion.kinks import Cutoff, Kinks
from solvers.numerics.inversion.tails import Estimate
from solvers.queues.renewal.general.spitzer.line import SpitzerLine
from solvers.queues.renewal.general.spitzer.rough import RoughParts
from solvers.queues.renewal.general.step import Step

_SADDLE_LINE_REACH = 0.9
"""The line through the saddle serves the s that lie within this share of the way to it."""
_LATE_POINTS = np.array([1e5, 1e6])
"""Two s, in units of 1/service, at which s·ψ(s) has reached the density of ν at 0, if that is finite."""
_SAME_DENSITY = 1e-2
"""They must agree this well. A kink that is listed with a small error only slows the inversion a little."""


class WalkWait(Law):
    """What the waits under light and heavy tails share. `probability` is P(W > 0), and `error` its error."""

    probability: float
    error: float

    @property
    @abstractmethod
    def mean_estimate(self) -> Estimate: ...

    @property
    @abstractmethod
    def variance_estimate(self) -> Estimate: ...

    def __init__(self, step: Step, least_s: float = 0.0) -> None:
        self.step, self.rough = step, RoughParts(step)
        self.line = SpitzerLine(self.rough, step.saddle, least_s)
        self.known_exponent_at_zero = cache(self.exponent_at_zero)

    @property
    def decay(self) -> float:
        """As far as the transform is known. The tail itself falls at `step.decay`."""
        return self.step.deepest

    def moment(self, order: int) -> float:
        """The best estimates, for scale. Those that are reported are checked against their errors first."""
        require_order(order, highest=2)
        mean = max(self.mean_estimate.value, self.error * self.step.service.mean)
        return mean if order == 1 else max(self.variance_estimate.value, 0.0) + mean**2

    def line_for(self, s: Array) -> SpitzerLine:
        """A line that lies to the left of all these points."""
        return self.line

    def exponent_at_zero(self, line: SpitzerLine, level: int) -> float:
        """ψ(0)."""
        return float(line.exponent(np.zeros(1, dtype=complex), level)[0].real)

    def log_transform(self, s: Array) -> Array:
        """ψ(s) − ψ(0). Both come from one blend, so that most of its error cancels."""
        line = self.line_for(s)
        level = line.level_for(s)
        return np.asarray(line.exponent(s.astype(complex), level) - self.known_exponent_at_zero(line, level))

    def tail_transform(self, s: Array) -> Array:
        values = -special.expm1(self.log_transform(s)) / s
        return np.asarray(values if np.iscomplexobj(s) else values.real)

    def kinks(self, cutoff: Cutoff) -> Kinks:
        idle = 1 - self.probability
        slope = idle * self._density_at_zero if cutoff.slope < math.inf else 0.0
        return self.rough.wait_kinks(Kinks(np.zeros(1), np.array([idle]), np.array([slope])), cutoff)

    @cached_property
    def _density_at_zero(self) -> float:
        """That of ν just above 0: the limit of s·ψ(s), by one step of extrapolation. 0 if there is no such limit."""
        s = _LATE_POINTS / self.step.service.mean
        early, late = s * self.line.cauchy(s.astype(complex), self.line.settled.level).real
        if abs(late - early) > _SAME_DENSITY * abs(late):
            return 0.0
        return float((s[1] * late - s[0] * early) / (s[1] - s[0]))

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        return Estimate(self.probability, self.error) if time == 0 else super().sf(time, floor)


class LightWait(WalkWait):
    """The cumulants of the wait are the moments of ν over x > 0, and P(W = 0) = e^(−ψ(0))."""

    def __init__(self, step: Step) -> None:
        super().__init__(step)
        _, moments, errors = self.line.settled
        self._moments = [Estimate(float(value), float(error)) for value, error in zip(moments, errors, strict=True)]
        self.probability, self.error = -math.expm1(-moments[0]), float(errors[0] * math.exp(-moments[0]))

    @property
    def mean_estimate(self) -> Estimate:
        return self._moments[1]

    @property
    def variance_estimate(self) -> Estimate:
        return self._moments[2]

    @cached_property
    def _deep_line(self) -> SpitzerLine:
        return SpitzerLine(self.rough, self.step.deepest, 0.0)

    def line_for(self, s: Array) -> SpitzerLine:
        return self.line if s.real.min() > -_SADDLE_LINE_REACH * self.line.tilt else self._deep_line
