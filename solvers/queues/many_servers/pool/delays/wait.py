"""The FCFS delays of BMAP/PH/c.

While a customer waits, all servers stay busy, so their departures are a MAP on the occupancies, with the
rates `ServerPool.saturated`. A customer with n waiting ahead starts service at departure n + 1. That MAP is
uniformized: the wait is then a number of steps, each an exponential time at one rate.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from solvers.chains.absorbing.drain import Drain, drain_moments
from solvers.laws.atoms import ZERO
from solvers.laws.base import Law, require_order
from solvers.laws.composite import mixture
from solvers.laws.families import Exponential
from solvers.measures.delay import Continuous, Delay
from solvers.measures.laws.compound import Compound
from solvers.numerics import Array, gth
from solvers.numerics.inversion.tails import Estimate
from solvers.numerics.poisson import UNDERFLOW, poisson_pmf, poisson_reach
from solvers.numerics.roots import perron_root
from solvers.numerics.series import Series
from solvers.numerics.series.steps import Steps
from solvers.queues.many_servers.pool.delays.wait_transform import DepartureTime
from solvers.queues.shared.exponential_servers import Delays
from solvers.queues.shared.pool.line import line_chain
from solvers.queues.shared.pool.server_pool import ServerPool
from solvers.queues.shared.pool.stay import Stay

LEAST_DELAYED_SHARE = 1e-280
"""If a smaller share of customers waits, the terms of the wait's moments underflow, and the wait counts as 0."""
_POISSON_LOG_ODDS = 30
"""Poisson counts are cut where e^−30, about 1e-13, is left. More steps or departures only shorten a wait."""
_FIRST_LENGTH = 32
"""How many places of the line a tail first follows one by one. The number doubles as needed."""
_UNLISTED_SHARE = 1e-9
"""Customers beyond those places may be this share of the least tail that matters: far under the 1e-6 promised."""
_LEAST_FLOOR = 1e-20
"""The least tail that matters when the caller names none. Without it the doubling would go on to underflow."""
_MOST_SUMMED_STATES = 1_000_000
"""The chance of a short wait is not summed over a line with more states."""
_STEP_OVERHEAD = 500
"""The fixed cost of a uniformized step. Like the next two, it is in units of one step for one place in the line."""
_INVERSION_COST = 3e6
"""The fixed cost of inverting the transform."""
_INVERSION_COST_PER_OCCUPANCY = 3e4
"""What each occupancy adds to that, since the transform solves a linear system at every point."""


@dataclass(frozen=True)
class WaitingLine:
    """The customers who find all servers busy.

    Entry n of ahead(length) is the rate of those with n waiting ahead, as a row over the occupancies.
    """

    pool: ServerPool
    service: Law
    ahead: Callable[[int], Series]

    @cached_property
    def joining_rate(self) -> float:
        return float(self.ahead(1).total().sum())

    @cached_property
    def step_rate(self) -> float:
        """The rate of uniformization."""
        return float(self.pool.saturated.outflow.max())

    @cached_property
    def steps(self) -> Steps:
        """One uniformized step of the servers, by its number of departures."""
        rates = self.pool.saturated
        staying = (rates.changing + np.diag(self.step_rate - rates.outflow)) / self.step_rate
        return Steps.from_blocks({0: staying, 1: rates.finishing / self.step_rate})

    @cached_property
    def drain(self) -> Drain:
        return Drain(self.ahead, self.steps)

    def wait_moments(self, throughput: float) -> tuple[float, float]:
        """The mean and the variance of the wait, over all admitted customers.

        N steps at rate θ take a time with mean E[N] / θ and second moment E[N·(N + 1)] / θ².
        """
        if not self.joining_rate > LEAST_DELAYED_SHARE * throughput:
            return 0.0, 0.0
        steps, half_products = drain_moments(self.ahead, self.steps)
        mean = steps / self.step_rate / throughput
        second = 2 * half_products / self.step_rate**2 / throughput
        return mean, max(second - mean * mean, 0.0)


def line_delays(line: WaitingLine, throughput: float, served_at_once: float) -> Delays:
    """The delays of customers admitted at rate `throughput`, of whom `served_at_once` skip the line."""
    service, delayed = line.service, line.joining_rate
    mean, variance = line.wait_moments(throughput)

    def wait_and(after: Law) -> Continuous:
        if not mean:
            return Continuous(after)
        in_line = _DelayInLine(line, after, mean * throughput / delayed)
        return Continuous(mixture([in_line, after], [delayed, served_at_once]))

    return Delays(
        wait_probability=delayed / throughput,
        wait=Delay(mean, lambda: variance, lambda: wait_and(ZERO)),
        sojourn=Delay(mean + service.mean, lambda: variance + service.variance, lambda: wait_and(service)),
    )


