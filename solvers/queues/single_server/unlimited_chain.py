"""BMAP/G/1 with an unlimited buffer (Lucantoni, Ramaswami), and its servers that pause.

A set-up, a vacation or a first service changes only how a busy period begins.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.chains.descent import Descent
from solvers.chains.repeating import ascent_inverse
from solvers.errors import Inaccurate
from solvers.laws.base import Law
from solvers.measures.count import Growing
from solvers.numerics import Array, gth
from solvers.numerics.exponentials.counting import ArrivalCounter
from solvers.numerics.renewal import Kernel, RenewalEquation
from solvers.numerics.roots import fixed_point
from solvers.numerics.series import Series
from solvers.numerics.steps import Steps
from solvers.queues.model import Queue
from solvers.queues.shared.decay import Decay, arrivals_within, find_decay
from solvers.traffic.bmap import Bmap


def _ladder(blocks: Array, g: Array) -> Array:
    """Entry k is Σ_(j>k) blocks[j]·G^(j−k−1): the rise is followed back down to k + 1."""
    result = np.array(blocks[1:] if len(blocks) > 1 else 0 * blocks)
    for index in range(len(result) - 2, -1, -1):
        result[index] += result[index + 1] @ g
    return result


def solve_g(arrival: Bmap, service: Law) -> Array:
    """G = E[e^(D[G]·S)], the phase at the end of a busy period, where D[G] = Σ D_k G^k."""
    if arrival.phases == 1:
        return np.ones((1, 1))

    def step(g: Array) -> Array:
        g = g / g.sum(axis=1, keepdims=True)
        clearing = arrival.d[-1]
        for block in arrival.d[-2::-1]:
            clearing = block + clearing.dot(g)
        return service.advance(clearing, arrival.event_rate)

    # Slow phases near a load of 1 put false roots close by, which draw the acceleration. Cyclic
    # reduction has none: it gives a start from exponential service, and failing that G itself.
    with suppress(Inaccurate):
        return fixed_point(step, step(np.tile(arrival.stationary, (arrival.phases, 1))), "G")
    with suppress(Inaccurate):
        blocks = {-1: np.eye(arrival.phases) / service.mean, 0: gth.off_diagonal(arrival.d[0])}
        return fixed_point(step, Descent(Steps.from_blocks(dict(enumerate(arrival.d)) | blocks)).reduced(), "G")
    reach = arrivals_within(arrival, service, Decay())
    counter = ArrivalCounter(arrival.d, min(reach, 1500 // arrival.phases + 2), [], 0.0, orders=0)
    counts = counter.read(service.exponentiate(counter.semigroup))[0].head
    g = Descent(Steps.from_blocks(dict(enumerate(counts, -1)))).reduced()
    return g if reach == len(counts) else fixed_point(step, g, "G")


@dataclass(frozen=True)
class Stretch:
    """One time of a law: the arrivals in it, their `_ladder`, and the time spent at each count."""

    arrivals: Series
    ladder: Series
    spread: Series


@dataclass(frozen=True)
class Stage:
    """A service or a pause: the rate at which it starts, and the law during it, by the number waiting."""

    law: Law
    serving: bool
    starts: Series
    during: Series


@dataclass(frozen=True)
class Occupancy:
    """`idle` is the probability of waiting for a customer, by phase. The others are rates."""

    idle: Array
    stages: list[Stage]
    departures: Series
    first_starts: Series
    """Services that open a busy period, by the number present."""
    vacations: Array


class SingleServer:
    """The stationary law; `occupancy(length)` gives it with at least that many levels."""

    def __init__(self, queue: Queue) -> None:
        self.queue, self.arrival, self.service = queue, queue.bmap, queue.service
        self.pause = queue.vacation.duration if queue.vacation else queue.setup
        self.first = queue.first_service or queue.service
        others = [law for law in (self.pause, queue.first_service) if law]
        self.decay = find_decay(self.arrival, self.service, *others)
        self.finite_moments = min(sum(law.moment(k) < math.inf for k in (2, 3)) for law in [self.service, *others])
        self.g = solve_g(self.arrival, self.service)
        self.batch_ladder = _ladder(self.arrival.d, self.g)
        self.clearing = gth.generator(self.arrival.d[0] + self.batch_ladder[0] @ self.g)
        """D[G]: how the phase moves per unit of work cleared."""
        self._closed: dict[Law, Stretch] = {}
        self.occupancy = Growing(self._solve)

    def _stretch(self, law: Law, length: int) -> Stretch:
        if law in self._closed:
            return self._closed[law]
        arrival, tilt = self.arrival, self.decay.rate
        timing = (np.eye(arrival.phases)[None], np.zeros_like(self.g))
        reach = arrivals_within(arrival, law, self.decay)
        if reach > max(16 * length, 1500 // arrival.phases):
            counter = ArrivalCounter(arrival.d, length, [(self.batch_ladder, self.clearing), timing], tilt)
            return Stretch(*counter.read(law.exponentiate(counter.semigroup)))
        counter = ArrivalCounter(arrival.d, reach, [timing], tilt, orders=0)
        arrivals, spread = counter.read(law.exponentiate(counter.semigroup))
        self._closed[law] = Stretch(arrivals, Series(_ladder(arrivals.head, self.g)), spread)
        return self._closed[law]

    @cached_property
    def _idling(self) -> Array:
        return gth.inverse(self.arrival.d[0], self.arrival.ahead_rates[0])

    def _renewal(self, service: Stretch) -> RenewalEquation:
        """Ramaswami's recursion, x(z)·(I − Ā(z)) = what the start of a busy period sends up."""
        ladder, falls = service.ladder, service.arrivals.head[0].sum(axis=1)
        moments = ladder.moments()
        rising = ladder.tails()[0].sum(axis=1)
        sums = (1 - self.queue.offered_load) * gth.stationary(self.g)
        total = ascent_inverse(moments[0], falls - rising, self.arrival.stationary, sums)
        kernel = Kernel.dense(gth.inverse(ladder.head[0], falls), ladder.head[1:])
        return RenewalEquation(kernel, moments[1:], total, ladder.far, len(ladder.head))

    def _opening(self, pause: Stretch | None) -> tuple[Series, Series, Series, Array]:
        """From a departure that empties the system, to the next service: the number then present,
        its ladder, the starts of pauses, and the time spent idle."""
        idling, vacation, identity = self._idling, self.queue.vacation, np.eye(self.arrival.phases)
        batch = Series(idling @ self.arrival.d[1:]).shifted(1)
        batch_ladder = Series(idling @ self.batch_ladder)
        if pause is None:
            return batch, batch_ladder, Series.of(0 * identity), idling
        if vacation is None:
            ladder = batch @ pause.ladder + batch_ladder.times(self._cleared(pause))
            return batch @ pause.arrivals, ladder, batch, idling
        empty, some = pause.arrivals.head[0], pause.arrivals.shifted(-1).shifted(1)
        if vacation.policy == "single":
            again = Series.of(empty)
            return some + again @ batch, pause.ladder + again @ batch_ladder, Series.of(identity), empty @ idling
        taken = Series.of(gth.inverse(empty, some.total().sum(axis=1)))
        return taken @ some, taken @ pause.ladder, taken, 0 * identity

    def _cleared(self, stretch: Stretch) -> Array:
        """Σ A_k G^k: the phase once the stretch and all who came in it are done."""
        return np.asarray(stretch.arrivals.head[0] + stretch.ladder.head[0] @ self.g)

    def _solve(self, length: int) -> Occupancy:
        length += 4
        service = self._stretch(self.service, length)
        first = service if self.first is self.service else self._stretch(self.first, length)
        pause = self._stretch(self.pause, length) if self.pause else None
        present, ladder, pauses, idle = self._opening(pause)
        emptying = gth.stationary(ladder.head[0] @ self._cleared(first))
        start = Series.of(emptying)
        present, ladder, pauses = start @ present, start @ ladder, start @ pauses
        forcing = (present @ first.ladder + ladder.times(self._cleared(first))).shifted(-1)
        later = self._renewal(service).solve(forcing, length)
        parts = [(self.service, True, later, service), (self.first, True, present.shifted(-1), first)]
        if self.pause and pause:
            parts.append((self.pause, False, pauses, pause))
        scale = self.arrival.rate / (1 + float(later.total().sum()))
        stages = [
            Stage(law, serving, starts * scale, starts @ part.spread * scale) for law, serving, starts, part in parts
        ]
        departures = (later.shifted(1) + start) * scale
        vacations = pauses.head[0, 0] * scale * (self.queue.vacation is not None)
        return Occupancy(emptying @ idle * scale, stages, departures, present * scale, vacations)
