"""The queue at the starts and ends of services, and from those at a random time (Daigle, chapter 5).

The number left waiting as a service starts is the random walk W' = max(W + A − b, 0), where A counts the arrivals in
one service. A service ends with q = W + A waiting. Only a batch that leaves nobody can be short of b, so the time for
each customer changes just the step from 0. The law of those batches is that of a chain of b states, in which every rise
of the walk is followed back down. Time is measured in mean interarrival times.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import toeplitz

from solvers.chains.repeating.chain import reflected
from solvers.chains.repeating.descent import Descent
from solvers.chains.repeating.walk import SlotPairs, needs_longer_reach, reach_for, walk_decay
from solvers.laws.base import Law
from solvers.limits import afford
from solvers.measures.count import Growing
from solvers.numerics import Array, gth
from solvers.numerics.poisson import UNDERFLOW, poisson_pmf, poisson_reach
from solvers.numerics.series import Series, sums_beyond
from solvers.numerics.series.recursion import divide
from solvers.numerics.series.steps import Steps
from solvers.queues.disciplines.bulk.rule import Rule
from solvers.traffic.slots import Counts, MixedPoisson

_TABLES_HELD = 6
"""About how many tables of a batch size against a count are held at once."""


@dataclass(frozen=True)
class _Walk:
    """The walk, solved with heavy tails listed up to `reach`. `in_service` counts the arrivals in S alone."""

    reach: int
    steps: Steps
    in_service: Series
    left_waiting: Growing[Series]


class BulkChain:
    """Each law is that of one cycle, from the end of a service to the next, and is listed to at least `length`."""

    def __init__(self, rule: Rule) -> None:
        self.rule, self.size = rule, rule.size
        self._departures = Counts.fixed(rule.size)
        self.log_z = walk_decay(MixedPoisson(rule.rate, rule.full_service), self._departures)
        self._reach = reach_for(1, 1, self.size)
        self._first_counts = {law: self._counts(law, self._reach) for law in {rule.service, rule.full_service}}
        self._solved = self._solve(self._reach)
        self.at_end = Growing(self._at_end)
        """The law of q."""

    @property
    def ratio(self) -> float | None:
        """The decay rate of the counts, if their tail is geometric."""
        return math.exp(-self.log_z) if 0 < self.log_z < math.inf else None

    def _counts(self, law: Law, reach: int) -> Steps:
        """The arrivals in a time, as far as they would matter if every batch took that time."""
        arrivals = MixedPoisson(self.rule.rate, law)
        return arrivals.steps(walk_decay(arrivals, self._departures), reach)

    def _net(self, counts: Steps) -> Steps:
        """The steps A − b of the walk."""
        return SlotPairs.of(counts, self._departures.steps(0, 0)).net

    def _solve(self, reach: int) -> _Walk:
        rule, counts = self.rule, self._first_counts
        if reach != self._reach:
            counts = {law: self._counts(law, reach) for law in counts}
        steps, from_zero = counts[rule.full_service], None
        if rule.per_customer:
            from_zero = self._net(self._counts(rule.service_of(self._clearing_batches), reach))
        law = Growing(reflected(self._net(steps), from_zero).series)
        return _Walk(reach, steps, counts[rule.service].by_change(), law)

    def _walk(self, length: int) -> _Walk:
        if needs_longer_reach(self._solved.steps, self._solved.reach, length):
            self._solved = self._solve(reach_for(length, 1, self.size))
        return self._solved

    @cached_property
    def _in_extra_time(self) -> Array:
        """[n, k]: the probability of k arrivals in the time n·d."""
        means = self.rule.rate * self.rule.per_customer * np.arange(self.size + 1)
        counts = poisson_reach(float(means[-1]), UNDERFLOW)
        if self.rule.per_customer:
            numbers = _TABLES_HELD * self.size * max(counts, self.size)
            afford("A time for each customer in batches this large", numbers=numbers)
        return poisson_pmf(np.arange(counts), means[:, None])

    @cached_property
    def _clearing_batches(self) -> Array:
        """The law of the size of a batch, given that it leaves nobody. With no time for each, any law will do."""
        if not self.rule.per_customer:
            return np.append(np.zeros(self.size), 1.0)
        moves = self.rule.taken(self._returns(), np.eye(self.size + 1))
        least = 1 if self.rule.linger else self.rule.minimum
        return np.append(np.zeros(least), gth.stationary(moves[least:, least:]))

    def _returns(self) -> Array:
        """[n, q]: after a batch of n that left nobody, the law of the first q that is at most b.

        From above b, q comes down by independent falls. Its visits to the levels are a renewal sequence, which is the
        same for all n but for a shift by the arrivals in n·d.
        """
        size, extra = self.size, self._in_extra_time
        falls = Descent(self._net(self._first_counts[self.rule.full_service])).g[0][::-1]
        counts, shifts, depth = self._first_counts[self.rule.service].by_change(), extra.shape[1], len(falls)
        # Entry shifts + m is for the level m, which may be negative before the shift.
        starts = np.append(np.zeros(shifts), counts.padded(max(len(counts.head), size + depth + 1)))
        visits = divide(starts[::-1], np.append(0, falls), 1.0)[::-1]
        visits = visits + float(counts.beyond()[0, 0, 0]) / float(falls @ np.arange(1, depth + 1))

        def shifted(values: Array, first: int, levels: int) -> Array:
            return np.asarray(extra @ values[shifts + first + np.arange(levels) - np.arange(shifts)[:, None]])

        # From the level b + 1 + i, a fall of i + 1 + j ends at b − j.
        landings = toeplitz(np.append(falls[-1], np.zeros(depth - 1)), falls[::-1])
        returns = shifted(starts, 0, size + 1)
        returns[:, size + 1 - depth :] += shifted(visits, size + 1, depth) @ landings
        return returns

    def _starts(self, length: int) -> tuple[float, Series]:
        """P(W = 0), and the law of W above 0."""
        left = self._walk(length).left_waiting(length)
        return float(left.head[0, 0, 0]), left.shifted(-1).shifted(1)

    def _at_end(self, length: int) -> Series:
        none_left, some_left = self._starts(length)
        extra = self._in_extra_time
        before = Series.scalar(none_left * self._clearing_batches @ extra) + some_left @ Series.scalar(extra[-1])
        return before @ self._walk(length).in_service

    @cached_property
    def waiting(self) -> Array:
        """P(q = n) for n up to b."""
        return self.at_end(self.size + 1).padded(self.size + 1).ravel()

    @cached_property
    def overfull(self) -> float:
        """P(q > b)."""
        return float(self.at_end(self.size + 2).shifted(-self.size - 1).total()[0, 0])

    @cached_property
    def _ended_batches(self) -> Array:
        """P(the batch that has just ended had n and left nobody)."""
        return np.asarray(self._starts(1)[0] * self._clearing_batches)

    @cached_property
    def clearing(self) -> Array:
        """P(the batch has n and leaves nobody)."""
        return self.rule.taken(self.waiting, self._ended_batches)

    @cached_property
    def batches(self) -> Array:
        """P(the batch has n)."""
        batches = np.append(self.clearing[:-1], self.clearing[-1] + self.overfull)
        return np.asarray(batches / batches.sum())

    @cached_property
    def idle(self) -> Array:
        """The mean time for which the server is free while n < a wait. It is also the mean number who come then."""
        if self.rule.linger:
            return self.rule.held(self._ended_batches)
        return np.cumsum(self.waiting[: self.rule.minimum])

    @cached_property
    def busy(self) -> float:
        """The mean time of a service."""
        rule = self.rule
        return rule.rate * (rule.service.mean + rule.per_customer * float(self.batches @ np.arange(self.size + 1)))

    @property
    def duration(self) -> float:
        """The mean time of a cycle."""
        return self.busy + float(self.idle.sum())

    def in_system(self, length: int) -> Series:
        return self._time_average(length, counted=1)

    def in_queue(self, length: int) -> Series:
        return self._time_average(length, counted=0)

    def _time_average(self, length: int, counted: int) -> Series:
        """The number waiting, plus each customer in service if `counted` is 1.

        The mean time for which a service has seen just k arrivals is P(A > k). The time n·d is taken to come last.
        """
        (_, some_left), in_service = self._starts(length), self._walk(length).in_service
        some_left = some_left.shifted(counted * self.size)
        sizes = counted * np.arange(self.size + 1)
        time_with = Series(in_service.tails(), None if in_service.far is None else in_service.far[1:])
        time = (Series.scalar(np.bincount(sizes, self.clearing)) + some_left) @ time_with
        if self.rule.per_customer:
            extra_time = sums_beyond(self._in_extra_time.T).T
            places = np.add.outer(sizes, np.arange(extra_time.shape[1]))
            after_clearing = np.bincount(places.ravel(), (self.clearing[:, None] * extra_time).ravel())
            time += (Series.scalar(after_clearing) + some_left @ Series.scalar(extra_time[-1])) @ in_service
        return (time + Series.scalar(self.idle)) * (1 / self.duration)
