"""The wait and the sojourn under bulk service.

A customer comes within a window or while the server is free. It waits until the window ends, and then while its
batch is held. Its sojourn adds n·d, which depends on that wait through the size n of its batch, and then S, which does
not. So both delays are the wait plus n times a `step`, which is 0 or d, plus an independent time.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expm1

from solvers.laws.atoms import ZERO, Discrete
from solvers.laws.base import Law, in_chunks
from solvers.laws.composite import mixture, total
from solvers.limits import afford
from solvers.measures.delay import Continuous, Delay
from solvers.numerics import Array
from solvers.numerics.floats import LEAST
from solvers.numerics.inversion.kinks import Cutoff, Kinks, merged
from solvers.numerics.inversion.saddle import find_saddle
from solvers.numerics.inversion.tails import Estimate
from solvers.numerics.poisson import poisson_pmf
from solvers.queues.disciplines.bulk.window import Window

_COUNTS_AT_A_TIME = 30_000
"""Pairs of an s and a batch size in one pass. Each takes some tens of complex numbers."""
_WORK_A_COUNT, _WORK_A_PAIR_OF_COUNTS = 2e4, 20.0
"""The arithmetic charged at one s for each batch size that is told apart, and for each pair of them."""
_RARELY_FULL, _NEVER_FULL = 1e-3, 1e-20
"""Full batches with under the first share of the customers are inverted apart, and under the second left out."""
_NOISE, _GUIDING_SHARE = 2e-14, 1e-7
"""Their transform is a difference, which is off by the first share of its terms. The second share of those is added in
the search for a saddle point, and to the floor, so that neither follows the noise."""
_ATOM_MARGIN = 100
"""An atom of mass p makes the density jump by about p·λ. This many times smaller ones are kept."""


@dataclass(frozen=True)
class _Groups:
    """Customers of one cycle, by group: how many they are, the sums of their waits and squared waits, and their batch.

    They also wait for a `fixed` time. A negative group takes customers out of another.
    """

    count: Array
    first: Array
    second: Array
    batch: Array
    fixed: Array | float = 0.0

    def held_for(self, arrivals: Array, rate: float) -> "_Groups":
        """After a further wait for this many arrivals, who join the batch."""
        mean = arrivals / rate
        second = self.second + 2 * self.first * mean + self.count * mean * (arrivals + 1) / rate
        return _Groups(self.count, self.first + self.count * mean, second, self.batch + arrivals)


class BulkDelays:
    """The two delays, and the probability of a wait."""

    def __init__(self, window: Window, finite_moments: int) -> None:
        self.window, self.chain, self.rule = window, window.chain, window.rule
        self._finite_moments = finite_moments
        self.customers = sum(float(group.count.sum()) for group in self._groups)

    @property
    def wait_probability(self) -> float:
        """Only the customer who completes a held batch does not wait."""
        return min((self.in_windows + float(self.chain.idle[:-1].sum())) / self.customers, 1.0)

    @cached_property
    def in_windows(self) -> float:
        """E min(q, b)."""
        return float(self.chain.waiting @ np.arange(self.rule.size + 1)) + self.rule.size * self.chain.overfull

    def delay(self, step: float, after: Law) -> Delay:
        mean, variance = self._moments(step)
        return Delay(
            mean + after.mean, lambda: variance + after.variance, lambda: Continuous(self._law(step, after, mean))
        )

    @cached_property
    def _groups(self) -> list[_Groups]:
        """A wait to the end of the window has the factorial moments of the number who come in it."""
        rule, rate, b, idle = self.rule, self.rule.rate, self.rule.size, self.chain.idle
        waiting, n = self.chain.at_end(b + 3), np.arange(1, b)
        q = waiting.padded(b + 2).ravel()
        first, second = q[2:-1] * n * (n + 1) / (2 * rate), q[3:] * n * (n + 1) * (n + 2) / (3 * rate**2)
        short = _Groups(n * q[1:-2], first, second, n)
        over_one, over_two = (waiting.shifted(-b - steps).moments().ravel() for steps in (1, 2))
        first = over_one[:2] @ [b * (b + 1) / 2, b] / rate
        second = over_two @ [b * (b + 1) * (b + 2) / 3, b * (b + 3), 2 * b] / rate**2
        full = _Groups(*np.array([[b * self.window.full], [first], [second], [b]]))
        found = np.arange(rule.minimum)
        at_idle = _Groups(idle, 0 * idle, 0 * idle, found + 1, rule.linger * (found + 1 < rule.minimum))
        if not rule.linger:
            held = short.held_for(np.maximum(rule.minimum - n, 0), rate)
            return [held, full, at_idle.held_for(rule.minimum - 1 - found, rate)]
        count, first, second = np.multiply.outer([1, rule.linger / 2, rule.linger**2 / 3], found * idle)
        return [short, full, at_idle, _Groups(count, first, second, found + 1), _Groups(-count, -first, -second, found)]

    def _moments(self, step: float) -> tuple[float, float]:
        if self._finite_moments < 1:
            return math.inf, math.inf
        shifted = [(group, group.fixed + step * group.batch) for group in self._groups]
        mean = sum(float((group.first + group.count * shift).sum()) for group, shift in shifted) / self.customers
        squares = sum(
            float((group.second + (shift - mean) * (2 * group.first + group.count * (shift - mean))).sum())
            for group, shift in shifted
        )
        return mean, max(squares / self.customers, 0.0) if self._finite_moments > 1 else math.inf

    def _law(self, step: float, after: Law, mean: float) -> Law:
        """The atoms, and the rest by inversion. A fixed time after it is a shift, and needs none."""
        rule, idle = self.rule, self.chain.idle
        found = np.arange(0 if rule.linger else rule.minimum - 1, rule.minimum)
        times, masses = rule.linger * (found + 1 < rule.minimum) + step * (found + 1), idle[found]
        laws, weights = ([total([Discrete(times, masses), after])], [float(masses.sum())]) if masses.any() else ([], [])
        shift, inverted = (after, ZERO) if after.fixed else (ZERO, after)
        spread = _Spread(self, step, mean)
        full_share = rule.size * self.window.full / self.customers
        if step and full_share < _RARELY_FULL and self.window.decay > 0:
            parts = [_Part(spread, inverted, full=False), *[_FullPart(spread, inverted)] * (full_share > _NEVER_FULL)]
        else:
            parts = [_Part(spread, inverted, full=True)]
        for part in (part for part in parts if part.customers > LEAST):
            laws.append(total([total([shift, part.starts_at]), part]))
            weights.append(part.customers)
        return mixture(laws, weights)


class _Spread:
    """The customers whose wait has a density, by their wait plus n times `step`.

    Those of a window that holds up to `told_apart` are the *short* ones. The *others* all add the same time.
    """

    def __init__(self, delays: BulkDelays, step: float, mean: float) -> None:
        self.window, self.chain, self.rule, self.step = delays.window, delays.chain, delays.rule, step
        rule, waiting = self.rule, self.chain.waiting
        self.rough_mean = mean if mean < math.inf else rule.full_service.mean
        self.gathers = rule.minimum > 1 and not rule.linger
        self.told_apart = rule.size - 1 if step else (rule.minimum - 1) * self.gathers
        self.numbers = np.arange(1, self.told_apart + 1)
        self.missing = np.maximum(rule.minimum - self.numbers, 0) * self.gathers
        self.short = float(self.numbers @ waiting[self.numbers] + self.gathers * self.chain.idle[:-1].sum())
        later = np.arange(self.told_apart + 1, rule.size + 1)
        self.others = float(later @ waiting[later]) + rule.size * self.chain.overfull

    def transforms(self, s: Array) -> tuple[Array, Array]:
        """The sums over the short ones, and over the others before the time that they add."""
        rule, idle, short, others = self.rule, self.chain.idle, np.zeros(len(s), complex), self.window.waits(s)
        log_gap, found = -np.log(1 + s[:, None] / rule.rate + 0j), np.arange(rule.minimum)
        if self.told_apart:
            waits = self.window.waits_by_number(s, self.told_apart)
            added = np.exp(log_gap * self.missing - np.outer(s, self.step * (self.numbers + self.missing)))
            short, others = (waits * added).sum(axis=1), others - waits.sum(axis=1)
        if self.gathers:
            short += np.exp(log_gap * found[:0:-1]) @ idle[:-1] * np.exp(-s * self.step * rule.minimum)
        if rule.linger and self.step:
            uniform = -expm1(-s * rule.linger) / (s * rule.linger)
            short += uniform * expm1(-s * self.step) * (np.exp(-np.outer(s, self.step * found)) @ (found * idle))
        return short, others

    def jumps(self, cutoff: Cutoff) -> tuple[list[Kinks], list[Kinks]]:
        """Those of the two densities. A window of the length x spreads its customers from 0 to x."""
        rule, waiting, idle, rate = self.rule, self.chain.waiting, self.chain.idle, self.rule.rate
        atoms = self.window.kinks(Cutoff(cutoff.time, cutoff.slope / (_ATOM_MARGIN * rate), math.inf))
        cutoff.spend(len(atoms) * self.told_apart)
        ends, at_once, found = np.append(0, atoms.at), self.missing == 0, np.arange(rule.minimum)
        falls = -atoms.mass[:, None] * poisson_pmf(self.numbers - 1, rate * atoms.at[:, None])
        by_number = rate * np.vstack([waiting[: self.told_apart], falls])
        others = rate * np.append(waiting[:-1].sum(), -atoms.mass) - by_number.sum(axis=1)
        times = np.add.outer(ends, self.step * self.numbers[at_once])
        short = [Kinks.steps(times.ravel(), by_number[:, at_once].ravel())]
        if self.gathers:
            short.append(Kinks.steps(np.array([self.step * rule.minimum]), rate * idle[-2:-1]))
        if rule.linger and self.step:
            times = np.add.outer([self.step, self.step + rule.linger, 0, rule.linger], self.step * found)
            short.append(Kinks.steps(times.ravel(), np.outer([1, -1, -1, 1], found * idle / rule.linger).ravel()))
        return short, [Kinks.steps(ends, others)]


class _Part(Law):
    """The short customers, with the others if `full`, and then the time `after`."""

    starts_at: Law = ZERO
    """A fixed time that the caller adds."""

    def __init__(self, spread: _Spread, after: Law, full: bool) -> None:
        self.spread, self.after, self.full, self.lower = spread, after, full, after.lower
        self.customers = spread.short + full * spread.others
        self._full_time = spread.step * spread.rule.size
        if spread.window.full < _NEVER_FULL and not spread.gathers:
            self.upper = spread.rule.full_service.upper + self._full_time + after.upper

    @cached_property
    def decay(self) -> float:
        spread = self.spread
        return min(spread.window.decay, spread.rule.rate if spread.gathers else math.inf)

    @property
    def repeated(self) -> Law:
        return self.spread.rule.full_service

    def moment(self, order: int) -> float:
        """The mean, roughly: a search for a quantile starts from it."""
        return self.spread.rough_mean + self.after.mean

    def _sum(self, s: Array) -> Array:
        short, others = self.spread.transforms(s)
        return short + others * np.exp(-s * self._full_time) if self.full else short

    def tail_transform(self, s: Array) -> Array:
        counts = self.spread.told_apart + 1
        afford(
            "The delay in batches this large", work=len(s) * counts * (_WORK_A_COUNT + _WORK_A_PAIR_OF_COUNTS * counts)
        )
        sums = in_chunks(self._sum, s, _COUNTS_AT_A_TIME // counts)
        return np.asarray((1 - sums / self.customers * self.after.transform(s)) / s)

    def _jumps(self, cutoff: Cutoff) -> list[Kinks]:
        short, others = self.spread.jumps(cutoff)
        return short + [Kinks.steps(each.at + self._full_time, each.slope) for each in others if self.full]

    def kinks(self, cutoff: Cutoff) -> Kinks:
        if cutoff.slope == math.inf:
            return merged([], cutoff)
        scaled = Cutoff(cutoff.time, cutoff.mass, cutoff.slope * self.customers, cutoff.budget)
        jumps = merged([each * (1 / self.customers) for each in self._jumps(scaled)], cutoff)
        return jumps.convolved(self.after.kinks(cutoff), cutoff)


class _FullPart(_Part):
    """The customers of full batches, where those are rare. Their long service would drown the tail of the others."""

    def __init__(self, spread: _Spread, after: Law) -> None:
        super().__init__(spread, after, full=True)
        self.customers, self.starts_at = spread.others, Discrete([self._full_time])

    def _sum(self, s: Array) -> Array:
        return self.spread.transforms(s)[1]

    def _jumps(self, cutoff: Cutoff) -> list[Kinks]:
        return self.spread.jumps(cutoff)[1]

    def _terms(self, s: Array, time: float) -> Array:
        """The size, for real s < 0, of the terms whose difference is the transform."""
        return np.asarray(
            np.exp(s * time) * self.spread.window.waits(s).real * self.after.transform(s) / (-s * self.customers)
        )

    def scaled_tail_transform(self, s: Array, time: float) -> Array:
        values = super().scaled_tail_transform(s, time)
        return values if np.iscomplexobj(s) else np.asarray(abs(values) + _GUIDING_SHARE * self._terms(s, time))

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        if time <= self.lower:
            return Estimate(1.0)
        with np.errstate(all="ignore"):
            saddle = find_saddle(self._terms, self.decay, time)
        every_customer = (self.spread.short + self.customers) / self.customers
        terms = min(saddle.bound, every_customer) if saddle.point else every_customer
        value, error = super().sf(time, max(floor, _GUIDING_SHARE * terms))
        return Estimate(value, min(error + _NOISE * terms, 1.0))