class _DelayInLine(Law):
    """The wait of a customer who joins `line`, and then `after`, which is no time or the customer's own service."""

    def __init__(self, line: WaitingLine, after: Law, mean_wait: float) -> None:
        self.line, self.after, self.mean = line, after, mean_wait + after.mean
        self._by_transform = cache(self._transformed)

    @property
    def decay(self) -> float:
        return self.line.service.decay

    def moment(self, order: int) -> float:
        """The variance comes from `WaitingLine.wait_moments`."""
        require_order(order, highest=1)
        return self.mean

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        """Σ_k P(k steps by `time`)·P(more than k steps are needed), or by inversion if the steps are too many."""
        if time <= 0:
            return Estimate(1.0)
        line = self.line
        length = self._places_that_matter(time, floor)
        count = poisson_reach(line.step_rate * time, _POISSON_LOG_ODDS)
        if _inversion_is_cheaper(count, length, line.steps.size):
            return self._by_transform(length).sf(time, floor)
        tails = line.drain.up_to(count, length) / line.joining_rate
        if self.after.upper:
            tails = self._with_own_service(tails)
        return Estimate(min(float(poisson_pmf(np.arange(count), line.step_rate * time) @ tails), 1.0))

    def summed_cdf(self, time: float) -> float | None:
        """Of the wait alone. Only those count who have so few ahead that the servers can reach them by `time`."""
        if self.after.upper:
            return None
        line = self.line
        reached = poisson_reach(float(line.pool.saturated.finishing.sum(axis=1).max()) * time, UNDERFLOW)
        if reached * line.steps.size > _MOST_SUMMED_STATES:
            return None
        start = line.ahead(reached).head[:reached]
        return line_chain(line.pool, len(start)).ended_well_by(start.ravel() / line.joining_rate, time)

    def _places_that_matter(self, time: float, floor: float) -> int:
        """A place in the line beyond which customers are too rare to matter, or cannot be reached by `time`."""
        line, pool = self.line, self.line.pool
        most_departures = poisson_reach(float(pool.saturated.finishing.sum(axis=1).max()) * time, _POISSON_LOG_ODDS)
        negligible = _UNLISTED_SHARE * max(floor, _LEAST_FLOOR) * line.joining_rate
        length = _FIRST_LENGTH
        while length < most_departures and line.ahead(length).cut(length).beyond()[0].sum() > negligible:
            length *= 2
        return length

    def _transformed(self, length: int) -> Law:
        """The delay as a law with a transform, where all who have more than `length` ahead count as having so many."""
        line = self.line
        ahead = line.ahead(length).cut(length)
        weights = np.vstack([ahead.head[:, 0], ahead.beyond()[0]])
        if line.service.exponential:
            return Compound(Exponential(1 / line.step_rate), np.append(0, weights), self.after)
        rates = line.pool.saturated
        until_departure = gth.inverse(rates.changing, rates.finishing.sum(axis=1))
        decay = min(1 / perron_root(until_departure), self.after.decay)
        return DepartureTime(rates, weights / weights.sum(), self.after, self.mean, decay)

    def _with_own_service(self, tails: Array) -> Array:
        """From P(the wait takes more than k steps) to the same for the wait and one service together."""
        own, rate = Stay.of(self.after), self.line.step_rate
        jump = own.moves / rate
        jump += np.diag(1 - jump.sum(axis=1) - own.exits / rate)
        phases = [own.initial]
        for _ in range(len(tails) - 1):
            phases.append(phases[-1] @ jump)
        still_in_service = np.sum(phases, axis=1)
        ending = np.append(0, np.array(phases) @ own.exits / rate)
        return np.asarray(still_in_service + np.convolve(ending, tails)[: len(tails)])


def _inversion_is_cheaper(steps: int, places: int, occupancies: int) -> bool:
    """Uniformization subtracts nothing, but its cost grows with the time, and that of inversion does not."""
    return steps * (places + _STEP_OVERHEAD) > _INVERSION_COST + _INVERSION_COST_PER_OCCUPANCY * occupancies
