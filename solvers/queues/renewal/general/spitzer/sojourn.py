"""The transform of the sojourn, tabulated along the vertical lines on which the counts are integrated."""

import math
from functools import cached_property

import numpy as np

from solvers.numerics import Array
from solvers.numerics.integration.adaptive import Tabulated
from solvers.queues.renewal.general.spitzer.fading import Path, slack_at
from solvers.queues.renewal.general.spitzer.heavy_wait import HeavyWait
from solvers.queues.renewal.general.spitzer.wait import WalkWait
from solvers.queues.renewal.general.step import Step
from solvers.queues.renewal.general.transforms import log_transform, log_transform_at

LOG_OF_SLACK = math.log(1e2)
"""Chernoff's bound on a line may be this many times the best one. An integral loses that factor to cancellation."""
_TILT_RATIO = math.sqrt(2)
"""Between neighbouring lines. A finer choice would lower the bounds little, and each line costs a table."""
_NEAR_THE_DEEPEST = 0.95
"""The first tilt, as a share of the deepest that the wait allows."""
_STEEPEST = 1e3
"""Without a wait, tilts start at this many per service. The counts then need no more, or are out of range."""
_OFF_THE_AXIS = 1e-15
"""The share of its frequency by which a point lies right of the imaginary axis, so that it has a side."""
_TOLERANCE = 3e-12
"""The misfit of a table of logarithms at low frequencies."""
_FINEST_SHARE = 1 / 8
"""An integrand is one polynomial up to this share of the tilt, which is its distance from the pole at 0."""
_LIGHT_ROUNDING = 1e-13
"""The error that the tables leave in an integral, as a share of the integral of its absolute value."""


class SojournTransform:
    """V(z) = W(z)·B(z). `wait` is None if nobody waits."""

    def __init__(self, step: Step, wait: WalkWait | None) -> None:
        self.step, self.wait = step, wait
        self._tables: dict[float, Tabulated] = {}

    @cached_property
    def tilts(self) -> Array:
        """From the deepest down to one at which the transform is of the order of 1. A heavy tail has none."""
        step = self.step
        if step.heavy:
            return np.zeros(0)
        mean = step.service.mean + (self.wait.mean if self.wait else 0.0)
        deepest = step.deepest if self.wait else min(_STEEPEST / mean, step.service.decay / 2)
        count = max(math.ceil(math.log(2 * deepest * mean, _TILT_RATIO)), 0) + 1
        return np.asarray(_NEAR_THE_DEEPEST * deepest / _TILT_RATIO ** np.arange(count))

    @cached_property
    def log_growths(self) -> Array:
        """log E[e^(tilt·V)] for each of the tilts."""
        return np.array([self.log_at(-tilt) for tilt in self.tilts])

    @cached_property
    def log_wait_growths(self) -> Array:
        """The same for the wait."""
        return np.asarray(self.log_growths - [log_transform_at(self.step.service, -tilt) for tilt in self.tilts])

    @property
    def rarest_count(self) -> float:
        """A lower bound on the mean of every count of waiting customers, roughly."""
        return min(self.wait.probability, self.wait.mean / self.step.gap.mean) if self.wait else 1.0

    def cheapest(self, log_bounds: Array) -> float:
        """The tilt with the least of these bounds, or one that has a table already and is not much worse."""
        tabulated = np.isin(self.tilts, list(self._tables))
        return float(self.tilts[np.argmin(log_bounds - LOG_OF_SLACK * tabulated)])

    def log_at(self, s: float) -> float:
        """log V(s) at one real point."""
        log_wait = self.wait.log_transform(np.array([complex(s)]))[0].real if self.wait else 0.0
        return float(log_transform_at(self.step.service, s) + log_wait)

    def log_on_line(self, tilt: float, frequency: Array) -> Array:
        """log V(z) at z = −tilt + i·frequency."""
        log_service = log_transform(self.step.service, 1j * frequency - tilt)
        return np.asarray(log_service + self.log_wait_on_line(tilt, frequency))

    def log_wait_on_line(self, tilt: float, frequency: Array) -> Array:
        if self.wait is None:
            return np.zeros(len(frequency))
        if tilt not in self._tables:
            self._tables[tilt] = self._table(self.wait, tilt)
        return self._tables[tilt](frequency)

    def _table(self, wait: WalkWait, tilt: float) -> Tabulated:
        def log_wait(frequency: Array) -> Array:
            return wait.log_transform(1j * frequency - (tilt or -_OFF_THE_AXIS * frequency))

        def tolerance(frequency: Array) -> Array:
            return np.asarray(max(_TOLERANCE, self.step.noise) * slack_at(frequency * self.step.span))

        return Tabulated(log_wait, self.path(tilt, math.inf).finest, tolerance)

    def path(self, tilt: float, scale: float) -> Path:
        """The line at this tilt, for an integrand that varies over frequencies of about `scale`."""
        if isinstance(self.wait, HeavyWait):
            return Path(self.wait.least_s, scale, self.wait.rounding)
        return Path(min(_FINEST_SHARE * tilt, scale), max(scale, tilt), _LIGHT_ROUNDING)
