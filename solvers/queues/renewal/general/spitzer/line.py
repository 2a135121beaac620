"""Spitzer's identity: E[e^(−sW)] = exp(ψ(s) − ψ(0)), with ψ(s) = ∫ e^(−sx) ν(dx) over x > 0.

ν is the sum over n of the law of n steps, divided by n. Its transform is L = −log(1 − φ), so ψ is Cauchy's integral
of L along a line Re z = −tilt on which |φ| < 1.

L may fade slowly and oscillate: for gamma gaps of shape 1/9 and a fixed service it falls like ω^(−1/9). So above some
frequency it is blended smoothly into the part that does not oscillate. That blurs the edges of ν which lie away
from 0, and changes no integral over x > 0 of a smooth function. The frequency is doubled until the results settle.

A heavy tail leaves only the imaginary axis, where 1 − φ vanishes at 0. There 1 − φ is divided by z/(z − 1/span),
a factor that belongs to x < 0 and so leaves ψ as it is.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from solvers.errors import Inaccurate
from solvers.numerics import Array
from solvers.numerics.atom_sums import sum_of_atoms
from solvers.numerics.integration.adaptive import Panels, fitted
from solvers.numerics.integration.cauchy import CauchyIntegral
from solvers.queues.renewal.general.spitzer.fading import edges_below, fading, has_settled, slack_at
from solvers.queues.renewal.general.spitzer.rough import RoughParts

_FIRST_TOP = 16.0
"""The frequency at which the first blend ends, in radians per span."""
_TOLERANCE = 1e-12
"""The misfit of a panel, relative to L at 0."""
_FADED = 1e-13
"""A part of L under this share of its size is left out."""
_ROUNDING_SHARE = 1e-2
"""The rounding of an integral, as a share of that."""
_OCTAVES_AT_A_TIME, _MOST_OCTAVES = 12, 480
"""The part that does not oscillate is followed in runs of octaves, as far as the square of a frequency is a float."""
_FINEST_SHARE = 1 / 4
"""L is one polynomial up to the frequency that is this share of the way from the line to a singularity."""
_NEAR_ONE = 0.5
"""Where φ is this close to 1, the difference is taken from log φ, which has the digits."""
_BELOW_THE_LEAST_S = 1e-8
"""On the imaginary axis the panels go this far under the least s that is asked for."""
_PASSED_SHARE = 0.4
"""A point s is well under the blend if its frequency is under this share of the top."""
_WIDE_KERNEL = 1 / 8
"""A point that is this share of the top away from the line sees only the part of ν in which no edge is blurred."""
_WORK_A_POINT, _WORK_AN_ATOM = 4e5, 400.0
"""The operations charged for ψ at one point, and for each atom of ν there. It is what they cost beside BLAS."""
_RECURRENCE = 8.0
"""A transform has stopped coming back by this many radians per standard deviation of its narrowest density."""


class Settled(NamedTuple):
    """The moments of ν over x > 0 for the orders 0, 1 and 2, their errors, and the level at which they settled."""

    level: int
    moments: Array
    errors: Array


class SpitzerLine:
    """ψ from the line Re z = −tilt. `least_s` is the least real s that will be asked for if the tilt is 0.

    A *level* counts the doublings of the *top*, the frequency at which the blend ends.
    """

    def __init__(self, rough: RoughParts, tilt: float, least_s: float) -> None:
        self.rough, self.step, self.tilt = rough, rough.step, tilt
        to_singularity = min(tilt, self.step.decay - tilt, 1 / self.step.span)
        self._finest = _FINEST_SHARE * to_singularity if to_singularity else least_s * _BELOW_THE_LEAST_S
        self.size = 1.0 if self.step.heavy else -math.log1p(-math.exp(self.step.log_growth(tilt)))
        """The largest |L| on the line, roughly."""
        self._octaves: list[Panels] = []
        self._integrals: dict[int, CauchyIntegral] = {}

    def _whole(self, frequency: Array) -> Array:
        """L, less the transform of its atoms."""
        z = 1j * frequency - self.tilt
        log_step = self.step.log_transform(z)
        step = np.exp(log_step)
        values = self._without_zero(-special.log1p(-step), z)
        near = abs(step - 1) < _NEAR_ONE
        factor = 1 - 1 / (self.step.span * z[near]) if self.step.heavy else 1
        values[near] = -np.log(-special.expm1(log_step[near]) * factor)
        if len(self.rough.atoms):
            values += special.log1p(-np.exp(self.rough.log_atomic_part(z)))
        return values

    def _steady(self, frequency: Array) -> Array:
        """The part of `_whole` that does not oscillate."""
        z = 1j * frequency - self.tilt
        return self._without_zero(-special.log1p(-self.rough.at_origin(z)), z)

    def _without_zero(self, values: Array, z: Array) -> Array:
        """Under a heavy tail, L with the zero of 1 − φ divided out."""
        return np.asarray(values - special.log1p(-1 / (self.step.span * z))) if self.step.heavy else values

    def _tolerance(self, frequency: Array) -> Array:
        return np.asarray(max(_TOLERANCE, self.step.noise) * self.size * slack_at(frequency * self.step.span))

    @cached_property
    def _first_top(self) -> float:
        """Far enough out that the part which does not oscillate is under 1, and has a logarithm."""
        top = max(_FIRST_TOP / self.step.span, self.tilt)
        while abs(self.rough.at_origin(np.array([0.5j * top - self.tilt])))[0] >= 1:
            top *= 2
        return top

    def _top(self, level: int) -> float:
        return float(self._first_top * 2.0**level)

    def _octave(self, level: int) -> Panels:
        """`_whole` up to the top of this level, from that of the one before."""
        while len(self._octaves) <= level:
            top = self._top(len(self._octaves))
            edges = edges_below(top, None if self._octaves else self._finest)
            self._octaves.append(fitted(self._whole, edges, self._tolerance))
        return self._octaves[level]

    @cached_property
    def _far(self) -> Panels:
        """`_steady` from the first top until it has faded."""
        runs = []
        for level in range(0, _MOST_OCTAVES, _OCTAVES_AT_A_TIME):
            edges = self._top(level) * 2.0 ** np.arange(_OCTAVES_AT_A_TIME + 1)
            runs.append(fitted(self._steady, edges, self._tolerance))
            if abs(runs[-1].values[-1]).max() < _FADED * self.size:
                return Panels.joined(runs)
        raise Inaccurate("Both laws put so much of their mass next to one time that floats cannot resolve it.")

    def _blended(self, level: int) -> Panels:
        """`_whole` up to half the top and `_steady` above the top, with a smooth change between."""
        last, top, far = self._octave(level), self._top(level), self._far
        values, upper = last.values.copy(), last.nodes > top / 2
        steady = self._steady(last.nodes[upper])
        values[upper] = steady + fading(last.nodes[upper] / top) * (values[upper] - steady)
        beyond = far.low + far.width / 2 > top
        far = Panels(far.low[beyond], far.width[beyond], far.values[beyond])
        return Panels.joined([*self._octaves[:level], last.with_values(values), far])

    def _integrals_against(self, kernels: Callable[[Array], Array], level: int) -> Array:
        """(1/2π)·∫ L(z)·kernel(z) dω for each of several kernels, which are real on the real axis."""
        panels = self._blended(level)
        z = 1j * panels.nodes.ravel() - self.tilt
        return np.asarray((kernels(z) @ (panels.values * panels.weights).ravel()).real / math.pi)

    def _moments(self, level: int) -> Array:
        """∫ x^k·e^(−sx) ν(dx) over x > 0 for k = 0, 1, 2. s is 0, unless the line passes through 0."""
        s = 1 / self.step.span if self.step.heavy else 0.0
        atoms, orders = self.rough.rising_atoms, np.arange(3)[:, None]
        smooth = self._integrals_against(lambda z: special.factorial(orders) * (1 / (s - z)) ** (orders + 1), level)
        return np.asarray(smooth + atoms.at**orders @ (atoms.mass * np.exp(-s * atoms.at)))

    @cached_property
    def settled(self) -> Settled:
        """Double the top until the moments stop changing."""
        history: list[Array] = []
        least_top = _RECURRENCE / self.rough.finest_spread()
        rounding = _FADED * self.size / (self.tilt or 1 / self.step.span) ** np.arange(3)
        while True:
            level = len(history)
            history.append(moments := self._moments(level))
            error = has_settled(history, abs(moments), rounding, panels=sum(map(len, self._octaves)))
            if error is not None and self._top(level) >= least_top:
                return Settled(level, moments, error + rounding * _ROUNDING_SHARE)

    def level_for(self, s: Array) -> int:
        """The least level whose blend leaves ψ as it is at all of `s`."""
        level = self.settled.level
        if abs(s.real + self.tilt).min() > _WIDE_KERNEL * self._top(level):
            return level
        while _PASSED_SHARE * self._top(level) < abs(s.imag).max() and not self._has_faded(level):
            level += 1
        return level

    def _has_faded(self, level: int) -> bool:
        octave = self._octave(level)
        return bool(abs(octave.values.ravel() - self._steady(octave.nodes.ravel())).max() < _FADED * self.size)

    def cauchy(self, s: Array, level: int) -> Array:
        """Cauchy's integral of L without its atoms, on either side of the line."""
        self.step.effort.spend(_WORK_A_POINT * len(s))
        if level not in self._integrals:
            self._integrals[level] = CauchyIntegral(-self.tilt, self._blended(level))
        return self._integrals[level](s)

    def exponent(self, s: Array, level: int) -> Array:
        """ψ(s), for s to the right of the line."""
        atoms = self.rough.rising_atoms
        self.step.effort.spend(_WORK_AN_ATOM * len(atoms) * len(s))
        return np.asarray(self.cauchy(s, level) + sum_of_atoms(atoms.at, atoms.mass, s))
