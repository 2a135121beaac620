"""N·D/D/1: N periodic sources at independent, even offsets, one server and a fixed service time.

Times are in services, and M ≥ N is the period. The work V at a random time has the tail (Roberts and Virtamo, 1991)

    P(V > x) = Σ_(x<n≤N) C(N, n)·p^n·(1 − p)^(N−n)·(M − N + x)/(M − n + x),    where p = (n − x)/M.

A customer waits for the work that the other N − 1 sources leave, and the number present is the work, rounded up.

With a Poisson number of sources this is M/D/1. So each moment is that of M/D/1 as a series in the load ρ, with ρ^k
replaced by f_k = N·(N − 1)···(N − k + 1)/M^k. All sums have positive terms.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from functools import cache, cached_property, partial

import numpy as np

from solvers.arguments import require_count, require_level
from solvers.errors import FULL_LOAD, LOAD_ROUNDING
from solvers.laws.atoms import ZERO, Discrete
from solvers.laws.base import Law, in_chunks, require_order
from solvers.laws.composite import total
from solvers.limits import afford
from solvers.measures.count import Count, quantile_tail
from solvers.measures.delay import Delay
from solvers.measures.results import BusySpell, Epochs, QueueResult, gap
from solvers.numerics import Array
from solvers.numerics.inversion.tails import Estimate
from solvers.numerics.poisson import UNDERFLOW, poisson_pmf
from solvers.numerics.series import Series
from solvers.queues.model import Queue
from solvers.queues.shared.lossless import lossless_result
from solvers.traffic.paced import Periodic

_WORK_PER_TERM = 3000.0
"""A term takes several logarithms and exponentials, which last as long as this many operations of a matrix product."""
_TERMS_AT_ONCE = 8192
"""So many stay in the processor's cache."""


def is_periodic_queue(queue: Queue) -> bool:
    """Whether this is N·D/D/1, with a place for each source and a load of at most 1."""
    arrival = queue.arrival
    if not (isinstance(arrival, Periodic) and queue.servers == 1 and queue.service.fixed):
        return False
    return (queue.capacity or math.inf) >= arrival.sources and 0 < queue.offered_load <= 1 + LOAD_ROUNDING


def solve_periodic(queue: Queue) -> QueueResult:
    assert isinstance(queue.arrival, Periodic)
    sources, service = queue.arrival.sources, queue.service
    period = float(sources) if queue.offered_load >= FULL_LOAD else queue.arrival.period / service.mean
    work, found = _Work(sources, period), _Work(sources - 1, period)
    in_system, in_queue = _Present(work, 0), _Present(work, 1)
    wait = _Wait(found, service.mean) if found.sources else ZERO
    checks = {
        "utilization": gap(work.tail(0), work.load),
        "littles_law": gap(queue.arrival.rate * wait.mean, in_queue.mean),
    }
    return lossless_result(
        queue,
        method="Roberts and Virtamo's sum over the offsets",
        checks=checks,
        wait_probability=found.load,
        in_system=in_system,
        in_queue=in_queue,
        wait=Delay.of(wait),
        sojourn=Delay.of(total([service, wait])),
        utilization=work.load,
        epochs=lambda: Epochs.alike(_Present(found, 0), _Present(found, 1)),
        busy_period=partial(_busy_period, sources, period, service.mean),
    )


def _binomial(trials: int, hits: Array, time: Array, period: float) -> Array:
    """The chance that `hits` of the offsets fall within `time`, from Poisson terms, which keep their digits."""
    per_time = trials / period
    inside, outside = poisson_pmf(hits, per_time * time), poisson_pmf(trials - hits, per_time * (period - time))
    return np.asarray(inside * outside / poisson_pmf(np.array(trials), trials))


