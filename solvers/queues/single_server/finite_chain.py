"""The stationary law of BMAP/G/1/K at a random time, from that at departures.

It is the time that the services and idle periods spend at each level, over their total time. Only the two ends of a
long buffer are listed, as the levels of a short one, and the levels between are carried along as moments.
"""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers.laws.base import Law
from solvers.numerics import Array
from solvers.numerics.abridged import Abridged, Moments
from solvers.numerics.series import sums_beyond
from solvers.numerics.sliding import product
from solvers.queues.shared.buffer import Buffer
from solvers.queues.shared.decay import Decay
from solvers.queues.single_server.finite_departures import Departures, departures_in
from solvers.queues.single_server.finite_service import OneService, one_service
from solvers.queues.single_server.remaining_service import RemainingSums

_FIRST_HEAD = 24
"""The lowest levels that are always listed: those of the default report, for the number waiting too."""


@dataclass(frozen=True)
class Listing:
    """Some or all levels of a solved buffer. Rates and sums are per unit of time, and the columns are the phases."""

    buffer: Buffer
    """It has a level for each row of `law`."""
    law: Abridged
    """The law at a random time."""
    departures: Abridged
    """The rate of departures that leave n behind."""
    starts: Array
    """The rate of services that start with n present, in the rows of `law`."""
    remaining: RemainingSums
    """Over the admitted customers who find a service under way."""

    @cached_property
    def found_idle(self) -> Array:
        """The rate of admitted customers who find n, of the batches that find the system empty."""
        return np.asarray(self.buffer.admission.entering(0) @ self.law.rows[0])

    @cached_property
    def found_busy(self) -> Abridged:
        """The same for the other batches, in one column."""
        law, rates = self.law.rows.copy(), self.buffer.admission.rates
        law[0] = 0
        found = np.vstack([self.buffer.admission.admitted(law[:, None]), 0])
        return self.law.with_values(found, self.law.middle.spread(sums_beyond(rates)[:, :, None]))

    @cached_property
    def admitted(self) -> Abridged:
        """The same for all batches."""
        found = self.found_busy.rows.copy()
        found[: len(self.found_idle), 0] += self.found_idle
        return self.law.with_values(found, self.found_busy.middle)

    @cached_property
    def lost(self) -> Array:
        """The rate of lost customers who find n, in the rows of `law`."""
        return self.buffer.admission.lost(self.law.rows[:, None])

    def of_flow(self, rates: Array) -> "Listing":
        """With what is found and lost by just the batches that come at these rates. `remaining` stays as it is."""
        return replace(self, buffer=_counting_only(self.buffer, rates))

    def customers(self) -> Abridged:
        """The rate of customers who find n, admitted or not."""
        return self.law.with_values(self.admitted.rows + self.lost, self.admitted.middle)

    def batches(self) -> Abridged:
        """The rate of batches that find n."""
        admission = self.buffer.admission
        middle = self.law.middle.spread(admission.rates.sum(axis=0)[None, :, None])
        return self.law.with_values(admission.batches(self.law.rows[:, None]), middle)


