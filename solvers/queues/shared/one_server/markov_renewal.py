"""The Markov renewal equations of one server with any service law, in Laplace transforms over time.

The future depends only on the level and phase at the start of a service or of an idle period. Let x_n(s) be the
transform of the rate of such starts at level n, and P_nk(s) that of the time from one at n to the next, at k. Then

    x_k(s) = start_k + Σ_n x_n(s)·P_nk(s),    with P_nk = 0 for k < n − 1.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.laws.base import Law
from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.exponentials.semigroup import Semigroup
from solvers.numerics.inversion.kinks import Cutoff, Kinks, merged
from solvers.numerics.poisson import poisson_pmf, poisson_reach
from solvers.queues.shared.one_server.buffer import Buffer
from solvers.queues.shared.one_server.decay import Decay

_DAMPED_AWAY = 33
"""A service is followed until e^(−st) has fallen by e to this power, to 5e-15 of its value for the shortest one."""
_KINK_LOG_ODDS = 36
"""Kinks leave out the uniformized steps with a probability under e^(−36), which is the rounding of 1."""
_STEP_OVERHEAD = 300
"""The numpy calls of one uniformized step, in the units of `Cutoff.spend`."""
_ENTRIES_PER_UNIT = 8
"""Array entries that are stepped for one such unit. Adding an entry to a sum is as many times cheaper again."""
_SMALL_BLOCK_OVERHEAD = 20
"""A product of small blocks is priced as if its inner dimension were larger by this, as it runs below full speed."""
_COMPLEX_PRODUCT = 8.0
"""The real operations in one complex multiplication and addition."""
_BLOCK_PRODUCT = 2 * _COMPLEX_PRODUCT
"""What each of those is charged in a product of blocks: its arithmetic, and as much again as a margin."""


@dataclass(frozen=True)
class Rows:
    """The rows of P(s) from level 1 on. at(n) is [s, phase, states from level n − 1 on], `width` levels at most."""

    at: Callable[[int], Array]
    width: int


class ServiceStarts(ABC):
    """The equations for one discipline. Laws are [..., level, phase], and `start` is the law at time 0.

    With `absorbing`, the queue stays empty once it empties.
    """

    def __init__(self, buffer: Buffer, service: Law, decay: Decay, absorbing: bool = False) -> None:
        self.buffer, self.service, self.decay, self.absorbing = buffer, service, decay, absorbing

    @abstractmethod
    def rows(self, s: Array) -> Rows: ...

    @abstractmethod
    def occupancy(self, s: Array, start: Array) -> Array:
        """The transform of the law of the queue, as [s, level, phase]."""

    @abstractmethod
    def step(self, law: Array) -> Array:
        """One uniformized step of the arrivals, for as long as the service goes on."""

    def started_by_arrivals(self, law: Array) -> Array:
        """The rate at which arrivals start a service, when the queue has this law."""
        result, moves = np.zeros_like(law), self._moves_when_empty
        if not self.absorbing:
            result[..., 1 : moves.shape[1], :] = np.tensordot(law[..., 0, :], moves[:, 1:], 1)
        return result

    @cached_property
    def _moves_when_empty(self) -> Array:
        return self.buffer.moves(0)

    def _until_arrival(self, s: Array) -> Array:
        """(sI − D0)⁻¹, the transform of the probability that nobody has come yet."""
        return np.linalg.inv(np.multiply.outer(s, np.eye(self.buffer.phases)) - self._moves_when_empty[:, 0])

    def _longest_service(self, s: Array) -> float:
        """The longest service that adds to the transforms at these points."""
        damping = float(s.real.min())
        damped_away = self.service.lower + _DAMPED_AWAY / damping if damping > 0 else math.inf
        return min(self.service.horizon(self.decay.rate), damped_away)

    def _during_service(self, semigroup: Semigroup, s: Array, longest: float) -> Array:
        """E[e^(−sS)·e^(XS)] for each s, by uniformization. The powers are shared, and only their weights differ."""
        count, power = semigroup.terms(longest), semigroup.identity()
        _afford_uniformization(len(s), count, power.size, semigroup.step_cost)
        powers = np.empty((count, power.size))
        for row in range(count):
            powers[row], power = power, semigroup.step(power)
        weights = self.service.weights(semigroup.rate, count, s)
        return np.asarray(weights.real @ powers + 1j * (weights.imag @ powers))

    def starts(self, s: Array, start: Array) -> Array:
        """x(s) as [s, level, phase]. Level 0 holds the starts of idle periods, and the others those of services."""
        rows = self.rows(s)
        _afford_elimination(len(s), self.buffer.capacity + 1, self.buffer.phases, rows.width)
        partial, returns = _eliminate_upwards(self._idle_row(s), rows.at, start)
        return _substitute_downwards(partial, returns)

    def _idle_row(self, s: Array) -> Array:
        """Row 0 of P(s), over the states from level 0 on: an idle period ends with the first batch."""
        phases = self.buffer.phases
        row = self._until_arrival(s) @ self._moves_when_empty.reshape(phases, -1)
        row[..., :phases] = 0
        return np.zeros_like(row) if self.absorbing else row

    def kinks(self, start: Array, cutoff: Cutoff) -> Kinks:
        """The jumps over time of the law of the queue and of its slope, as [time, level, phase].

        A service under way at time 0 is an atom among the starts. An atom of the service law carries it to an atom
        among the departures, and that starts another service. Each round of the loop is one such generation.
        """
        service = self.service.kinks(cutoff)
        starts = Kinks(np.zeros(1), _busy(start)[None], self.started_by_arrivals(start)[None])
        found = []
        while len(starts) and len(service):
            ends = self._service_ends(starts, service, cutoff)
            if not len(ends):
                break
            in_law = self._kinks_from_departures(ends)
            found.append(in_law)
            next_rates = _busy(_lowered(ends.slope)) + self.started_by_arrivals(in_law.mass)
            starts = Kinks(ends.at, _busy(_lowered(ends.mass)), next_rates)
        return merged(found, cutoff)

    def _service_ends(self, starts: Kinks, service: Kinks, cutoff: Cutoff) -> Kinks:
        """The kinks of the departures, by the state just before them, that follow from those of the starts."""
        steps = poisson_reach(self.buffer.rate * float(service.at[-1]), _KINK_LOG_ODDS)
        cutoff.spend(steps * _step_price(starts.mass.size, len(service)))
        weights = poisson_pmf(np.arange(steps), self.buffer.rate * service.at[:, None])
        stepped = np.array([starts.mass, starts.slope])
        evolved = np.zeros((len(service), *stepped.shape))
        for weight in weights.T:
            evolved += np.multiply.outer(weight, stepped)
            stepped = self.step(stepped)
        parts = []
        for index, (mass, slope) in enumerate(evolved):
            atom, density_jump = service.mass[index], service.slope[index]
            parts.append(Kinks(starts.at + service.at[index], atom * mass, atom * slope + density_jump * mass))
        return merged(parts, cutoff)

    def _kinks_from_departures(self, ends: Kinks) -> Kinks:
        """An atom of departures moves probability down a level, and the arrivals then act on what has moved."""
        jumps = _lowered(ends.mass) - ends.mass
        by_arrivals = self.buffer.derivative(_busy(jumps))
        if not self.absorbing:
            moves = self._moves_when_empty
            by_arrivals[:, : moves.shape[1]] += np.tensordot(jumps[:, 0], moves, 1)
        return Kinks(ends.at, jumps, by_arrivals + _lowered(ends.slope) - ends.slope)


def _eliminate_upwards(first_row: Array, row: Callable[[int], Array], start: Array) -> tuple[Array, list[Array]]:
    """Block Gaussian elimination of x = start + x·P, which censors one level after another from level 0 up.

    Returns y, as [s, level, 1, phase], and the blocks R, such that x_n = y_n + x_(n+1)·R_n.
    """
    points, (levels, phases) = len(first_row), start.shape
    partial = np.tile(start.ravel() + 0j, (points, 1, 1))
    censored, returns, identity = first_row, [], np.eye(phases)
    for level in range(levels):
        # `censored` is the row of this level once the visits to lower levels are cut out.
        within, upwards = censored[..., :phases], censored[..., phases:]
        visits = np.linalg.inv(identity - within)
        here = slice(level * phases, (level + 1) * phases)
        above = slice(here.stop, here.stop + upwards.shape[-1])
        partial[..., here] = partial[..., here] @ visits
        partial[..., above] += partial[..., here] @ upwards
        if level + 1 < levels:
            next_row = row(level + 1)
            down, direct = next_row[..., :phases], next_row[..., phases:]
            returns.append(down @ visits)
            censored = np.zeros((points, phases, max(direct.shape[-1], upwards.shape[-1], phases)), complex)
            censored[..., : direct.shape[-1]] = direct
            censored[..., : upwards.shape[-1]] += returns[-1] @ upwards
    return partial.reshape(points, levels, 1, phases), returns


def _substitute_downwards(partial: Array, returns: list[Array]) -> Array:
    """x_n = y_n + x_(n+1)·R_n from the top level down, in the place of y."""
    for level in reversed(range(len(returns))):
        partial[:, level] += partial[:, level + 1] @ returns[level]
    return partial[:, :, 0]


def _busy(law: Array) -> Array:
    """`law` with 0 at level 0."""
    return np.asarray(law * (np.arange(law.shape[-2]) > 0)[:, None])


def _lowered(law: Array) -> Array:
    """A law that is 0 at level 0, moved down one level."""
    return np.roll(law, -1, axis=-2)


def _afford_uniformization(points: int, terms: int, size: int, step_cost: float) -> None:
    """Each term is one step, and is added at each point with a complex weight. Complex numbers count twice."""
    work = terms * (step_cost + _COMPLEX_PRODUCT * points * size)
    afford("This queue over time", work=work, numbers=(terms + 2 * points) * size + 2 * terms * points)


def _afford_elimination(points: int, levels: int, phases: int, width: int) -> None:
    """Each point and level takes about width + 2 products of complex blocks, and keeps one block and three rows."""
    product = _BLOCK_PRODUCT * phases**2 * (phases + _SMALL_BLOCK_OVERHEAD)
    kept = 2 * phases * (phases + 3)
    afford("This queue over time", work=points * levels * product * (width + 2), numbers=points * levels * kept)


def _step_price(entries: int, service_kinks: int) -> float:
    """One uniformized step of this many entries, with their addition to a sum for each kink of the service."""
    return _STEP_OVERHEAD + entries * (1 + service_kinks / _ENTRIES_PER_UNIT) / _ENTRIES_PER_UNIT
