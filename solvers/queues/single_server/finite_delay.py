"""The delays of the customers admitted to BMAP/G/1/K, first come, first served.

A customer waits for the remaining service R, which is 0 at an idle server, and for M whole services:

    W = R + S_1 + … + S_M
"""

import math
from functools import partial

import numpy as np

from solvers.laws.base import Law
from solvers.measures.laws.compound import Compound
from solvers.numerics.abridged import Moments
from solvers.queues.single_server.far_wait import FEWEST_AHEAD, FarWait
from solvers.queues.single_server.finite_chain import FiniteChain
from solvers.queues.single_server.idle_arrivals import Customers, idle_arrivals, overall_delay
from solvers.queues.single_server.remaining_service import RemainingService, remaining_service


class FiniteDelays:
    """The moments of W, and the law of W plus an independent time `after`: 0 for the wait, S for the sojourn."""

    def __init__(self, chain: FiniteChain) -> None:
        self.chain, self.service = chain, chain.service
        self._remaining_services: dict[int, RemainingService] = {}

    def wait_moments(self) -> tuple[float, float]:
        """E W = E M·E S + E R, and Var W = Var(S_1 + … + S_M) + 2·E S·Cov(M, R) + Var R."""
        service, ends = self.service, self.chain.ends
        sums, idle, busy = ends.remaining, ends.found_idle, ends.found_busy.lowered(1).moments()
        ahead = busy + Moments.of(idle[:, None], np.arange(len(idle)))
        rate, mean_ahead = ahead.mass, ahead.mean
        mean_remaining = sums.time / rate
        mean = float(mean_ahead * service.mean + mean_remaining)
        if service.variance == math.inf and busy.mass:
            return mean, math.inf
        of_services = ahead.variance * service.mean**2
        if mean_ahead:
            of_services += mean_ahead * service.variance
        covariance = (sums.time_by_ahead - mean_ahead * sums.time) / rate
        variance = of_services + 2 * service.mean * covariance + 2 * sums.half_square / rate - mean_remaining**2
        return mean, float(max(variance, 0))

    def when_busy(self, after: Law) -> Law:
        """W + `after` for a customer who finds a service under way."""
        capacity = self.chain.buffer.capacity
        if capacity <= FEWEST_AHEAD:
            return self._with_fewer_ahead(after, capacity)[0]
        ahead = self.chain.ends.found_busy.lowered(1).moments().mean
        return FarWait(self.service, after, ahead, capacity, partial(self._with_fewer_ahead, after))

    def _with_fewer_ahead(self, after: Law, count: int) -> tuple[Compound, float]:
        """The same for those with fewer than `count` whole services ahead, and the rate of the others."""
        listing = self.chain.listing(count + 1)
        if count not in self._remaining_services:
            self._remaining_services[count] = remaining_service(
                listing.buffer, self.service, listing.starts, self.chain.decay.rate, count
            )
        found, lead = listing.found_busy, self._remaining_services[count]
        others = float(found.rows[count + 1 :].sum()) + found.middle.mass
        return Compound(self.service, found.rows[1:-1, 0][:count], after, lead), others

    def overall(self, after: Law) -> Law:
        """W + `after` for any admitted customer."""
        groups = idle_arrivals(self.service, self.chain.ends.found_idle, after)
        if rate := self.chain.ends.found_busy.mass:
            groups.append(Customers(self.when_busy(after), rate))
        return overall_delay(groups)
