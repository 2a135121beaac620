"""What a run of priority classes has hardly met: classes that seldom come, bursts of arrivals, and long times.

As for one queue, it is judged from the model. Each figure is reckoned once for each class, and then summed over the
first classes, which are those that can hold a given one up.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.numerics import Array
from solvers.queues.priorities.classes import PriorityClass
from solvers.queues.priorities.simulated.run import PriorityRun
from solvers.simulation.estimates.rare import Bursts, HardlyMet, bursts_of
from solvers.simulation.loops.priority import GAP, PURPOSES, SERVICE
from solvers.simulation.statistics.intervals import UNSEEN_EVENTS
from solvers.traffic.bmap import FiniteSource

_ORDERS = (1, 2, 3)


@dataclass(frozen=True)
class Unmet:
    """The classes of a run keep `shares` servers busy each, and leave at least `slack` servers to clear a burst."""

    classes: Sequence[PriorityClass]
    shares: Array
    slack: float
    duration: float
    run: PriorityRun

    @cached_property
    def moments(self) -> dict[int, Array]:
        """Those of each class's service, by their order."""
        return {order: np.array([member.service.moment(order) for member in self.classes]) for order in _ORDERS}

    @cached_property
    def _rests(self) -> Array:
        """The mean time left of a service under way. One that is infinite leaves no mean to widen, and counts as 0."""
        return np.where(np.isfinite(self.moments[2]), self.moments[2] / (2 * self.moments[1]), 0.0)

    def _purposes(self, purpose: int) -> list[list[int]]:
        return [[PURPOSES * index + purpose] for index in range(len(self.classes))]

    @cached_property
    def _long_services(self) -> Array:
        return np.array([self.run.draws.unseen_share(purposes) for purposes in self._purposes(SERVICE)])

    @cached_property
    def _long_gaps(self) -> Array:
        if feed := self.run.feed:
            return np.append(feed.draws.unseen_share(feed.gap_purposes), np.zeros(len(self.classes) - 1))
        return np.array([self.run.draws.unseen_share(purposes) for purposes in self._purposes(GAP)])

    @cached_property
    def _shortfalls(self) -> dict[int, Array]:
        services = self._purposes(SERVICE)
        return {order: np.array([self.run.draws.shortfall(each, order) for each in services]) for order in _ORDERS[1:]}

    @cached_property
    def _bursts(self) -> tuple[Array, Array]:
        """For each class, the share that falls to bursts which the run has hardly met, and the work that they add."""
        shares, work = np.zeros((2, len(self.classes)))
        for index, member in enumerate(self.classes):
            if member.arrival and not isinstance(member.arrival, FiniteSource) and not member.poisson:
                mean = member.service.mean
                bursts = bursts_of(member.arrival, mean, (member.load + self.slack) / mean)
                missed = bursts.missed(self.duration, math.inf)
                shares[index], work[index] = missed.share, missed.backlog * mean
        return shares, work

    def _seldom(self, serving: int) -> HardlyMet:
        """The same for the first `serving` classes themselves, each of whose services is a burst of a kind."""
        shares = self.shares[:serving]
        return Bursts(shares / self.moments[1][:serving], shares, self._rests[:serving]).missed(self.duration, math.inf)

    def share(self, serving: int, arriving: int) -> float:
        """The unmet share of the long run, from the services and from the arrivals of so many classes."""
        long_services = self.shares[:serving] @ self._long_services[:serving] / self.shares[:serving].sum()
        of_bursts, _ = self._bursts
        of_arrivals = of_bursts[:arriving].sum() + self._long_gaps[:arriving].sum()
        return float(self._seldom(serving).share + long_services + of_arrivals)

    def work(self, serving: int, index: int, customers: float) -> float:
        """The unmet work that a customer of this class may find, on average.

        A few of its `customers` could also have met a service of any class that none of them did meet.
        """
        held, few = self._rests[:serving] + self.moments[1][index], UNSEEN_EVENTS / customers
        never_met = min(np.minimum(self.shares[:serving], few) @ held, few * held.max())
        _, of_bursts = self._bursts
        return float(self._seldom(serving).backlog + of_bursts[: index + 1].sum() + never_met)

    def shortfall(self, serving: int, order: int) -> float:
        """The expected Σ t^order of the services of so many classes, over the sum drawn: 1 for a fair sample."""
        expected = (self.shares / self.moments[1] * self.moments[order])[:serving]
        if not np.isfinite(expected).all():
            return math.inf
        return float(expected.sum() / (expected / self._shortfalls[order][:serving]).sum())