class _Work:
    """The work that `sources` leave at a random time, in services."""

    def __init__(self, sources: int, period: float) -> None:
        self.sources, self.period, self.load = sources, period, sources / period
        self.idle = (period - sources) / period
        self.tail = cache(self._tail)
        # By Hoeffding's bound, term n is under exp(−2·(n·(1 − ρ) + x·ρ)²/N), and n is above x.
        deviation = math.sqrt(UNDERFLOW * sources / 2)
        self.terms = min(sources, math.ceil(deviation / self.idle)) if self.idle else sources
        self.most = min(sources, math.ceil(deviation))
        """From here on the tail is 0, or underflows."""

    def _tail(self, work: float) -> float:
        if work >= self.most:
            return 0.0
        count = np.arange(math.floor(work) + 1.0, self.terms + 1)
        return min(float(in_chunks(partial(self._terms, work), count, _TERMS_AT_ONCE).sum()), 1.0)

    def _terms(self, work: float, count: Array) -> Array:
        spare = self.period - self.sources + work
        # The last factor of term N is 1, even where the server has no time to spare.
        ballot = np.divide(spare, spare + (self.sources - count), out=np.ones_like(count), where=count < self.sources)
        return np.asarray(_binomial(self.sources, count, count - work, self.period) * ballot)

    @cached_property
    def factors(self) -> Array:
        """f_1, f_2, and so on, until they underflow."""
        return np.cumprod((self.sources - np.arange(self.sources)) / self.period)

    def moments(self, skipped: int = 0) -> tuple[float, float]:
        """Those of the wait in M/D/1, Σ ρ^k/2 and Σ ((k − 1)/2 + 1/3)·ρ^k, with f_(k+skipped) for ρ^k."""
        factors = self.factors[skipped:]
        return float(factors.sum()) / 2, float(factors @ (np.arange(len(factors)) / 2 + 1 / 3))


class _Wait(Law):
    decay = math.inf

    def __init__(self, work: _Work, service: float) -> None:
        self._work, self._service, self.upper = work, service, work.sources * service

    def moment(self, order: int) -> float:
        require_order(order, highest=2)
        return self._work.moments()[order - 1] * self._service**order

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        if time < 0 or time >= self.upper:
            return Estimate(float(time < 0))
        return Estimate(self._work.tail(time / self._service))


class _Present(Count):
    """The work rounded up, less the `serving` customer or none. Each entry is summed only when it is read."""

    def __init__(self, work: _Work, serving: int) -> None:
        self._work, self._serving = work, serving
        super().__init__(lambda _: Series.scalar(self.pmf(work.most + 1)), moments=self._mean_and_variance())

    def _mean_and_variance(self) -> tuple[float, float]:
        """In M/D/1 the number waiting has the factorial moments ρ·E W and ρ²·E W²."""
        work = self._work
        waiting, pairs = work.moments(1)[0], work.moments(2)[1]
        variance = pairs + waiting - waiting**2
        if self._serving:
            return waiting, variance
        return work.load + waiting, variance + work.idle * (work.load + 2 * waiting)

    @property
    def heavy_tailed(self) -> bool:
        return False

    def tail_at(self, n: int) -> float:
        return self._work.tail(n + self._serving) if n + self._serving else self._work.load

    def tail(self, length: int) -> Array:
        require_count(0, length=length)
        summed = min(length, self._work.most)
        afford("Listing the count of this many sources", work=_WORK_PER_TERM * summed * self._work.terms)
        return np.pad([self.tail_at(n) for n in range(summed)], (0, length - summed)).astype(float)

    def pmf(self, length: int) -> Array:
        tail = self.tail(length)
        pmf = np.maximum(-np.diff(tail, prepend=1.0), 0)
        if not self._serving:
            pmf[:1] = self._work.idle
        return pmf

    def quantile(self, probability: float) -> int:
        if probability == 1:
            return max(self._work.sources - self._serving, 0)
        require_level(probability=probability)
        target = quantile_tail(probability)
        return bisect_left(range(self._work.most), True, key=lambda n: self.tail_at(n) <= target)


def _busy_period(sources: int, period: float, service: float) -> BusySpell:
    """A customer opens one of k services if just k − 1 others come within it, each in time, and the rest leave it idle.

    By the ballot theorem, the last two have the chances 1/k and 1 − (N − k)/(M − k).
    """
    served = np.arange(1.0, sources + 1)
    if sources == 1 or period == sources:
        return BusySpell(Delay.of(Discrete([sources * service])), float(sources))
    idle = np.append((period - sources) / (period - served[:-1]), 1.0)
    rates = _binomial(sources - 1, served - 1, served, period) * idle / served
    return BusySpell(Delay.of(Discrete(served * service, rates)), period / (period - sources + 1))
