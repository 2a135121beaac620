"""The wait under a service with a heavy tail.

ψ is then not smooth at 0, so its value there and the moments of the wait are limits. Two functions lead to them:

- The *upper half*: ψ(s) + log(1 − λ·b(s)), where b is the transform of the service's tail. The second term takes off
  the wait of M/G/1 at the same load, which has the same leading singularity, and known moments.
- The *lower half* of L, from x < 0. It is as smooth as the law of the gaps, and the slopes of L itself are known.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from solvers.errors import Inaccurate, TooLarge
from solvers.measures.accuracy import TAIL_ERROR
from solvers.numerics import Array
from solvers.numerics.extrapolation import limit_of
from solvers.numerics.inversion.tails import Estimate
from solvers.queues.renewal.general.spitzer.cut_service import WaitFigures, with_cut_service
from solvers.queues.renewal.general.spitzer.line import SpitzerLine
from solvers.queues.renewal.general.spitzer.wait import LightWait, WalkWait
from solvers.queues.renewal.general.step import Step

_NEAR_ZERO, _NEARER_ZERO = 1e-17, 1e-36
"""The s, in units of 1/span, that stands for 0. The second is for two infinite variances."""
_DRIFT_FACTOR = 100.0
"""The change up to this multiple of that s is taken for the error of stopping there."""
_ROUNDING = 2e-15
"""The error of ψ on the imaginary axis. It grows as 1/(1 − load), by cancellation in 1 − φ."""
_INVERSION_GAIN = 30
"""The factor by which inverting the transform magnifies that error."""
_CUT_ERROR = TAIL_ERROR / 4
"""The error that a cut may leave in the variance of the wait, if the moments of the counts are to come from it."""
_HALVINGS = 40
"""How many s, each half the last, lead to a limit. By the last, rounding has won."""
_IN_DIFFERENCES = 0.4
"""The share of that error which differs between neighbouring s. The rest cancels in a slope."""


class HeavyWait(WalkWait):
    """Each figure is a limit at s = 0, or comes from a service that is cut off if that has the smaller error."""

    def __init__(self, step: Step) -> None:
        both_infinite = step.gap.variance == math.inf and step.service.variance == math.inf
        self.least_s = (_NEARER_ZERO if both_infinite else _NEAR_ZERO * (1 - step.load)) / step.span
        super().__init__(step, self.least_s)
        self._level, self.rounding = self.line.settled.level, _ROUNDING / (1 - step.load)
        short_of_zero = float(np.ptp(self._upper_half(self.least_s * np.array([1, _DRIFT_FACTOR]), self._level)))
        self._tail_error = _INVERSION_GAIN * self.rounding + short_of_zero
        # P(W = 0) = e^(−ψ(0)).
        exponent = self.exponent_at_zero(self.line, self._level)
        exponent_error = float(self.line.settled.errors[0]) + short_of_zero + self.rounding
        waits = Estimate(max(-math.expm1(-exponent), 0.0), exponent_error * math.exp(-exponent))
        self.probability, self.error = self._or_cut(waits, lambda figures: figures.probability)

    @cached_property
    def _cut_figures(self) -> WaitFigures | None:
        variance, error = self._variance_limit
        try:
            return with_cut_service(self.step, variance - error if error < variance < math.inf else 0.0)
        except (Inaccurate, TooLarge):
            return None

    def with_light_tail(self) -> LightWait:
        """The wait for a service that is cut off so far out that even the variance is as it was."""
        figures = self._cut_figures
        if not (figures and figures.wait and figures.variance.error <= _CUT_ERROR * figures.variance.value):
            raise Inaccurate("With two general laws, the tail of the service is too long for it to be computed.")
        return figures.wait

    def _or_cut(self, estimate: Estimate, figure: Callable[[WaitFigures], Estimate]) -> Estimate:
        """An estimate that falls short is replaced by that for a service which is cut off, if that is better."""
        if estimate.error <= TAIL_ERROR * estimate.value or self._cut_figures is None:
            return estimate
        return min(estimate, figure(self._cut_figures), key=lambda each: each.error)

    def _upper_half(self, s: Array, level: int) -> Array:
        carried = self.step.service.tail_transform(s).real / self.step.span
        return np.asarray(self.line.exponent(s.astype(complex), level).real + np.log1p(-carried))

    def _lower_half(self, s: Array) -> Array:
        """The half of L from x < 0, at −s, without the leading singularity of heavy gaps."""
        half = self.rough.falling_atoms(-s) - self.line.cauchy(-s.astype(complex), self._level)
        return np.asarray((half + self.step.gap.tail_transform(s) / self.step.drift).real)

    def exponent_at_zero(self, line: SpitzerLine, level: int) -> float:
        return float(self._upper_half(np.array([self.least_s]), level)[0]) - math.log1p(-self.step.load)

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        value, error = super().sf(time, floor)
        return Estimate(value, error + self._tail_error if time else error)

    @cached_property
    def _points(self) -> Array:
        """The s that lead to 0."""
        return np.asarray(0.5 ** np.arange(_HALVINGS) / self.step.service.mean)

    @cached_property
    def _slopes(self) -> Array:
        """Of the upper and of the lower half, between each point and the next."""
        s = self._points
        return np.asarray(np.diff([self._upper_half(s, self._level), self._lower_half(s)]) / np.diff(s))

    @cached_property
    def mean_estimate(self) -> Estimate:
        """That of M/G/1 less the slope of the upper half; or the known slope of the whole less that of the lower."""
        service, span, drift = self.step.service, self.step.span, self.step.drift
        if service.moment(2) == math.inf:
            return Estimate(math.inf)
        with_poisson = service.moment(2) / (2 * drift)
        of_whole = with_poisson - span * service.mean / drift - span
        upper, lower = self._slopes
        limit = self._better_limit(with_poisson - upper, of_whole - lower, self._points[1:])
        return self._or_cut(limit, lambda figures: figures.mean)

    @cached_property
    def variance_estimate(self) -> Estimate:
        return self._or_cut(self._variance_limit, lambda figures: figures.variance)

    @cached_property
    def _variance_limit(self) -> Estimate:
        """As the mean, with the second derivatives."""
        service, gap, drift, s = self.step.service, self.step.gap, self.step.drift, self._points
        first, second, third = (service.moment(order) for order in (1, 2, 3))
        if third == math.inf:
            return Estimate(math.inf)
        upper, lower = 2 * np.diff(self._slopes) / (s[2:] - s[:-2])
        with_poisson = third / (3 * drift) + (second / (2 * drift)) ** 2
        step_square = second - 2 * first * gap.mean + gap.moment(2)
        step_cube_less_gap = third - 3 * second * gap.mean + 3 * first * gap.moment(2)
        of_whole = step_cube_less_gap / (3 * drift) + (step_square / (2 * drift)) ** 2 + gap.mean**2
        return self._better_limit(with_poisson + upper, of_whole - lower, s[2:] ** 2)

    def _better_limit(self, by_upper: Array, by_lower: Array, divisors: Array) -> Estimate:
        """Differences divide the rounding by `divisors`. The lower half has slopes only if the gaps have a variance."""
        sequences = [by_upper, by_lower] if self.step.gap.variance < math.inf else [by_upper]
        noise = _IN_DIFFERENCES * self.rounding / divisors
        return min((limit_of(sequence, noise) for sequence in sequences), key=lambda estimate: estimate.error)
