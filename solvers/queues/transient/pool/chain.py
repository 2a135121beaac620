"""BMAP/PH/c/K over time, with speeds, breakdowns and patience: the law of its Markov chain, from span to span.

Within a span the load and the servers stay as they are. Only the levels that it can reach are kept. What climbs above
them is caught in one more state, and if that is not negligible the span is done again with more levels.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from solvers.chains.transient.stepping import Stepper, span_work
from solvers.errors import ModelError
from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.poisson import poisson_reach
from solvers.queues.model import Queue
from solvers.queues.shared.schedule import Period
from solvers.queues.transient.general.buffer_size import GROWTH
from solvers.queues.transient.pool.pool_states import Moves, PoolStates, Service
from solvers.queues.transient.state import Snapshot, Start
from solvers.traffic.bmap import Bmap
from solvers.traffic.occupancy import occupancy_count

_WHAT = "This queue over this time"
_LOG_ODDS = 42
_NEGLIGIBLE = math.exp(-_LOG_ODDS)
"""The probability that one span may lose above its top level: 6e-19, where 1e-12 is promised."""
_SPARE_BATCHES = 8
"""The room, in largest batches, above the levels that a span is expected to reach."""
_SPREADING = 0.2
"""A line may also spread beyond the levels that it had reached, by this share of them or of its fluctuation."""
_TOP_DIGITS = 4
"""A top is rounded up to so many binary digits, so that the spans of one period mostly share their matrices."""
_MOST_LEVELS = 1e15
"""Keeps the growth over a vast time a number that floats count exactly. Any top near it is refused."""
_WORKING_VECTORS = 8
"""About how many vectors over all states are held besides the one for each time."""
_NUMBERS_PER_RATE = 8
"""A rate is stored with its row and its column, in its part and again in the whole, and in the finished matrix."""
_SURE_DEVIATIONS = 6
"""The levels that are kept reach more than this many standard deviations above the mean number in service."""


@dataclass(frozen=True)
class LawInTime:
    """The [state, arrival phase] law at `time`. `error` is the largest of any span so far, and `work` their sum."""

    time: float
    states: PoolStates
    law: Array
    error: float = 0.0
    work: float = 0.0

    def snapshot(self) -> Snapshot:
        return Snapshot(np.add.reduceat(self.law, self.states.starts), self.error)

    def up_to(self, top: int) -> "LawInTime":
        """The same law on more levels, or on fewer."""
        states = replace(self.states, top=top)
        law = np.zeros((states.count, self.law.shape[1]))
        law[: len(self.law)] = self.law[: states.count]
        return replace(self, states=states, law=law)

    @property
    def reached(self) -> int:
        """The highest level that is not negligible."""
        beyond = np.cumsum(self.law.sum(axis=1)[::-1])
        return int(self.states.levels[::-1][np.argmax(beyond > _NEGLIGIBLE)])


class PoolChain:
    """`paced` holds those of the phase's moves without an arrival that `arrival_scale` speeds up."""

    def __init__(self, queue: Queue, arrival: Bmap, paced: Array | float = 0.0) -> None:
        self.queue, self.arrival, self.paced, self.service = queue, arrival, paced, Service.of(queue)
        repairs = queue.breakdowns.rate * queue.breakdowns.repair.mean if queue.breakdowns else 0.0
        self.mean_stay = queue.service.mean * (1 + repairs)
        self._rates = arrival.ahead_rates.sum(axis=0)
        self._stepper = lru_cache(1)(self._new_stepper)

    @cached_property
    def mean_rate(self) -> float:
        """In the long run, or where that depends on the start, over the phases."""
        with suppress(ModelError):
            return self.arrival.rate
        return float(self._rates.mean())

    def begin(self, start: Start) -> LawInTime:
        """All wait at first, until the servers of the first period come."""
        states = PoolStates(self.service, 0, start.present)
        afford(_WHAT, numbers=states.count * self.arrival.phases)
        return LawInTime(0.0, states, start.law(start.present))

    def follow(self, start: Start, periods: Sequence[Period], times: Sequence[float]) -> list[LawInTime]:
        """The law at each of the times, in the order given."""
        due, found, held = sorted(set(times), reverse=True), {}, 0
        periods = [period for period in periods if period.start <= due[0]]
        self.afford_periods(periods, due[0])
        law = self.begin(start)
        for period, end in zip(periods, [*(later.start for later in periods[1:]), math.inf], strict=True):
            while due and due[-1] < end:
                law = found[due[-1]] = self.advance(law, period, due[-1])
                afford(_WHAT, numbers=(held := held + law.law.size))
                due.pop()
            if due:
                law = self.advance(law, period, end)
        return [found[time] for time in times]

    def afford_periods(self, periods: Sequence[Period], end: float, passes: int = 1) -> None:
        """Refuse at once where the busy servers alone have too many states, by a fluid that never waits."""
        phases, mean = self.service.phases, self.mean_stay / float(self.service.speeds.max())
        if phases == 1:
            return
        rate, present, work = self.mean_rate, 0.0, 0.0
        for period, until in zip(periods, [*(later.start for later in periods[1:]), end], strict=True):
            span, offered = until - period.start, period.arrival_scale * rate * mean
            before, present = present, present - (offered - present) * math.expm1(-span / mean)
            busy = int(min(period.servers, max(before, present) + _SURE_DEVIATIONS * math.sqrt(present)))
            states = occupancy_count(busy, phases + 1) * self.arrival.phases
            work += span_work(states, phases * states, (offered + busy) * span / mean)
        afford(_WHAT, work=passes * work)

    def advance(self, law: LawInTime, period: Period, time: float) -> LawInTime:
        """From `law` until `time`, with the load and the servers of `period` from the first moment on."""
        span, reached = time - law.time, law.reached
        if not span:
            return self._restaffed(law, period.servers)
        law = self._restaffed(law.up_to(reached), period.servers)
        top = _rounded_up(self._likely_top(law, period, span))
        while True:
            later, escaped = self._within(law, period, span, self._held_to_capacity(top))
            if escaped <= _NEGLIGIBLE:
                return replace(later, time=time)
            base = period.servers if top > period.servers else 0
            law = replace(law, work=later.work)
            top = base + int(GROWTH * (top - base)) + _SPARE_BATCHES * self.arrival.largest_batch

    def _held_to_capacity(self, top: int) -> int:
        """A capacity that is within reach of the next try is taken at once, which keeps even the least loss."""
        capacity = self.queue.capacity
        return capacity if capacity and capacity <= GROWTH * top else top

    def _restaffed(self, law: LawInTime, servers: int) -> LawInTime:
        states = replace(law.states, servers=servers)
        self._afford_states(states)
        return replace(law, states=states, law=law.states.restaffed(law.law, servers))

    def _afford_states(self, states: PoolStates) -> None:
        service, phases = self.service, self.arrival.phases
        stay = service.stay
        moving = np.count_nonzero(stay.moves + stay.pauses + np.outer(stay.exits, stay.initial))
        rates = phases * min(moving, max(states.busy, 1) * service.phases) + np.count_nonzero(self.arrival.d)
        afford(_WHAT, numbers=float(states.count) * (_WORKING_VECTORS * phases + _NUMBERS_PER_RATE * int(rates) / 2))

    def _likely_top(self, law: LawInTime, period: Period, span: float) -> int:
        """A guess, from a fluid with Poisson fluctuations at the mean arrival rate. A longer span has more chances."""
        service, servers, mean = self.service, period.servers, self.mean_stay
        rate = period.arrival_scale * self.mean_rate
        reached, draining = law.states.top, servers * float(service.speed(servers)) / mean
        odds = _LOG_ODDS + math.log1p(rate * span)
        filled = poisson_reach(rate * mean / float(service.speeds.min()), odds)
        if filled > servers and rate:
            memory = min(span, 1 / service.abandon_rate) if service.abandon_rate else span
            spread = math.sqrt(2 * odds * (rate + min(rate, draining)) * memory)
            if rate < draining:
                filled = servers + int(min(spread, odds / math.log(draining / rate)))
            else:
                backlog = servers if service.abandon_rate else max(servers, self._mean_level(law))
                filled = int(min(backlog + (rate - draining) * memory + spread, _MOST_LEVELS))
            filled = max(filled, reached + int(_SPREADING * min(spread, max(reached - servers, 0))))
        brought = reached + self.arrival.largest_batch * poisson_reach(rate * span, _LOG_ODDS)
        return max(reached, min(filled, brought)) + _SPARE_BATCHES * self.arrival.largest_batch

    @staticmethod
    def _mean_level(law: LawInTime) -> float:
        return float(law.law.sum(axis=1) @ law.states.levels)

    def _within(self, law: LawInTime, period: Period, span: float, top: int) -> tuple[LawInTime, float]:
        """The law after the span on the levels up to `top`, and the probability of having left them."""
        states, stepper = self._stepper(period.servers, period.arrival_scale, top)
        phases = self.arrival.phases
        afford(_WHAT, work=(work := law.work + stepper.work(span)))
        vector = np.zeros(stepper.states)
        vector[: law.law.size] = law.law.ravel()
        vector, error = stepper.after(vector, span)
        kept, escaped = np.split(vector.reshape(-1, phases), [states.count])
        return LawInTime(law.time, states, kept, max(law.error, error), work), float(escaped.sum())

    def _new_stepper(self, servers: int, scale: float, top: int) -> tuple[PoolStates, Stepper]:
        states, phases = PoolStates(self.service, servers, top), self.arrival.phases
        self._afford_states(states)
        overflows = top != self.queue.capacity
        moves = Moves.joined(states.serving().with_phases(np.eye(phases)), *self._arriving(states, scale, overflows))
        return states, Stepper((states.count + overflows) * phases, moves.sources, moves.targets, moves.rates)

    def _arriving(self, states: PoolStates, scale: float, overflows: bool) -> Iterator[Moves]:
        """The moves of the arrival phase, and those of each size of batch, whose customers enter one after another."""
        capacity = self.queue.capacity
        everywhere = np.arange(states.count + overflows)
        if self.arrival.phases > 1:
            yield Moves.of(everywhere, everywhere, 1.0).with_phases(self.arrival.d[0] + (scale - 1) * self.paced)
        batch = one = states.entering(overflows)
        if self.arrival.largest_batch > 1:
            power = step = one.matrix(len(everywhere))
        for size, block in enumerate(self.arrival.d[1:], 1):
            if size > 1:
                entries = (power := power @ step).tocoo()
                afford(_WHAT, numbers=_NUMBERS_PER_RATE * entries.nnz * np.count_nonzero(self.arrival.d[1:]) / 2)
                batch = Moves(entries.row.astype(int), entries.col.astype(int), entries.data)
            admitted = batch
            if capacity and self.queue.batch_admission == "complete":
                fits = np.append(states.levels + size <= capacity, True)[batch.sources]
                admitted = replace(batch, targets=np.where(fits, batch.targets, batch.sources))
            yield admitted.with_phases(scale * block)


def _rounded_up(top: int) -> int:
    grain = 1 << max(top.bit_length() - _TOP_DIGITS, 0)
    return grain * math.ceil(top / grain)
