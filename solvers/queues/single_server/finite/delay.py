"""The delays of the customers admitted to BMAP/G/1/K, first come, first served.

A customer waits for the remaining service R, which is 0 at an idle server, and for M whole services:

    W = R + S_1 + … + S_M

With a set-up, a vacation or a first service, R may be all or the rest of that.
"""

import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from solvers.laws.base import Law
from solvers.laws.composite import total
from solvers.measures.laws.compound import Compound
from solvers.numerics import Array
from solvers.numerics.series.abridged import Moments
from solvers.queues.single_server.common.idle_arrivals import Customers, idle_arrivals, overall_delay
from solvers.queues.single_server.common.remaining_service import RemainingService, RemainingSums, remaining_service
from solvers.queues.single_server.finite.chain import FiniteChain
from solvers.queues.single_server.finite.far_wait import FEWEST_AHEAD, FarWait
from solvers.queues.single_server.finite.opening_wait import OpeningWait, RemainingStage


class _AtIdleServer(NamedTuple):
    """The rates of the customers whose batch finds the server idle, by the number of whole services ahead."""

    at_once: Array
    after_stage: Array
    """Those who first wait for all of a set-up or of a first service."""


class FiniteDelays:
    """The moments of W, and the law of W plus an independent time `after`: 0 for the wait, S for the sojourn."""

    def __init__(self, chain: FiniteChain) -> None:
        self.chain, self.service = chain, chain.service
        self._remaining_services: dict[int, RemainingService] = {}

    def wait_moments(self) -> tuple[float, float]:
        """E W = E M·E S + E R, and Var W = Var(S_1 + … + S_M) + 2·E S·Cov(M, R) + Var R."""
        service = self.service
        ahead, sums = self._over_admitted()
        rate, mean_ahead = ahead.mass, ahead.mean
        mean_remaining = sums.time / rate
        mean = float(mean_ahead * service.mean + mean_remaining)
        if self._has_infinite_variance:
            return mean, math.inf
        of_services = ahead.variance * service.mean**2
        if mean_ahead:
            of_services += mean_ahead * service.variance
        covariance = (sums.time_by_ahead - mean_ahead * sums.time) / rate
        variance = of_services + 2 * service.mean * covariance + 2 * sums.half_square / rate - mean_remaining**2
        return mean, float(max(variance, 0))

    def _over_admitted(self) -> tuple[Moments, RemainingSums]:
        """The moments of M and the sums of R over all admitted customers, per unit of time."""
        idle, opening, stage = self._found_idle, self.chain.opening, self.chain.stage
        ahead, sums = self._ahead_when_busy + _by_ahead(idle.at_once), self.chain.ends.remaining
        if opening and stage:
            ahead += _by_ahead(idle.after_stage) + _by_ahead(stage.found)
            sums = RemainingSums.total([sums, stage.remaining, _whole_times(opening.law, idle.after_stage)])
        return ahead, sums

    @property
    def _has_infinite_variance(self) -> bool:
        """Whether anybody waits for a service or a stage whose variance is infinite."""
        opening, stage = self.chain.opening, self.chain.stage
        if self.service.variance == math.inf and self._ahead_when_busy.mass:
            return True
        if opening and stage and opening.law.variance == math.inf:
            return bool(self._found_idle.after_stage.any() or stage.found.any())
        return False

    @cached_property
    def _ahead_when_busy(self) -> Moments:
        return self.chain.ends.found_busy.lowered(1).moments()

    @cached_property
    def _found_idle(self) -> _AtIdleServer:
        found, opening, nobody = self.chain.ends.found_idle, self.chain.opening, np.zeros(0)
        if opening and opening.first_service:
            return _AtIdleServer(at_once=found[:1], after_stage=found[1:])
        if opening and opening.setup:
            return _AtIdleServer(at_once=nobody, after_stage=found)
        return _AtIdleServer(at_once=found, after_stage=nobody)

    @cached_property
    def _remaining_stage(self) -> RemainingStage:
        assert self.chain.opening and self.chain.stage
        return RemainingStage.of(self.chain.opening, self.chain.stage)

    def when_busy(self, after: Law) -> Law:
        """W + `after` for a customer who finds a service under way."""
        capacity = self.chain.buffer.capacity
        if capacity <= FEWEST_AHEAD:
            return self._with_fewer_ahead(after, capacity)[0]
        mean_ahead = self._ahead_when_busy.mean
        return FarWait(self.service, after, mean_ahead, capacity, partial(self._with_fewer_ahead, after))

    def _with_fewer_ahead(self, after: Law, count: int) -> tuple[Compound, float]:
        """The same for those with fewer than `count` whole services ahead, and the rate of the others."""
        listing = self.chain.listing(count + 1)
        if count not in self._remaining_services:
            self._remaining_services[count] = remaining_service(
                listing.buffer, self.service, listing.starts, self.chain.decay.rate, count
            )
        found, lead = listing.found_busy, self._remaining_services[count]
        lead.saw_toothed = self.chain.opening is not None
        others = float(found.rows[count + 1 :].sum()) + found.middle.mass
        return Compound(self.service, found.rows[1:-1, 0][:count], after, lead), others

    def overall(self, after: Law, after_first: Law) -> Law:
        """W + `after` for any admitted customer, but `after_first` for one who is served as it comes."""
        (at_once, after_stage), opening, stage = self._found_idle, self.chain.opening, self.chain.stage
        groups = idle_arrivals(self.service, at_once, after_first) if len(at_once) else []
        if opening and after_stage.any():
            groups += idle_arrivals(self.service, after_stage, total([opening.law, after]))
        if stage and (found := stage.found).any():
            groups.append(Customers(OpeningWait(self.service, found, after, self._remaining_stage), float(found.sum())))
        if rate := self.chain.ends.found_busy.mass:
            groups.append(Customers(self.when_busy(after), rate))
        return overall_delay(groups)


def _by_ahead(rates: Array) -> Moments:
    return Moments.of(rates[:, None], np.arange(len(rates)))


def _whole_times(law: Law, rates: Array) -> RemainingSums:
    """For customers who wait for all of a time of `law`, and then for n services, at the rate rates[n]."""
    ahead = _by_ahead(rates)
    half_square = ahead.mass * law.moment(2) / 2 if ahead.mass else 0.0
    return RemainingSums(ahead.mass * law.mean, ahead.first * law.mean, half_square)
