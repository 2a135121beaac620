"""MAP/D/c, seen once in each service time D.

As in M/D/c, those in service at any moment have left D later, and nobody else has. So the number waiting, with the
arrival phase, is the walk Q' = max(Q + A − c, 0), where A counts the arrivals in D, and the number present is Q + A.

A customer waits longer than t, for (k − 1)·D ≤ t < k·D, if Q + A ≥ k·c, where Q is taken u = k·D − t before the
arrival and A counts the arrivals since. That is Franx's argument, with each phase weighted by its rate of arrivals.
"""

import math
from functools import cached_property
from itertools import pairwise

import numpy as np

from solvers.chains.repeating.chain import reflected
from solvers.errors import require_stable
from solvers.laws.atoms import Deterministic
from solvers.laws.base import Law, require_order
from solvers.laws.composite import total
from solvers.laws.families import Uniform
from solvers.limits import afford
from solvers.measures.count import Count, Growing
from solvers.measures.delay import Delay
from solvers.measures.results import Epochs, QueueResult, gap
from solvers.numerics import Array
from solvers.numerics.exponentials.counting import ArrivalCounter
from solvers.numerics.inversion.kinks import SAME_TIME
from solvers.numerics.inversion.tails import Estimate
from solvers.numerics.poisson import NEGLIGIBLE, UNDERFLOW, poisson_pmf, poisson_reach
from solvers.numerics.roots import crossing
from solvers.numerics.series import Series
from solvers.numerics.series.steps import Steps
from solvers.queues.many_servers.allowance import leaving_time_for_a_run
from solvers.queues.model import Queue
from solvers.queues.shared.lossless import lossless_result

_FIRST_LOG_Z, _LARGEST_LOG_Z = 0.5, 100.0
"""Where the search for the decay rate starts and ends. A count that falls by e^100 a level has no tail to speak of."""
_CHERNOFF_STEPS = 2.0 ** np.arange(-5, 4)
"""How far beyond the root log z is tried, in Chernoff's bound on the arrivals in one service."""
_SETTLED = 1e-11
"""The relative change in the second moment of the wait, on listing Q twice as far, at which it is taken."""
_SPARE_COUNTS = 8
"""Counts kept past the servers, whatever the bound says. At a very light load they make up all of the waiting."""
_MOST_TABULATED_STEPS, _MOST_TABULATED_NUMBERS = 5000, 2e7
"""Past either, as under stiff arrivals, each tail of the wait takes a matrix exponential in place of one table."""


@leaving_time_for_a_run
def solve_modulated_fixed_service(queue: Queue) -> QueueResult:
    require_stable(queue.offered_load)
    walk, rate, servers = _Walk(queue), queue.arrival.rate, queue.servers
    in_queue = Count(walk.waiting, lambda: math.exp(-walk.log_z))
    in_system = Count(walk.present, lambda: in_queue.decay_rate, by_phase=lambda n: walk.present(n).head[:, 0])
    found = in_queue.derived(lambda length: walk.present(length).times(walk.arriving))
    wait = _Wait(walk, walk.arriving, in_queue.mean / rate)
    checks = {
        "flow_balance": gap(float(in_system.tail(servers).sum()) / servers, queue.offered_load),
        "littles_law": gap(in_system.mean, rate * (wait.mean + queue.service.mean)),
    }
    return lossless_result(
        queue,
        method="random walk over one service time",
        checks=checks,
        wait_probability=float(found.tail(servers)[-1]),
        in_system=in_system,
        in_queue=in_queue,
        wait=Delay.of(wait),
        sojourn=Delay.of(total([queue.service, wait])),
        epochs=lambda: Epochs.alike(found, found.lowered(servers)),
        wait_of_flow=lambda rates: Delay.of(_Wait(walk, rates[1] / (rates[1] @ walk.bmap.stationary))),
    )


class _Walk:
    """Q and the phase. `arriving` is the rate of arrivals in each phase, over their mean rate."""

    def __init__(self, queue: Queue) -> None:
        self.bmap, self.servers, self.duration = queue.bmap, queue.servers, queue.service.mean
        self.arriving = self.bmap.d[1].sum(axis=1) / self.bmap.rate
        self.log_z = crossing(self._excess, _FIRST_LOG_Z, _LARGEST_LOG_Z)
        """The law of Q falls like z^(−n), for the root of χ(z)·D = c·log z."""
        self.length = self._most_arrivals() + 1
        afford("The arrivals in one service time", numbers=self.length * self.bmap.phases**2)
        self._counter = ArrivalCounter(self.bmap.d, self.length, [], math.inf, 0)
        self.in_service = self.arrivals_in(self.duration)
        arrivals = Steps.from_series(Series(self.in_service))
        net_steps = Steps(arrivals.matrix, arrivals.change - self.servers, arrivals.phase)
        self.waiting = Growing(reflected(net_steps).series)

    def _excess(self, log_z: float) -> float:
        return self.duration * self.bmap.growth(log_z) / log_z - self.servers

    def _most_arrivals(self) -> int:
        """More arrivals than this in one service are negligible, even when each is weighted by z."""
        growths = np.array([self.bmap.growth(self.log_z + step) for step in _CHERNOFF_STEPS])
        odds = NEGLIGIBLE - math.log(self.bmap.stationary.min())
        bounds = (self.duration * growths - self.servers * self.log_z + odds) / _CHERNOFF_STEPS
        return math.ceil(max(bounds.min(), self.servers)) + _SPARE_COUNTS

    def arrivals_in(self, time: float) -> Array:
        """[count, phase, later phase]."""
        return self._counter.read(Deterministic(time).exponentiate(self._counter.semigroup))[0].head

    def integrated_arrivals(self, arriving: Array) -> tuple[Array, Array]:
        """∫ f(u) du and ∫ (D − u)·f(u) du over one service, for f(u) = arrivals_in(u) @ arriving, as [count, phase]."""
        running_integral = (arriving[None, :, None] / self.duration, np.zeros((1, 1)))
        counter = ArrivalCounter(self.bmap.d, self.length, [running_integral], math.inf, 0)
        counts, integral = counter.read(Uniform(0, self.duration).exponentiate(counter.semigroup))
        return self.duration * counts.head @ arriving, self.duration**2 * integral.head[..., 0]

    def at_least(self, most: int) -> Array:
        """P(Q ≥ n and the phase is i) for n ≤ most."""
        waiting = self.waiting(most)
        return np.vstack([waiting.total(), waiting.tails()[:most, 0]])

    def present(self, length: int) -> Series:
        return self.waiting(max(length, self.servers)) @ Series(self.in_service)


