"""The delay cycles of the higher classes: e^(Q(s)·x) is the transform of the time to clear the work x, by phase.

    Q(s) = D_0 − sI + Σ_j Σ_n D_jn·E[e^(Q(s)·S_j)]^n

is Kendall's equation with phases. Plain iteration serves where it is quick. It is slow near s = 0, and all the slower
the longer a burst is. There Newton's method walks from the known Q(0) along the points, and the derivative at one of
them serves its neighbours too.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from solvers.errors import Inaccurate
from solvers.laws.base import Law
from solvers.numerics import Array
from solvers.numerics.roots import crossing
from solvers.queues.priorities.bursty.cut_out import CutOut
from solvers.queues.priorities.bursty.mix import Mix, polynomial
from solvers.queues.priorities.bursty.tails.derivative import Derivative
from solvers.queues.priorities.bursty.tails.services import Services

_BRANCH_ERROR = 1e-9
"""The relative error of the branch point. s(σ) is flat there, so the decay rate comes out right to rounding."""
_FIRST_STEPS = 3
"""An iteration is not judged by its first steps."""
_GAIN_NEAR, _GAIN_FAR = 0.45, 0.9
"""Plain iteration goes on while a step cuts the change to this share. Far from 0, a derivative serves few points."""
_FAR = 0.3
"""A point is far from 0 once |s| times the mean residual work is past this."""
_GAIN_WITH_DERIVATIVE = 0.6
"""The same for steps that take the derivative at a neighbour."""
_ROUNDING = 1e-10
"""A change under this that no longer falls is rounding. It is kept as the error."""
_REACH = 0.2
"""A derivative is tried for the points within this share of the way to the nearest singularity."""
_NARROWER, _WIDER = 3, 1.5
"""That share is divided by the first after a failure, and grows back by the second."""
_CLOSE, _MOST_NEWTON_STEPS = 0.02, 20
"""Newton's steps end with one that changes Q by this share, since its derivative will do for the rest."""
_MOST_HALVINGS = 40
"""How often a stride of the walk may be halved."""
_WRONG_SIDE = 1e-3
"""An eigenvalue past the branch point by this share of |s| + the decay rate belongs to another solution."""
_LOST = "The transform of the higher classes' busy period did not converge."


class Generators(NamedTuple):
    """Q at each point, and its error there, relative to its diagonal."""

    q: Array
    error: Array


@dataclass(frozen=True)
class _Foothold:
    """Q and its derivative in s, at a point where they are known."""

    s: complex
    q: Array
    slope: Array

    def guess(self, s: Array) -> Array:
        return np.asarray(self.q + (s - self.s)[:, None, None] * self.slope)


