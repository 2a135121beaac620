"""The law of the wait, from Spitzer's identity. Its tail comes from inverting the transform."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from solvers.errors import Inaccurate
from solvers.laws.base import Law
from solvers.numerics import Array
from solvers.numerics.extrapolation import limit_of
from solvers.numerics.inversion.kinks import Cutoff, Kinks
from solvers.numerics.inversion.tails import Estimate
from solvers.queues.renewal.general.rough import RoughParts
from solvers.queues.renewal.general.spitzer import SpitzerLine
from solvers.queues.renewal.general.step import Step

PROMISE = 1e-6
"""The relative error that is promised for every figure."""
_SADDLE_LINE_REACH = 0.9
"""The line through the saddle serves the s that lie within this share of the way to it."""
_LATE_POINTS = np.array([1e5, 1e6])
"""Two s, in units of 1/service, at which s·ψ(s) has reached the density of ν at 0, if that is finite."""
_SAME_DENSITY = 1e-2
"""They must agree this well. A kink that is listed with a small error only slows the inversion a little."""

_NEAR_ZERO, _NEARER_ZERO = 1e-17, 1e-36
"""The s, in units of 1/span, that stands for 0 on the imaginary axis. The second is for two infinite variances."""
_ROUNDING = 2e-15
"""The error of ψ on the imaginary axis. It grows as 1/(1 − load), by cancellation in 1 − φ."""
_INVERSION_GAIN = 30
"""The factor by which inverting the transform magnifies that error."""
_HALVINGS = 36
"""How many s, each half the last, lead to the limit of a heavy tail's moments. By the last, rounding has won."""


class WalkWait(Law):
    """What the waits under light and heavy tails share. `probability` is P(W > 0), and `error` its error."""

    probability: float
    error: float

    def __init__(self, step: Step, least_s: float = 0.0) -> None:
        self.step, self.rough = step, RoughParts(step)
        self.line = SpitzerLine(self.rough, step.saddle, least_s)
        self._at_zero: dict[tuple[SpitzerLine, int], float] = {}

    @property
    def decay(self) -> float:
        """As far as the transform is known. The tail itself falls at `step.decay`."""
        return self.step.deepest

    def line_for(self, s: Array) -> SpitzerLine:
        return self.line

    def exponent_at_zero(self, line: SpitzerLine, level: int) -> float:
        return float(line.exponent(np.zeros(1, dtype=complex), level)[0].real)

    def log_transform(self, s: Array) -> Array:
        """ψ(s) − ψ(0). Both come from one blend, so that most of its error cancels."""
        line = self.line_for(s)
        level = line.level_for(s)
        if (line, level) not in self._at_zero:
            self._at_zero[line, level] = self.exponent_at_zero(line, level)
        return np.asarray(line.exponent(s.astype(complex), level) - self._at_zero[line, level])

    def tail_transform(self, s: Array) -> Array:
        values = -special.expm1(self.log_transform(s)) / s
        return np.asarray(values if np.iscomplexobj(s) else values.real)

    def kinks(self, cutoff: Cutoff) -> Kinks:
        idle = 1 - self.probability
        slope = idle * self._density_at_zero if cutoff.slope < math.inf else 0.0
        return self.rough.wait_kinks(Kinks(np.zeros(1), np.array([idle]), np.array([slope])), cutoff)

    @cached_property
    def _density_at_zero(self) -> float:
        s = _LATE_POINTS / self.step.service.mean
        early, late = s * self.line.cauchy(s.astype(complex), self.line.settled[0]).real
        if abs(late - early) > _SAME_DENSITY * abs(late):
            return 0.0
        return float((s[1] * late - s[0] * early) / (s[1] - s[0]))

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        return Estimate(self.probability, self.error) if time == 0 else super().sf(time, floor)


