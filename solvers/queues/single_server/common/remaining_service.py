"""The forward recurrence time R of the service that an arrival finds, jointly with the number ahead.

R and the number ahead are not independent: a long service has gathered more arrivals.
"""

import math
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc

from solvers.laws.base import Law
from solvers.measures.laws.compound import Lead
from solvers.numerics import Array
from solvers.numerics.floats import TINY
from solvers.numerics.inversion.kinks import Cutoff
from solvers.numerics.poisson import UNDERFLOW, poisson_reach
from solvers.numerics.series.polynomials import polynomial
from solvers.queues.shared.one_server.buffer import Buffer
from solvers.queues.shared.one_server.decay import SPARE_TERMS
from solvers.queues.single_server.common.supplementary import uniformized_laws

_FORWARD_LOG_GROWTH = 2.5
"""The recursion runs forwards where its errors grow by at most e to this power, about one digit, over all steps."""
_BACKWARD_LOG_DAMPING = 40
"""Backwards it starts from 0, so far out that this false start is damped by e^(−40), which is under rounding."""
_WEIGHTS_PER_STEP = int(_BACKWARD_LOG_DAMPING / _FORWARD_LOG_GROWTH)
"""How far out that can be, as a multiple of the steps that are kept."""
_SPARE_WEIGHTS = 50
"""Weights past the bound on the steps in a service are negligible, so the start need be only this far beyond it."""
_NUMBERS_AT_A_TIME = 100_000
"""The laws of several steps are met by their arrivals together, in an array of this size, which stays in the cache."""
_CANCELLED = 1e-11
"""Two jumps of the density that agree to this share cancel, and what is left of them is rounding."""


class RemainingSums(NamedTuple):
    """Sums over arriving customers of R, of R times the number of whole services ahead, and of R²/2."""

    time: float
    time_by_ahead: float
    half_square: float

    @staticmethod
    def total(parts: Sequence["RemainingSums"]) -> "RemainingSums":
        return RemainingSums(*np.sum(parts, axis=0))

    def __truediv__(self, divisor: float) -> "RemainingSums":
        return RemainingSums(*(each / divisor for each in self))


class RemainingService(Lead):
    """R for the customers admitted to a finite buffer, by uniformization at its `rate`.

    found[n, a] is the rate of customers with n whole services ahead, a steps into a service.
    weights[a] is the probability that a service lasts a steps.
    """

    def __init__(self, service: Law, buffer: Buffer, found: Array, weights: Array) -> None:
        self.service, self.rate, self.found, self.weights = service, buffer.rate, found, weights
        self.burst_rate, self.largest_batch = float(buffer.arrival.ahead_rates[0].max()), buffer.arrival.largest_batch
        self.upper, self.steps = service.upper, found.shape[1]

    def basis(self, s: Array) -> Array:
        """r_a(s) = E ∫_0^S P(Poisson(θu) = a)·e^(−s(S − u)) du, as [a, s], where θ is `rate`.

        It obeys (θ − s)·r_a = θ·r_(a−1) − weights[a], with θ·r_(−1) = E[e^(−sS)]. A step forwards divides an error by
        1 − s/θ, so each s is run in its stable direction.
        """
        backwards = abs(1 - s / self.rate) < math.exp(-_FORWARD_LOG_GROWTH / self.steps)
        if not backwards.any():
            return self._run_forwards(s)
        if backwards.all():
            return self._run_backwards(s)
        result = np.empty((self.steps, len(s)), dtype=complex)
        result[:, ~backwards] = self._run_forwards(s[~backwards])
        result[:, backwards] = self._run_backwards(s[backwards])
        return result

    def _run_forwards(self, s: Array) -> Array:
        value, factor = self.service.transform(s) / self.rate, self.rate / (self.rate - s)
        values = np.empty((self.steps, len(s)), complex)
        for row, weight in zip(values, (self.weights / self.rate).tolist(), strict=False):
            value = np.subtract(value, weight, out=row)
            value *= factor
        return values

    def _run_backwards(self, s: Array) -> Array:
        """r_(a−1) = weights[a]/θ + (1 − s/θ)·r_a."""
        steps, factor = self.steps, 1 - s / self.rate
        run_in = int(_BACKWARD_LOG_DAMPING / -math.log(float(abs(factor).max()) + TINY))
        values = np.empty((steps, len(s)), complex)
        values[-1] = polynomial(self.weights[steps : steps + run_in + 1], factor) / self.rate
        for step in range(steps - 1, 0, -1):
            earlier = np.multiply(factor, values[step], out=values[step - 1])
            earlier += self.weights[step] / self.rate
        return values

    def exceeds(self, row: int, times: Array) -> Array:
        """For a discrete law: more than a time is left of a service of length v during its first v − time."""
        atoms = self.service.kinks(Cutoff(math.inf, 0.0, math.inf))
        mean_steps = self.rate * np.maximum(atoms.at - times[:, None], 0)
        by_atom = gammainc(np.arange(1, self.steps + 1), mean_steps[:, :, None]) @ self.found[row]
        return np.asarray(by_atom @ atoms.mass / self.rate)

    def slopes(self, first: int) -> Array:
        """The jumps of the density of the wait where n whole services end.

        It rises by the customers with n ahead who come as a service ends, and falls by those with n − 1 ahead who
        come as one starts.
        """
        at_end = np.append(self.found @ self.weights[: self.steps], 0)
        at_start = np.append(0, self.found[:, 0])
        at_end[:first] = 0
        at_start[: first + 1] = 0
        jumps = at_end - at_start
        return np.where(abs(jumps) > _CANCELLED * at_end, jumps, 0.0)


def remaining_service(buffer: Buffer, service: Law, starts: Array, tilt: float, count: int) -> RemainingService:
    """R with fewer than `count` whole services ahead.

    Services start at the [level, phase] rates `starts`, and the wait decays at the rate `tilt`.
    """
    rate, horizon = buffer.rate, service.horizon(tilt)
    most_steps = min(poisson_reach((rate + tilt) * horizon), poisson_reach(rate * horizon, UNDERFLOW)) + SPARE_TERMS
    laws = uniformized_laws(buffer, service, starts, most_steps)
    together, parts = max(_NUMBERS_AT_A_TIME // starts.size, 1), []
    while group := list(islice(laws, together)):
        parts.append(buffer.admission.admitted(np.stack(group, axis=1))[1 : count + 1])
    found = np.hstack(parts)
    terms = min(_WEIGHTS_PER_STEP * found.shape[1], most_steps + _SPARE_WEIGHTS)
    weights = service.weights(rate, terms, np.zeros(1))[0]
    return RemainingService(service, buffer, found, weights)