class Cycles:
    """Q(s) for the classes of a `CutOut`, which has Q(0)."""

    def __init__(self, cut_out: CutOut) -> None:
        self.cut_out, self.mix = cut_out, cut_out.mix
        self._footholds = [_Foothold(0.0, cut_out.generator, -np.eye(self.mix.phases))]

    def rate_at(self, work_rate: float) -> float:
        """The r at which the largest eigenvalue of Q(−r) is `work_rate`."""
        return work_rate - self.mix.growth(work_rate)

    @cached_property
    def branch(self) -> float:
        """The largest eigenvalue of Q at its branch point, where `rate_at` is largest."""
        slowest = min((source.service.decay for source in self.mix.sources), default=math.inf)
        if slowest == 0 or not self.mix.sources:
            return slowest
        zero = crossing(lambda rate: -self.rate_at(rate), (1 - self.mix.load) / self.mix.residual_work, slowest)
        with np.errstate(all="ignore"):
            found = minimize_scalar(
                lambda rate: -self.rate_at(rate), bounds=(0, zero), options={"xatol": _BRANCH_ERROR * zero}
            )
        return float(found.x)

    @cached_property
    def decay(self) -> float:
        """Q(s) is singular at s = −decay."""
        return max(self.rate_at(self.branch), 0.0) if 0 < self.branch < math.inf else self.branch

    def services(self, laws: list[Law], s: Array) -> Services:
        """These laws, ready to be taken under Q at the points `s`. Left of 0, Q has a positive Perron root."""
        growing = self.mix.sources and s.real.min() < 0
        return Services(laws, s, self.mix.event_rate, self.branch - self.decay if growing else 0.0)

    def at(self, s: Array, tolerance: Array, mix: Mix) -> Generators:
        """Q(s), each row to about `tolerance` of its diagonal. For a projection of the mix there is no walk."""
        found = Generators(mix.generator - s[:, None, None] * np.eye(mix.phases), np.zeros(len(s)))
        if not mix.sources:
            return found
        equation, outwards = _Equation(self, mix, s, tolerance), np.argsort(abs(s))
        is_near = (abs(s) * mix.residual_work < _FAR) & (mix is self.mix)
        gain = np.where(is_near, _GAIN_NEAR, _GAIN_FAR)
        near = outwards[is_near[outwards]]
        # If plain iteration fails at the last point that is near 0, it would at those before.
        fails_near = len(near) and len(equation.iterate(found, near[-1:], gain))
        hopeless = near if fails_near else near[:0]
        failed = equation.iterate(found, np.setdiff1d(outwards, hopeless), gain)
        if len(failed) and mix is not self.mix:
            raise Inaccurate(_LOST)
        self._walk(equation, found, outwards[np.isin(outwards, failed) | np.isin(outwards, hopeless)])
        return found

    def _walk(self, equation: "_Equation", found: Generators, left: Array) -> None:
        """Solve at the points `left`, nearest to 0 first. A stretch that fails is tried again in shorter ones."""
        s, share = equation.s, _REACH
        while len(left):
            reach = share * abs(s[left[0]] + self.decay)
            middle = s[left[abs(s[left] - s[left[0]]) <= reach][-1]]
            nearby = left[abs(s[left] - middle) <= reach]
            foothold, derivative = self._reach(middle, _MOST_HALVINGS)
            found.q[nearby] = foothold.guess(s[nearby])
            failed = equation.iterate(found, nearby, np.full(len(s), _GAIN_WITH_DERIVATIVE), derivative)
            if len(failed) == len(nearby) == 1:
                raise Inaccurate(_LOST)
            left = left[~np.isin(left, nearby) | np.isin(left, failed)]
            share = share / _NARROWER if len(failed) else min(_WIDER * share, _REACH)

    def _reach(self, s: complex, halvings: int) -> tuple[_Foothold, Derivative]:
        """Q(s) by Newton's method from the nearest point at which it is known, by way of others if that fails."""
        start = min(self._footholds, key=lambda known: abs(known.s - s))
        with suppress(np.linalg.LinAlgError):
            if reached := self._newton(s, start):
                self._footholds.append(reached[0])
                return reached
        if not halvings:
            raise Inaccurate(_LOST)
        self._reach((s + start.s) / 2, halvings - 1)
        return self._reach(s, halvings - 1)

    def _newton(self, s: complex, start: _Foothold) -> tuple[_Foothold, Derivative] | None:
        """None if it diverges, or finds another of the equation's solutions."""
        equation = _Equation(self, self.mix, np.array([s]), np.zeros(1))
        q = start.guess(equation.s)
        q = q if np.iscomplexobj(s) else q.real
        # The slow eigenvalues are of this size, and the derivative must be right in them.
        slow = abs(s + self.decay)
        for _ in range(_MOST_NEWTON_STEPS):
            derivative = Derivative(self.mix, q[0])
            step = derivative.solve(equation.residual(q, np.zeros(1, int)))
            q = q + step
            change = (abs(step).max(axis=2) / (abs(q[0].diagonal()) + slow)).max()
            if not change < math.inf:
                break
            if change < _CLOSE and abs(step).max() < slow:
                is_right = derivative.values.real.max() < self.branch + _WRONG_SIDE * slow
                slope = -derivative.solve(np.eye(len(q[0]), dtype=q.dtype)[None])[0]
                return (_Foothold(s, q[0], slope), derivative) if is_right else None
        return None


class _Equation:
    """Kendall's equation at the points `s`."""

    def __init__(self, cycles: Cycles, mix: Mix, s: Array, tolerance: Array) -> None:
        self.mix, self.s, self.tolerance = mix, s, tolerance
        self.services = cycles.services([source.service for source in self.mix.sources], s)

    def residual(self, q: Array, points: Array) -> Array:
        """The right side less Q. Near 0 it takes the form D − sI − (I − Γ)·Q, which keeps the slow rates."""
        served, identity = self.services.under(q, points), np.eye(self.mix.phases)
        discount = self.s[points, None, None] * identity
        if served.far.all():
            result = self.mix.quiet - discount - q
            for stream in self.mix.streams:
                g = served.g(stream.service)
                result += polynomial(stream.batches, g) @ g
            return np.asarray(result)
        gamma_less_one = -identity
        for stream in self.mix.streams:
            gamma_less_one = gamma_less_one + served.gamma(stream)
        return np.asarray(self.mix.generator - discount + gamma_less_one @ q)

    def iterate(self, found: Generators, points: Array, gain: Array, derivative: Derivative | None = None) -> Array:
        """Improve `found` in place at these points, while each step gains enough. Returns those that did not settle."""
        failed, last, steps = [points[:0]], np.full(len(points), math.inf), 0
        while len(points):
            q = found.q[points]
            step = self.residual(q, points)
            step = derivative.solve(step) if derivative else step
            q += step
            change = (abs(step).max(axis=2) / abs(q.diagonal(axis1=1, axis2=2))).max(axis=1)
            found.q[points], found.error[points] = q, change
            steps += 1
            wanted = gain[points] * last if steps > _FIRST_STEPS else math.inf
            stalled = ~(change < wanted)
            settled = (change < self.tolerance[points]) | (stalled & (change < _ROUNDING))
            failed.append(points[stalled & ~settled])
            going_on = ~(stalled | settled)
            points, last = points[going_on], change[going_on]
        return np.concatenate(failed)