class LightWait(WalkWait):
    """The cumulants of the wait are the moments of ν over x > 0, and P(W = 0) = e^(−ψ(0))."""

    def __init__(self, step: Step) -> None:
        super().__init__(step)
        _, (mass, self.mean, self.variance), error = self.line.settled
        self.probability, self.error = -math.expm1(-mass), error * math.exp(-mass)

    def moment(self, order: int) -> float:
        return self.mean if order == 1 else self.variance + self.mean**2

    @cached_property
    def _deep_line(self) -> SpitzerLine:
        return SpitzerLine(self.rough, self.step.deepest, 0.0)

    def line_for(self, s: Array) -> SpitzerLine:
        return self.line if s.real.min() > -_SADDLE_LINE_REACH * self.line.tilt else self._deep_line


class HeavyWait(WalkWait):
    """Under a heavy tail ψ is not smooth at 0, so its value and slopes there are limits from the right.

    The wait of M/G/1 at the same load has the same leading singularity, and known moments. So the limits are taken of
    the remainder ψ(s) + log(1 − λ·b(s)), where b is the transform of the service's tail.
    """

    def __init__(self, step: Step) -> None:
        self.load = step.service.mean / step.span
        wild = step.gap.variance == math.inf and step.service.variance == math.inf
        self.least_s = (_NEARER_ZERO if wild else _NEAR_ZERO * (1 - self.load)) / step.span
        super().__init__(step, self.least_s)
        level, _, change = self.line.settled
        self.rounding = _ROUNDING / (1 - self.load)
        mass = self.exponent_at_zero(self.line, level)
        drift = float(np.ptp(self._remainder(self.least_s * np.array([1.0, 100.0]), level)))
        self.probability = max(-math.expm1(-mass), 0.0)
        self.error = (change + drift + self.rounding) * math.exp(-mass)
        self._tail_error = _INVERSION_GAIN * self.rounding + drift

    def _remainder(self, s: Array, level: int) -> Array:
        carried = self.step.service.tail_transform(s).real / self.step.span
        return np.asarray(self.line.exponent(s.astype(complex), level).real + np.log1p(-carried))

    def exponent_at_zero(self, line: SpitzerLine, level: int) -> float:
        return float(self._remainder(np.array([self.least_s]), level)[0]) - math.log1p(-self.load)

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        value, error = super().sf(time, floor)
        return Estimate(value, error + self._tail_error if time else error)

    def moment(self, order: int) -> float:
        return self.mean if order == 1 else self.variance + self.mean**2

    @cached_property
    def _slopes(self) -> tuple[Array, Array]:
        """Falling values of s, and the slope of the remainder between each and the next."""
        s = 0.5 ** np.arange(_HALVINGS) / self.step.span
        return s, np.diff(self._remainder(s, self.line.settled[0])) / np.diff(s)

    def _poisson_moment(self, order: int) -> float:
        """λ·E[S^(k+1)]/((k + 1)·(1 − ρ)): for M/G/1, the mean wait if k = 1, and the variance less its square if 2."""
        return self.step.service.moment(order + 1) / ((order + 1) * self.step.span * (1 - self.load))

    @cached_property
    def mean(self) -> float:
        if (poisson := self._poisson_moment(1)) == math.inf:
            return math.inf
        s, slopes = self._slopes
        return _limit("mean", poisson - slopes, self.rounding / s[1:])

    @cached_property
    def variance(self) -> float:
        if (poisson := self._poisson_moment(2) + self._poisson_moment(1) ** 2) == math.inf:
            return math.inf
        s, slopes = self._slopes
        return _limit("variance", poisson + 2 * np.diff(slopes) / (s[2:] - s[:-2]), self.rounding / s[2:] ** 2)


def _limit(name: str, sequence: Array, noise: Array) -> float:
    value, error = limit_of(sequence, noise)
    if not error <= PROMISE * value:
        raise Inaccurate(f"The {name} of the wait is about {max(value, 0):.3g}, but could be off by {error:.1g}.")
    return value
