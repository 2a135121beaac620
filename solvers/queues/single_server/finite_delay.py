"""The delays of the customers admitted to BMAP/G/1/K, first come, first served.

A customer waits for the remaining service R, which is 0 at an idle server, and for M whole services:

    W = R + S_1 + … + S_M
"""

import math
from functools import cached_property

import numpy as np

from solvers.laws.base import Law
from solvers.measures.laws.compound import Compound
from solvers.numerics import Array
from solvers.queues.single_server.finite_chain import FiniteChain
from solvers.queues.single_server.idle_arrivals import Customers, idle_arrivals, overall_delay
from solvers.queues.single_server.remaining_service import RemainingService, remaining_service


class FiniteDelays:
    """The moments of W, and the law of W plus an independent time `after`: 0 for the wait, S for the sojourn."""

    def __init__(self, chain: FiniteChain) -> None:
        self.chain, self.service = chain, chain.service

    def _admitted_at(self, levels: slice) -> Array:
        """The rate of customers who find n, of the batches that come at these levels."""
        law = np.zeros_like(self.chain.law)
        law[levels] = self.chain.law[levels]
        return self.chain.buffer.admission.admitted(law[:, None])[:, 0]

    @cached_property
    def found_idle(self) -> Array:
        """The rate of admitted customers who find no service under way, by M."""
        return self._admitted_at(slice(0, 1))[: self.chain.buffer.arrival.largest_batch]

    @cached_property
    def found_busy(self) -> Array:
        """The rate of the other admitted customers, by M."""
        return self._admitted_at(slice(1, None))[1:]

    def wait_moments(self) -> tuple[float, float]:
        """E W = E M·E S + E R, and Var W = Var(S_1 + … + S_M) + 2·E S·Cov(M, R) + Var R."""
        service, sums = self.service, self.chain.remaining
        found = np.append(self.found_busy, 0)
        found[: len(self.found_idle)] += self.found_idle
        rate, ahead = found.sum(), np.arange(len(found))
        mean_ahead, mean_remaining = float(found @ ahead / rate), sums.time / rate
        mean = float(mean_ahead * service.mean + mean_remaining)
        if service.variance == math.inf and self.found_busy.any():
            return mean, math.inf
        of_services = float(found @ (ahead - mean_ahead) ** 2 / rate) * service.mean**2
        if mean_ahead:
            of_services += mean_ahead * service.variance
        covariance = (sums.time_by_ahead - mean_ahead * sums.time) / rate
        variance = of_services + 2 * service.mean * covariance + 2 * sums.half_square / rate - mean_remaining**2
        return mean, float(max(variance, 0))

    @cached_property
    def _remaining_service(self) -> RemainingService:
        chain = self.chain
        return remaining_service(chain.buffer, self.service, chain.starts, chain.decay.rate)

    def when_busy(self, after: Law) -> Law:
        """W + `after` for a customer who finds a service under way."""
        return Compound(self.service, self.found_busy, after, self._remaining_service)

    def overall(self, after: Law) -> Law:
        """W + `after` for any admitted customer."""
        groups = idle_arrivals(self.service, self.found_idle, after)
        if self.found_busy.any():
            groups.append(Customers(self.when_busy(after), float(self.found_busy.sum())))
        return overall_delay(groups)
