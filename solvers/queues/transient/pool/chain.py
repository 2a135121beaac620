"""BMAP/PH/c/K over time, with speeds, breakdowns and patience: p(t) = p(0)·e^(Qt), from span to span.

A *span* runs from one step of the schedule, or one of the times asked for, to the next. Within it the load and the
servers stay as they are, and so does Q. Only the levels that it can reach are kept. What climbs above them is caught in
one more state, and if that is not negligible the span is done again with more levels.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from solvers.chains.transient.stepping import Stepper, span_work
from solvers.errors import ModelError
from solvers.limits import afford
from solvers.numerics import Array, gth
from solvers.queues.model import Queue
from solvers.queues.shared.pool.move_list import Moves
from solvers.queues.shared.pool.moves import PoolMoves
from solvers.queues.shared.pool.server_pool import ServerPool
from solvers.queues.shared.pool.states import PoolStates
from solvers.queues.shared.pool.stay import Stay
from solvers.queues.shared.schedule import Period
from solvers.queues.transient.pool.law import LawInTime
from solvers.queues.transient.pool.reach import LOG_ODDS, Reach
from solvers.queues.transient.state import Start
from solvers.traffic.bmap import Bmap
from solvers.traffic.occupancy import occupancy_count

_WHAT = "This queue over this time"
_NEGLIGIBLE = math.exp(-LOG_ODDS)
_WORKING_VECTORS = 8
"""About how many vectors over all states are held besides the one for each time."""
_NUMBERS_PER_RATE = 4
"""About how many numbers are charged for a rate, which is stored with its row and its column."""
_SURE_DEVIATIONS = 6
"""The levels that are kept reach more than this many standard deviations above the mean number in service."""


class PoolChain:
    """The chain of `queue` under `arrival`.

    `arrival_scale` speeds up the moves of the arrival phase that bring customers, and the part `scaled_too` of the
    others.
    """

    def __init__(self, queue: Queue, arrival: Bmap, scaled_too: Array | float = 0.0) -> None:
        afford("This service law", phases=Stay.phase_count(queue.service, queue.breakdowns))
        self.queue, self.arrival, self._scaled_too = queue, arrival, scaled_too
        self.pool = ServerPool.of(queue, arrival, queue.servers)
        repairs = queue.breakdowns.rate * queue.breakdowns.repair.mean if queue.breakdowns else 0.0
        self.mean_rate, self.mean_stay = _mean_rate(arrival), queue.service.mean * (1 + repairs)
        self._reach = Reach(queue, self.mean_rate, self.mean_stay, self.pool.impatience, arrival.largest_batch)
        self._stepper = lru_cache(1)(self._new_stepper)

    def begin(self, start: Start) -> LawInTime:
        """All wait at first, until the servers of the first period come."""
        states = PoolStates(self.pool.stay.phases, servers=0, top=start.present)
        afford(_WHAT, numbers=states.count * self.arrival.phases)
        return LawInTime(0.0, states, start.law(start.present))

    def follow(self, start: Start, periods: Sequence[Period], times: Sequence[float]) -> list[LawInTime]:
        """The law at each of the times, in the order given."""
        last = max(times)
        periods = [period for period in periods if period.start <= last]
        self.afford_periods(periods, last)
        law, due = self.begin(start), sorted(set(times), reverse=True)
        found: dict[float, LawInTime] = {}
        numbers_held = 0
        for period, end in _with_ends(periods, math.inf):
            while due and due[-1] < end:
                time = due.pop()
                law = found[time] = self.advance(law, period, time)
                numbers_held += law.law.size
                afford(_WHAT, numbers=numbers_held)
            if due:
                law = self.advance(law, period, end)
        return [found[time] for time in times]

    def advance(self, law: LawInTime, period: Period, time: float) -> LawInTime:
        """From `law` until `time`, with the load and the servers of `period` from the first moment on."""
        if not (span := time - law.time):
            return self._restaffed(law, period.servers)
        law = self._restaffed(law.up_to(law.level_reached(_NEGLIGIBLE)), period.servers)
        top = self._reach.first_top(law, period, span)
        while True:
            later, escaped = self._after_span(law, period, span, self._reach.held_to_capacity(top))
            if escaped <= _NEGLIGIBLE:
                return replace(later, time=time)
            law, top = replace(law, work=later.work), self._reach.next_top(top, period.servers)

    def _restaffed(self, law: LawInTime, servers: int) -> LawInTime:
        self._afford_states(replace(law.states, servers=servers))
        return law.restaffed(self.pool, servers)

    def _after_span(self, law: LawInTime, period: Period, span: float, top: int) -> tuple[LawInTime, float]:
        """The law after the span on the levels up to `top`, and the probability of having left them."""
        states, stepper = self._stepper(period.servers, period.arrival_scale, top)
        work = law.work + stepper.work(span)
        afford(_WHAT, work=work)
        vector = np.zeros(stepper.states)
        vector[: law.law.size] = law.law.ravel()
        vector, error = stepper.after(vector, span)
        kept, escaped = np.split(vector.reshape(-1, self.arrival.phases), [states.count])
        return LawInTime(law.time, states, kept, max(law.error, error), work), float(escaped.sum())

    def _new_stepper(self, servers: int, scale: float, top: int) -> tuple[PoolStates, Stepper]:
        queue, phases = self.queue, self.arrival.phases
        complete = queue.batch_admission == "complete"
        pool = PoolMoves(self.pool.with_servers(servers), top, complete, queue.capacity or math.inf)
        self._afford_states(pool.states)
        moves = Moves.joined(pool.without_arrivals().with_phases(np.eye(phases)), *self._arriving(pool, scale))
        return pool.states, Stepper(pool.size * phases, moves.sources, moves.targets, moves.rates)

    def _arriving(self, pool: PoolMoves, scale: float) -> Iterator[Moves]:
        """The moves that bring a batch of 0, 1, 2, … customers."""
        d = self.arrival.d
        blocks = [gth.off_diagonal(d[0] + (scale - 1) * self._scaled_too), *(scale * d[1:])]
        numbers_per_move = _NUMBERS_PER_RATE * int(np.count_nonzero(d[1:]))
        for batch, (landing, block) in enumerate(zip(pool.landings(), blocks, strict=True)):
            if batch > 1:
                afford(_WHAT, numbers=numbers_per_move * len(landing.rates))
            if block.any():
                yield landing.with_phases(block)

    def afford_periods(self, periods: Sequence[Period], end: float, passes: int = 1) -> None:
        """Refuse at once where the busy servers alone have too many states, by a fluid that never waits."""
        if (phases := self.pool.stay.phases) == 1:
            return
        stay = self.mean_stay / max(self.queue.speeds or [1.0])
        present, work = 0.0, 0.0
        for period, until in _with_ends(periods, end):
            span, offered = until - period.start, period.arrival_scale * self.mean_rate * stay
            later = present - (offered - present) * math.expm1(-span / stay)
            busy = int(min(period.servers, max(present, later) + _SURE_DEVIATIONS * math.sqrt(later)))
            states = occupancy_count(busy, phases + 1) * self.arrival.phases
            work += span_work(states, entries=phases * states, events=(offered + busy) * span / stay)
            present = later
        afford(_WHAT, work=passes * work)

    def _afford_states(self, states: PoolStates) -> None:
        stay, phases = self.pool.stay, self.arrival.phases
        moves_of_a_stay = np.count_nonzero(stay.moves + stay.pauses + np.outer(stay.exits, stay.initial))
        moves_of_servers = min(moves_of_a_stay, max(states.most_busy, 1) * stay.phases)
        rates = int(phases * moves_of_servers + np.count_nonzero(self.arrival.d))
        afford(_WHAT, numbers=float(states.count) * (_WORKING_VECTORS * phases + _NUMBERS_PER_RATE * rates))


def _mean_rate(arrival: Bmap) -> float:
    """In the long run, or where that depends on the start, over the phases."""
    with suppress(ModelError):
        return arrival.rate
    return float(arrival.ahead_rates.sum(axis=0).mean())


def _with_ends(periods: Sequence[Period], last_end: float) -> Iterator[tuple[Period, float]]:
    ends = [*(later.start for later in periods[1:]), last_end]
    return zip(periods, ends, strict=True)
