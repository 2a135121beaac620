"""The tail of the wait next to its cusps.

If the service has fixed values and the gaps crowd at their least one, the wait crowds just under each sum τ of n
services less n shortest gaps. For gamma gaps of shape 1/9, its tail there is like (τ − t)^(n/9), which no Fourier
series resolves. But W(z) = N(z)·Σ_n φ(z)^n, where N = W·(1 − φ) belongs to times up to 0. So the term behind a cusp
is a function of τ − t > 0 alone, and can be inverted on that scale. What is left without such terms is smooth at t.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from solvers.errors import Inaccurate
from solvers.measures.accuracy import TAIL_ERROR
from solvers.numerics import Array
from solvers.numerics.inversion.fourier import FourierSeries
from solvers.numerics.inversion.kinks import NO_KINKS, SAME_TIME
from solvers.numerics.inversion.tails import Estimate
from solvers.queues.renewal.general.edges import NO_ATOMS, UNIT, Atoms, atoms_of
from solvers.queues.renewal.general.spitzer.fading import faded_vector
from solvers.queues.renewal.general.spitzer.sojourn import SojournTransform
from solvers.queues.renewal.general.spitzer.wait import LightWait
from solvers.queues.renewal.general.transforms import log_transform_past_least

_NEAR = 0.005
"""A cusp further off than this share of the time is resolved by a Fourier series of some thousands of terms."""
_SHARPNESS = 3000.0
"""The strength of a cusp is the chance that its gaps exceed their least by under 1/this of the time, roughly."""
_FAINT = 1e-7
"""A weaker cusp is left to the Fourier series."""
_MOST_CUSPS, _MOST_STEPS, _MOST_PAIRS = 3, 60, 200_000
"""The cusps that are taken out for one time, and the steps and pairs of values among which they are sought."""
_SADDLE_POINTS, _STEEPEST, _LEFT_OF_THE_LINE = 12, 100.0, 1.2
"""The saddle of a term is sought at this many rates, up to this many per unit of τ − t, from this multiple of the
line's tilt."""
_TERM_DOUBLINGS, _TERM_AIM = 3, 1e-9
"""A term is smooth where it is inverted, so its series is seldom doubled to reach this relative error."""


class _Cusp(NamedTuple):
    """At `time`, with the probability mass[i] that steps[i] services lead there."""

    time: float
    steps: Array
    mass: Array


class _Sums(NamedTuple):
    """With the probability mass[i], steps[i] fixed services less as many shortest gaps come to the time τ = at[i]."""

    at: Array
    steps: Array
    mass: Array


class CuspedWait(LightWait):
    """The wait under a light tail. Next to a cusp, its tail is the sum of that cusp's terms and a smooth rest."""

    @cached_property
    def sojourn(self) -> SojournTransform:
        return SojournTransform(self.step, self)

    @cached_property
    def _sums(self) -> _Sums:
        """There are none if the whole step has atoms, since those are listed as kinks instead."""
        step, sums = self.step, [UNIT]
        service = NO_ATOMS if len(self.rough.atoms) else atoms_of(step.service)
        one_step = Atoms(service.at - step.servers * step.gap.lower, service.mass)
        while len(sums) <= _MOST_STEPS and 0 < len(sums[-1]) * len(one_step) <= _MOST_PAIRS:
            longer = sums[-1].convolved(one_step)
            sums.append(longer.only(longer.mass > _FAINT))
        return _Sums(
            at=np.concatenate([each.at for each in sums]),
            steps=np.repeat(np.arange(len(sums)), [len(each) for each in sums]),
            mass=np.concatenate([each.mass for each in sums]),
        )

    def _log_gaps(self, p: Array) -> Array:
        """The log transform of the gaps of one step, less their least value."""
        return np.asarray(self.step.servers * log_transform_past_least(self.step.gap, p))

    def _log_gaps_at(self, rate: float) -> float:
        return float(self._log_gaps(np.array([complex(rate)]))[0].real)

    def _cusps_near(self, time: float) -> list[_Cusp]:
        """Those that harm a Fourier series at `time` most: the strongest and the nearest."""
        at, steps, mass = self._sums
        near = abs(at - time) < _NEAR * time
        if not near.any():
            return []
        at, steps, mass = at[near], steps[near], mass[near]
        strength = mass * np.exp(steps * self._log_gaps_at(_SHARPNESS / time))
        harm = np.where(strength > _FAINT, strength / (abs(at - time) + time / _SHARPNESS**2), 0)
        cusps: list[_Cusp] = []
        while harm.any() and len(cusps) < _MOST_CUSPS:
            worst = float(at[harm.argmax()])
            same = abs(at - worst) <= SAME_TIME * time
            cusps.append(_Cusp(worst, steps[same], mass[same]))
            harm[same] = 0
        return cusps

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        if not (cusps := self._cusps_near(time)):
            return super().sf(time, floor)
        try:
            terms = [self._term(cusp, cusp.time - time) for cusp in cusps if cusp.time > time * (1 + SAME_TIME)]
            value, error = np.sum([self._without(cusps, time, floor), *terms], axis=0)
        except Inaccurate:
            return super().sf(time, floor)
        if error > TAIL_ERROR * max(value, floor):
            return super().sf(time, floor)
        return Estimate(min(max(float(value), 0.0), 1.0), float(error))

    def _term(self, cusp: _Cusp, distance: float) -> Estimate:
        """What the terms of one cusp add to the tail, this far before it."""
        line = self.line

        def transform(p: Array, time: float) -> Array:
            level = line.level_for(-p)
            log_idle = line.cauchy(-p, level) - self.known_exponent_at_zero(line, level)
            by_steps = np.exp((p * time + log_idle)[:, None] + np.outer(self._log_gaps(p), cusp.steps))
            return np.asarray(by_steps @ cusp.mass / p)

        least = _LEFT_OF_THE_LINE * line.tilt
        rates = np.geomspace(least, least + _STEEPEST / distance, _SADDLE_POINTS)
        bounds = [rate * distance + cusp.steps.min() * self._log_gaps_at(rate) for rate in rates]
        series = FourierSeries(transform, distance, float(rates[np.argmin(bounds)]))
        for _ in range(_TERM_DOUBLINGS):
            value, error = series.evaluate(distance, NO_KINKS)
            if error <= _TERM_AIM * abs(value):
                break
            series.double()
        return Estimate(float(value), float(error))

    def _without(self, cusps: list[_Cusp], time: float, floor: float) -> Estimate:
        """The tail of W without the terms of these cusps, by Bromwich's integral."""
        sojourn = self.sojourn
        tilt = sojourn.cheapest(sojourn.log_wait_growths - sojourn.tilts * time)

        def integrand(frequency: Array) -> Array:
            z = 1j * frequency - tilt
            log_gaps = self._log_gaps(-z)
            terms = np.zeros_like(z)
            for cusp in cusps:
                terms += np.exp(np.outer(log_gaps, cusp.steps) + (z * (time - cusp.time))[:, None]) @ cusp.mass
            rest = np.exp(z * time) + special.expm1(self.step.log_transform(z)) * terms
            return np.asarray(np.exp(sojourn.log_wait_on_line(tilt, frequency)) * rest / -z)[None]

        def size(tail: Array) -> Array:
            return np.asarray(np.maximum(abs(tail), floor))

        value, error = faded_vector(integrand, size, sojourn.path(tilt, 1 / time))
        return Estimate(float(value[0]), float(error[0]))