class FiniteChain:
    """A solved finite buffer, which lists its levels as far as they are asked for."""

    def __init__(self, buffer: Buffer, service: Law, decay: Decay, moves: Departures, eliminate: bool = False) -> None:
        self.buffer, self.service, self.decay, self._moves = buffer, service, decay, moves
        self._at_departures = moves.law(buffer, eliminate)
        self.ends = self._latest = self._listed(_FIRST_HEAD, 1)
        """The shortest listing. It holds all that does not name a level."""
        self.first_starts = np.tensordot(self.ends.departures.rows[0], moves.first_batch, 1)
        """The rate of services that open a busy period, as [level, phase], up to the largest batch."""

    def resolved(self, levels: int) -> "FiniteChain":
        """The same chain, with the probability of each phase right in this many of the lowest levels."""
        joined = self._moves.joined(self.buffer)
        return self._eliminated if joined and joined.resolved < min(levels, self.buffer.capacity) else self

    @cached_property
    def _eliminated(self) -> "FiniteChain":
        return FiniteChain(self.buffer, self.service, self.decay, self._moves, eliminate=True)

    def listing(self, head: int, top: int = 1) -> Listing:
        """With at least this many of the lowest and of the highest levels."""
        law = self._latest.law
        if not law.is_full and (law.head < head or law.top < top):
            self._latest = self._listed(head, top)
        return self._latest

    @property
    def in_full(self) -> Listing:
        return self.listing(self.buffer.capacity)

    def _listed(self, head: int, top: int) -> Listing:
        moves, batch = self._moves, self.buffer.arrival.largest_batch
        # What lies at one level at a departure is found this far above it by the last customer of a batch.
        rise = moves.reach + batch
        sizes = max(head, batch + 1), rise, top + rise + batch
        self.buffer.afford_levels(sum(sizes))
        left = self._at_departures(*sizes)
        buffer = self.buffer.shortened(len(left.rows))
        starts = _service_starts(left.rows, moves.first_batch)
        levels = np.append(left.levels, self.buffer.capacity)
        time, middle, remaining = self._during_services(moves.one, buffer, starts, levels, left.middle)
        time[0] = left.rows[0] @ moves.idle_time
        law = Abridged.in_full(time) if left.is_full else Abridged(time, levels, middle, left.head, left.top - rise)
        between_departures = law.mass
        sums = RemainingSums(*remaining / between_departures)
        return Listing(buffer, law / between_departures, left / between_departures, starts / between_departures, sums)

    def remaining_for(self, rates: Array) -> RemainingSums:
        """The sums of `Listing.remaining`, over the customers whose batches come at rates[batch size, phase]."""
        one, ends = one_service(_counting_only(self._moves.one.buffer, rates), self.service, self.decay), self.ends
        levels = np.append(ends.departures.levels, self.buffer.capacity)
        return RemainingSums(*self._during_services(one, ends.buffer, ends.starts, levels, ends.departures.middle)[2])

    def _during_services(
        self, one: OneService, buffer: Buffer, starts: Array, levels: Array, in_middle: Moments
    ) -> tuple[Array, Moments, Array]:
        """The time in each row and in the middle, for services that start at these rates, and the `RemainingSums`.

        The integrators of `OneService` hold the time in each state, and after it the three sums.
        """
        phases, edge = buffer.phases, buffer.boundary_level
        kernel, columns = one.from_interior[:, :, one.layout.interior.columns], one.layout.boundary.columns
        # Level n of the interior is reached from a start at n − k by k arrivals.
        interior, middle = product(starts[:edge, None], kernel, edge)[:, 0], in_middle.spread(kernel)
        nearest_first = starts[edge - 1 : 0 : -1][: len(kernel)]
        boundary = np.tensordot(nearest_first, one.from_interior[: len(nearest_first), :, columns], 2)
        boundary += starts[edge:].ravel() @ one.from_boundary[one.layout.states, columns]
        in_boundary, sums_in_boundary = np.split(boundary, [buffer.boundary_size])
        # The interior's integrators know no level, and the boundary's only those of the buffer that they were made for.
        by_waiting = interior[1:, phases] @ (levels[1:edge] - 1) + middle.columns(phases, phases + 1).lowered(1).first
        by_waiting += sums_in_boundary[0] * (self.buffer.capacity - one.buffer.capacity)
        sums = sums_in_boundary + interior[:, phases:].sum(axis=0) + middle.sums[0, phases:] + [0, by_waiting, 0]
        return np.vstack([interior[:, :phases], in_boundary.reshape(-1, phases)]), middle.columns(0, phases), sums


class FlowChain(FiniteChain):
    """A solved finite buffer as one flow meets it. Its batches come at rates[batch size, phase]."""

    def __init__(self, chain: FiniteChain, rates: Array) -> None:
        self.buffer, self.service, self.decay, self._moves = chain.buffer, chain.service, chain.decay, chain._moves
        self._chain, self._rates, self._remaining = chain, rates, chain.remaining_for(rates)
        self.ends = self.listing(1)

    def listing(self, head: int, top: int = 1) -> Listing:
        return replace(self._chain.listing(head, top).of_flow(self._rates), remaining=self._remaining)


def _counting_only(buffer: Buffer, rates: Array) -> Buffer:
    """The same buffer, filled by all arrivals, whose `admission` counts only the customers of these batches."""
    twin = copy(buffer)
    twin.admission = replace(buffer.admission, rates=rates)
    return twin


def solve_finite_chain(buffer: Buffer, service: Law, decay: Decay) -> FiniteChain:
    """`decay` is that of the unlimited queue, and says how many arrivals in one service matter."""
    return FiniteChain(buffer, service, decay, departures_in(buffer, service, decay))


def _service_starts(departures: Array, first_batch: Array) -> Array:
    """A service starts at each departure that leaves somebody, and with the first batch after each other one."""
    starts = np.vstack([departures, np.zeros(departures.shape[1])])
    starts[0] = 0
    starts[: first_batch.shape[1]] += np.tensordot(departures[0], first_batch, 1)
    return starts
