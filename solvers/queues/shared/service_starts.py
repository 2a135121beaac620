"""Laplace transforms over time for one server with any service law.

The future depends only on the state at the start of a service, so the transforms of the starts
obey a linear system that steps down one level at a time.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from solvers.laws.base import Law
from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.exponentials.semigroup import MatrixSemigroup, Semigroup
from solvers.numerics.inversion.kinks import Cutoff, Kinks, merged
from solvers.numerics.poisson import poisson_pmf, poisson_reach
from solvers.queues.shared.buffer import Buffer
from solvers.queues.shared.decay import Decay, arrivals_within


class ServiceStarts(ABC):
    """Arrays are [..., level, phase]. With `absorbing`, the queue stays empty once it empties."""

    width: int
    """The most levels that one row spans."""

    def __init__(self, buffer: Buffer, service: Law, decay: Decay, absorbing: bool = False) -> None:
        self.buffer, self.service, self.decay, self.absorbing = buffer, service, decay, absorbing
        self.waking = buffer.moves(0)

    @abstractmethod
    def rows(self, s: Array) -> Callable[[int], Array]:
        """For a service that starts at a level, the next start over the states from the level below."""

    @abstractmethod
    def occupancy(self, s: Array, start: Array) -> Array:
        """The transform of the law of the queue."""

    @abstractmethod
    def step(self, law: Array) -> Array:
        """One uniformized step of the arrivals, for as long as the service goes on."""

    def restarts(self, law: Array) -> Array:
        """The rate at which arrivals start a service."""
        result = np.zeros_like(law)
        if not self.absorbing:
            result[..., 1 : self.waking.shape[1], :] = np.tensordot(law[..., 0, :], self.waking[:, 1:], 1)
        return result

    def _longest(self, s: Array) -> float:
        damping = float(s.real.min())
        return min(
            self.service.horizon(self.decay.rate), self.service.lower + 33 / damping if damping > 0 else math.inf
        )

    def _during_service(self, semigroup: Semigroup, s: Array, longest: float) -> Array:
        """E[e^(−sS)·e^(XS)] for each s."""
        count, power = semigroup.terms(longest), semigroup.identity()
        work = count * (semigroup.step_cost + 8.0 * len(s) * power.size)
        afford("This queue over time", work=work, numbers=(count + 2 * len(s)) * power.size + 2 * count * len(s))
        powers = np.empty((count, power.size))
        for row in range(count):
            powers[row], power = power, semigroup.step(power)
        weights = self.service.weights(semigroup.rate, count, s)
        return np.asarray(weights.real @ powers + 1j * (weights.imag @ powers))

    def _idling(self, s: Array) -> Array:
        return np.linalg.inv(np.multiply.outer(s, np.eye(self.buffer.phases)) - self.waking[:, 0])

    def starts(self, s: Array, start: Array) -> Array:
        """The transform of the service starts; level 0 holds the starts of idle periods."""
        phases, levels, row = self.buffer.phases, self.buffer.capacity + 1, self.rows(s)
        work = 16.0 * len(s) * levels * phases**2 * (phases + 20) * (self.width + 2)
        afford("This queue over time", work=work, numbers=2 * len(s) * levels * phases * (phases + 3))
        carried = self._idling(s) @ self.waking.reshape(phases, -1) * (not self.absorbing)
        carried[..., :phases] = 0
        inflow = np.tile(start.ravel() + 0j, (len(s), 1, 1))
        factors = []
        for level in range(levels):
            sojourns = np.linalg.inv(np.eye(phases) - carried[..., :phases])
            onward, here = carried[..., phases:], slice(level * phases, (level + 1) * phases)
            inflow[..., here] = inflow[..., here] @ sojourns
            inflow[..., here.stop : here.stop + onward.shape[-1]] += inflow[..., here] @ onward
            if level + 1 < levels:
                moves = row(level + 1)
                factors.append(moves[..., :phases] @ sojourns)
                carried = np.zeros((len(s), phases, max(moves.shape[-1] - phases, onward.shape[-1], phases)), complex)
                carried[..., : moves.shape[-1] - phases] = moves[..., phases:]
                carried[..., : onward.shape[-1]] += factors[-1] @ onward
        result = inflow.reshape(len(s), levels, 1, phases)
        for level in range(levels - 2, -1, -1):
            result[:, level] += result[:, level + 1] @ factors[level]
        return result[:, :, 0]

    def kinks(self, start: Array, cutoff: Cutoff) -> Kinks:
        """The jumps of the law and of its slope: they follow the atoms of one service after another."""
        service = self.service.kinks(cutoff)
        zero = np.zeros(1)
        starts, found = Kinks(zero, _busy(start)[None], self.restarts(start)[None]), []
        while len(starts) and len(service):
            steps = poisson_reach(self.buffer.rate * float(service.at[-1]), 36)
            cutoff.spend(steps * (300 + len(starts) * start.size * (1 + len(service) / 8) / 8))
            weights = poisson_pmf(np.arange(steps), self.buffer.rate * service.at[:, None])
            law, ends = np.array([starts.mass, starts.slope]), np.zeros((len(service), 2, *starts.mass.shape))
            for column in weights.T:
                ends += np.multiply.outer(column, law)
                law = self.step(law)
            parts = zip(service.at, service.mass, service.slope, ends, strict=True)
            ended = merged(
                [Kinks(starts.at + at, p * end[0], p * end[1] + jump * end[0]) for at, p, jump, end in parts], cutoff
            )
            if not len(ended):
                break
            jumps = _lowered(ended.mass) - ended.mass
            drift = self.buffer.flux(_busy(jumps))
            if not self.absorbing:
                drift[:, : self.waking.shape[1]] += np.tensordot(jumps[:, 0], self.waking, 1)
            found.append(Kinks(ended.at, jumps, drift + _lowered(ended.slope) - ended.slope))
            starts = Kinks(ended.at, _busy(_lowered(ended.mass)), _busy(_lowered(ended.slope)) + self.restarts(jumps))
        return merged(found, cutoff)


def _busy(law: Array) -> Array:
    return np.asarray(law * (np.arange(law.shape[-2]) > 0)[:, None])


def _lowered(law: Array) -> Array:
    return np.roll(law, -1, axis=-2)


class WorkConserving(ServiceStarts):
    """Arrivals wait, and leave the service under way alone."""

    def step(self, law: Array) -> Array:
        return self.buffer.step(law)

    def rows(self, s: Array) -> Callable[[int], Array]:
        longest = self._longest(s)
        semigroup = self.buffer.semigroup(
            arrivals_within(self.buffer.arrival, self.service, self.decay, longest), self.decay.rate
        )
        self.width = semigroup.length + self.buffer.boundary_size // semigroup.phases
        elements = self._during_service(semigroup, s, longest)
        return self.buffer.outcomes(*(np.array(part) for part in zip(*map(semigroup.parts, elements), strict=True)))

    def occupancy(self, s: Array, start: Array) -> Array:
        """Balance each level: p_n·(s − D0) = start + arrivals from below + departures in − out."""
        starts, d = self.starts(s, start), self.buffer.arrival.d
        idling, law = self._idling(s), np.zeros_like(starts)
        law[:, :1] = starts[:, :1] @ idling
        arriving = starts - start - self.restarts(law)
        net = start + arriving - np.concatenate([0 * arriving[:, :1], arriving[:, :-1]], axis=1)
        for level in range(1, self.buffer.capacity):
            sizes = min(level, len(d) - 1)
            inflow = net[:, level] + np.tensordot(law[:, level - sizes : level], d[sizes:0:-1], 2)
            law[:, level : level + 1] = inflow[:, None] @ idling
        return law


class PreemptiveRepeat(ServiceStarts):
    """Each arrival takes the server, and an interrupted customer starts anew (Breuer)."""

    width = 3

    def step(self, law: Array) -> Array:
        return np.asarray(law + law @ self.buffer.arrival.d[0] / self.buffer.rate)

    def restarts(self, law: Array) -> Array:
        result = np.zeros_like(law)
        result[..., 1:, :] = law[..., :-1, :] @ self.buffer.arrival.d[1]
        return result

    def _finished_and_spread(self, s: Array) -> tuple[Array, Array]:
        arrival = self.buffer.arrival
        semigroup = MatrixSemigroup(arrival.d[0], leak=arrival.ahead_rates[0], rate=self.buffer.rate)
        quiet = 45 * float(np.linalg.inv(-arrival.d[0]).sum(axis=1).max())
        finished = self._during_service(semigroup, s, min(self._longest(s), quiet)).reshape(
            -1, semigroup.size, semigroup.size
        )
        return finished, (np.eye(semigroup.size) - finished) @ self._idling(s)

    def rows(self, s: Array) -> Callable[[int], Array]:
        finished, spread = self._finished_and_spread(s)
        interrupted = spread @ self.buffer.arrival.d[1]
        inner, top = (
            np.concatenate([finished, 0 * spread, interrupted], -1),
            np.concatenate([finished, interrupted], -1),
        )
        return lambda level: inner if level < self.buffer.capacity else top

    def occupancy(self, s: Array, start: Array) -> Array:
        starts = self.starts(s, start)
        return np.concatenate(
            [starts[:, :1] @ self._idling(s), starts[:, 1:] @ self._finished_and_spread(s)[1]], axis=1
        )
