"""The transforms of the tails of a class's wait and sojourn.

With Q = Q(s) of the higher classes, the wait has the transform E[e^(Q·work found)]·1. What it needs of the work V is

    X = ∫ P(V > x, own phase, phase of the higher classes)·e^(Qx) dx,

a matrix over those two phases. Let D_n be the class's own blocks, Π the stationary law and Y the idle probabilities in
the same shape, and T_n the T of n services. The equation of V in found.py, with −Q in the place of s, becomes

    (sI + Dᵀ)·X + Σ_n D_nᵀ·X·T_n·Q = Π − Y − Π·Γ(s) − Σ_n D_nᵀ·Π·T_n − Σ_l v_l·T_l.

It has no more unknowns than there are joint phases.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solvers.errors import Inaccurate
from solvers.limits import afford
from solvers.numerics import Array
from solvers.queues.priorities.bursty.mix import Mix, service_starts
from solvers.queues.priorities.bursty.tagged import Tagged
from solvers.queues.priorities.bursty.tails.cycles import Cycles
from solvers.queues.priorities.bursty.tails.projection import Projected

_ROUNDING = 2e-16
"""That of one floating-point operation."""
_TOLERANCE, _LOW_FREQUENCY = 1e-14, 10.0
"""Q is found to this share, up to this product of |s| and the time. A later term counts for less, in proportion."""
_ROUGH_TOLERANCE = 1e-11
"""Real points serve only to find a saddle."""
_NUMBERS_PER_CHUNK = 150_000
"""Points are solved together in arrays of this size, of which a series holds about ten."""
_PRODUCTS_PER_POINT, _WORK_PER_CUBED_PHASE = 300, 8.0
"""About how many complex matrix products Q takes at one point, and the work of each."""


class Transformed(NamedTuple):
    """∫ e^(−st)·P(T > t) dt for the two delays, at each of some points."""

    wait: Array
    sojourn: Array
    error: Array
    """A bound on the absolute error of either."""


def joined(parts: Sequence[Transformed]) -> Transformed:
    return Transformed(*map(np.concatenate, zip(*parts, strict=True)))


class Transforms:
    """Those of one class, at any points."""

    def __init__(self, tagged: Tagged) -> None:
        self.tagged, self.found, self.cycles = tagged, tagged.found, Cycles(tagged.higher)
        self.arrival, self.service = tagged.source.arrival, tagged.source.service

    def __call__(self, s: Array, time: float, projected: Projected | None = None) -> Transformed:
        """At the points of a series for the tails near `time`. `projected` stands for the higher classes, if given."""
        mix = projected or self.cycles.mix
        joint = mix.phases * self.arrival.phases
        work = _WORK_PER_CUBED_PHASE * len(s) * (_PRODUCTS_PER_POINT * mix.phases**3 + joint**3)
        afford(f"The tail of a delay with {joint} phases", work=work)
        size = max(_NUMBERS_PER_CHUNK // joint**2, 1)
        try:
            return joined([self._at(s[start : start + size], time, mix) for start in range(0, len(s), size)])
        except np.linalg.LinAlgError:
            raise Inaccurate("The transform of the delay met a matrix that is singular in floating point.") from None

    def _by_phases(self, vector: Array, mix: Mix) -> Array:
        """A vector over the joint phases as [own phase, phase of the higher classes]."""
        matrix = vector.reshape(-1, self.arrival.phases).T
        return matrix @ mix.basis if isinstance(mix, Projected) else matrix

    def _at(self, s: Array, time: float, mix: Mix) -> Transformed:
        least = _TOLERANCE if np.iscomplexobj(s) else _ROUGH_TOLERANCE
        q, error = self.cycles.at(s, least * np.maximum(abs(s) * time / _LOW_FREQUENCY, 1), mix)
        own = self.cycles.services([self.service], s).under(q)
        g, own_time = own.g(self.service), own.time(self.service)
        batch_times = [own_time]
        for _ in range(self.arrival.largest_batch - 1):
            batch_times.append(own_time + batch_times[-1] @ g)

        known, condition = self._right_side(s, q, mix, batch_times)
        work = self._solve(s, [batch_time @ q for batch_time in batch_times], known)
        one_service = self._by_phases(self.found.mix.stationary, mix) @ own_time
        wait, interrupted = self._delay_cycles(s, q, work, g, one_service)
        sojourn = interrupted if self.tagged.preemptive else wait + (1 - s * wait) * self.service.tail_transform(s)

        magnified = np.maximum(condition, own.condition) * self.found.busy.sum()
        rounding = _ROUNDING * (magnified + self.found.mix.phase_rate * abs(wait))
        return Transformed(wait, sojourn, (error + rounding) / abs(s))

    def _delay_cycles(self, s: Array, q: Array, work: Array, g: Array, one_service: Array) -> tuple[Array, Array]:
        """Those of the work ahead of a customer, without its own service and with it.

        `work` is X, and `one_service` is Π·T. Each place further back in a batch adds one service to the work.
        """
        time_per_work = -q.sum(axis=2, keepdims=True) / s[:, None, None]
        without_own = with_own = np.zeros_like(s)
        for rates in self.arrival.ahead_rates / self.arrival.rate:
            without_own = without_own + (work @ time_per_work)[:, :, 0] @ rates
            work = work @ g + one_service
            with_own = with_own + (work @ time_per_work)[:, :, 0] @ rates
        return without_own, with_own

    def _right_side(self, s: Array, q: Array, mix: Mix, batch_times: list[Array]) -> tuple[Array, Array]:
        """That of the equation for X, and by how much its rounding is magnified. batch_times[n − 1] is T_n."""
        stationary = self._by_phases(self.found.mix.stationary, mix)
        known = self._by_phases(self.found.busy, mix)
        served = self.cycles.services([source.service for source in mix.sources], s).under(q)
        for stream in mix.streams:
            starts = service_starts(stream.batches, served.g(stream.service))
            known = known - stationary @ starts @ served.time(stream.service)
        condition = served.condition
        for lower in self.found.lower:
            served = self.cycles.services([lower.law], s).under(q)
            known = known - self._by_phases(lower.starts, mix) @ served.time(lower.law)
            condition = np.maximum(condition, served.condition)
        for block, batch_time in zip(self.arrival.d[1:], batch_times, strict=True):
            known = known - block.T @ stationary @ batch_time
        return known, condition

    def _solve(self, s: Array, changes: list[Array], known: Array) -> Array:
        """X, given G^n − I for each batch size n."""
        own, higher = known.shape[1:]
        # [point, own phase, higher phase, own phase of the unknown, its higher phase], and a view of its diagonal.
        left = np.einsum("nba,npji->paibj", self.arrival.d[1:], np.array(changes), order="C")
        same_higher_phase = np.einsum("paibi->piab", left)
        same_higher_phase += s[:, None, None, None] * np.eye(own)
        # The sum of the equations over the own phase has no D in it. It replaces that of the likeliest phase.
        replaced, summed = int(np.argmax(self.arrival.stationary)), left.sum(axis=1)
        same_higher_phase += self.arrival.generator.T
        left[:, replaced], known[:, replaced] = summed, known.sum(axis=1)
        size = own * higher
        return np.linalg.solve(left.reshape(-1, size, size), known.reshape(-1, size, 1)).reshape(known.shape)