class _Wait(Law):
    """Of the customers whose rate in each phase, over their mean rate, is `arriving`."""

    def __init__(self, walk: _Walk, arriving: Array, mean: float | None = None) -> None:
        self.walk, self.arriving = walk, arriving
        self.mean = self._moments[0] if mean is None else mean

    @property
    def decay(self) -> float:
        return self.walk.servers * self.walk.log_z / self.walk.duration

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        walk = self.walk
        if self.decay * time > UNDERFLOW + walk.length * walk.log_z:
            return Estimate(0.0)
        services = int(time / walk.duration) + 1
        needed, before = services * walk.servers, services * walk.duration - time
        arrivals = self._arrivals_before(max(before, SAME_TIME * walk.duration))
        enough = walk.at_least(needed)[np.maximum(needed - np.arange(walk.length), 0)]
        return Estimate(min(float((enough * arrivals).sum()), 1.0))

    @cached_property
    def _by_steps(self) -> Array | None:
        """`_arrivals_before` over n uniformized steps, as [n, count, phase], unless that is too large."""
        walk = self.walk
        phases, rate = walk.bmap.phases, walk.bmap.event_rate
        steps = poisson_reach(rate * walk.duration, UNDERFLOW)
        if steps > _MOST_TABULATED_STEPS or steps * walk.length * phases > _MOST_TABULATED_NUMBERS:
            return None
        brings_nobody, brings_one = np.eye(phases) + walk.bmap.d[0] / rate, walk.bmap.d[1] / rate
        table = np.zeros((steps, walk.length, phases))
        table[0, 0] = self.arriving
        for fewer, more in pairwise(table):
            more[:] = fewer @ brings_nobody.T
            more[1:] += fewer[:-1] @ brings_one.T
        return table

    def _arrivals_before(self, time: float) -> Array:
        """The arrivals in this time, of one service at most, before a customer comes, as [count, phase then]."""
        walk = self.walk
        if (table := self._by_steps) is None:
            return np.asarray(walk.arrivals_in(time) @ self.arriving)
        return np.tensordot(poisson_pmf(np.arange(len(table)), walk.bmap.event_rate * time), table, 1)

    def moment(self, order: int) -> float:
        require_order(order, highest=2)
        return self.mean if order == 1 else self._moments[1]

    @cached_property
    def _moments(self) -> tuple[float, float]:
        """∫ P(W > t) dt and 2·∫ t·P(W > t) dt, with t = (k − 1)·D + (D − u).

        Q is listed until a geometric rest changes nothing.
        """
        walk, previous = self.walk, -1.0
        plain, by_time_left = walk.integrated_arrivals(self.arriving)
        services = 2 * (walk.length // walk.servers + 1)
        while True:
            over_k, by_k = self._sums_over_services(services)
            moment = 2 * float((walk.duration * by_k * plain + over_k * by_time_left).sum())
            if gap(moment, previous) < _SETTLED:
                return float((over_k * plain).sum()), moment
            previous, services = moment, 2 * services

    def _sums_over_services(self, listed: int) -> tuple[Array, Array]:
        """Σ_k P(Q ≥ k·c − j) and Σ_k (k − 1)·P(Q ≥ k·c − j) over k ≥ 1, as [j, phase]. Past k = listed, geometric."""
        walk = self.walk
        afford("The variance of this wait", numbers=listed * walk.length * walk.bmap.phases)
        needed = np.subtract.outer(walk.servers * np.arange(1, listed + 1), np.arange(walk.length))
        terms = walk.at_least(listed * walk.servers)[np.maximum(needed, 0)]
        odds = 1 / math.expm1(min(walk.servers * walk.log_z, UNDERFLOW))
        by_k = np.tensordot(np.arange(listed), terms, 1) + terms[-1] * odds * (listed + odds)
        return terms.sum(axis=0) + terms[-1] * odds, by_k
