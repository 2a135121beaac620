"""The stationary law of BMAP/G/1/K at a random time, from that at departures.

It is the time that the services and idle periods spend at each level, over their total time. Only the two ends of a
long buffer are listed, as the levels of a short one, and the levels between are carried along as moments.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers.laws.base import Law
from solvers.numerics import Array
from solvers.numerics.series import sums_beyond
from solvers.numerics.series.abridged import Abridged
from solvers.queues.shared.one_server.buffer import Buffer
from solvers.queues.shared.one_server.decay import Decay
from solvers.queues.single_server.common.remaining_service import RemainingSums
from solvers.queues.single_server.finite.departures import Departures, departures_in
from solvers.queues.single_server.finite.opening import FiniteOpening, StageMet
from solvers.queues.single_server.finite.service import counting_only, one_service

_FIRST_HEAD = 24
"""The lowest levels that are always listed: those of the default report, for the number waiting too."""


@dataclass(frozen=True)
class Listing:
    """Some or all levels of a solved buffer. Rates and sums are per unit of time, and the columns are the phases."""

    buffer: Buffer
    """It has a level for each row of `law`."""
    law: Abridged
    """The law at a random time, without the time `in_stage`."""
    departures: Abridged
    """The rate of departures that leave n behind."""
    starts: Array
    """The rate of services that start with n present, in the rows of `law`."""
    remaining: RemainingSums
    """Over the admitted customers who find a service under way."""
    in_stage: Array | None = None
    """The time in a set-up, a vacation or a first service, in the rows of `law`."""

    @cached_property
    def whole(self) -> Abridged:
        """The law at a random time."""
        if self.in_stage is None:
            return self.law
        return self.law.with_values(self.law.rows + self.in_stage, self.law.middle)

    @property
    def emptying(self) -> Array:
        """The rate of departures that empty the system, by phase. Each ends a busy period."""
        return np.asarray(self.departures.rows[0])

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
        if self.in_stage is not None:
            found[:-1] += self.buffer.admission.admitted(self.in_stage[:, None])
        return self.law.with_values(found, self.found_busy.middle)

    @cached_property
    def lost(self) -> Array:
        """The rate of lost customers who find n, in the rows of `law`."""
        return self.buffer.admission.lost(self.whole.rows[:, None])

    def of_flow(self, rates: Array) -> "Listing":
        """With what is found and lost by just the batches that come at these rates. `remaining` stays as it is."""
        return replace(self, buffer=counting_only(self.buffer, rates))

    def customers(self) -> Abridged:
        """The rate of customers who find n, admitted or not."""
        return self.law.with_values(self.admitted.rows + self.lost, self.admitted.middle)

    def batches(self) -> Abridged:
        """The rate of batches that find n."""
        admission = self.buffer.admission
        middle = self.law.middle.spread(admission.rates.sum(axis=0)[None, :, None])
        return self.law.with_values(admission.batches(self.whole.rows[:, None]), middle)


class FiniteChain:
    """A solved finite buffer, which lists its levels as far as they are asked for.

    With `eliminate`, the law comes from elimination even where joining the two ends would be quicker.
    """

    def __init__(self, buffer: Buffer, service: Law, decay: Decay, moves: Departures, eliminate: bool = False) -> None:
        self.buffer, self.service, self.decay, self._moves = buffer, service, decay, moves
        self.opening = moves.opening
        self._at_departures = moves.law(buffer, eliminate)
        self.ends = self._latest = self._listed(_FIRST_HEAD, 1)
        """The shortest listing. It holds all that does not name a level."""
        self.first_starts = np.tensordot(self.ends.emptying, moves.present, 1)
        """The rate of services of the usual kind that open a busy period, as [level, phase]."""

    @cached_property
    def stage(self) -> StageMet | None:
        """The set-up, the vacation or the first service."""
        return self.opening.met(self.ends.emptying) if self.opening else None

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
        """The law at departures gives the time at each level between two of them, which is then scaled to 1."""
        moves, batch = self._moves, self.buffer.arrival.largest_batch
        # What lies at one level at a departure is found this far above it by the last customer of a batch.
        rise = moves.reach + batch
        head, top = max(head, moves.opening_levels + 1 + bool(self.opening)), top + rise + batch
        self.buffer.afford_levels(head + rise + top)
        left = self._at_departures(head, rise, top)

        buffer, emptying = self.buffer.shortened(len(left.rows)), left.rows[0]
        starts, levels = _service_starts(left.rows, moves.present), np.append(left.levels, self.buffer.capacity)
        time, middle, remaining = moves.one.during(buffer, starts, levels, left.middle)
        time[0] = emptying @ moves.idle_time
        law = Abridged.in_full(time) if left.is_full else Abridged(time, levels, middle, left.head, left.top - rise)
        in_stage = self._time_in_stage(emptying, len(time))

        between_departures = law.mass + (0.0 if in_stage is None else float(in_stage.sum()))
        return Listing(
            buffer,
            law=law / between_departures,
            departures=left / between_departures,
            starts=starts / between_departures,
            remaining=remaining / between_departures,
            in_stage=None if in_stage is None else in_stage / between_departures,
        )

    def _time_in_stage(self, emptying: Array, rows: int) -> Array | None:
        if not self.opening:
            return None
        time = self.opening.met(emptying).time[self.opening.phantoms :]
        return np.pad(time, ((0, rows - len(time)), (0, 0)))

    def remaining_for(self, rates: Array) -> RemainingSums:
        """The sums of `Listing.remaining`, over the customers whose batches come at rates[batch size, phase]."""
        one, ends = one_service(counting_only(self._moves.one.buffer, rates), self.service, self.decay), self.ends
        levels = np.append(ends.departures.levels, self.buffer.capacity)
        return one.during(ends.buffer, ends.starts, levels, ends.departures.middle).remaining


class FlowChain(FiniteChain):
    """A solved finite buffer as one flow meets it. Its batches come at rates[batch size, phase]."""

    def __init__(self, chain: FiniteChain, rates: Array) -> None:
        self.buffer, self.service, self.decay, self._moves = chain.buffer, chain.service, chain.decay, chain._moves
        self._chain, self._rates, self._remaining = chain, rates, chain.remaining_for(rates)
        self.ends, self.opening = self.listing(1), chain.opening
        self.stage = self.opening.met(self.ends.emptying, rates) if self.opening else None

    def listing(self, head: int, top: int = 1) -> Listing:
        return replace(self._chain.listing(head, top).of_flow(self._rates), remaining=self._remaining)


def solve_finite_chain(buffer: Buffer, service: Law, decay: Decay, opening: FiniteOpening | None = None) -> FiniteChain:
    """`decay` is that of the unlimited queue, and says how many arrivals in one service matter."""
    moves = Departures(buffer, service, decay, opening) if opening else departures_in(buffer, service, decay)
    return FiniteChain(buffer, service, decay, moves)


def _service_starts(departures: Array, present: Array) -> Array:
    """A service starts at each departure that leaves somebody, and with those `present` after each other one."""
    starts = np.vstack([departures, np.zeros(departures.shape[1])])
    starts[0] = 0
    starts[: present.shape[1]] += np.tensordot(departures[0], present, 1)
    return starts
