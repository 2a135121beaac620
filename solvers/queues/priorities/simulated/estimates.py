"""The figures of priority classes, from the batches of a run and from what the model says that it should have met.

A class is held up by its own and the higher classes, and without preemption by one service of any other.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.numerics import Array
from solvers.queues.priorities.classes import PriorityClass
from solvers.queues.priorities.simulated.run import PriorityRun, Sharing
from solvers.queues.priorities.simulated.unmet import Unmet
from solvers.queues.simulated.review import FAIR_SAMPLE
from solvers.simulation.estimates.readings import Readings
from solvers.simulation.estimates.series import UNSETTLED, Allowance, Series, Stretch
from solvers.simulation.statistics.batches import Batches
from solvers.simulation.statistics.intervals import Estimate, mean_estimate, ratio_estimate
from solvers.traffic.bmap import FiniteSource, Renewal
from solvers.traffic.envelope import most_within

_INFINITE_VARIANCE = "A service time has an infinite variance, so no run can give this mean an interval."
_TOO_LITTLE_LEFT = "The classes before it leave too little of the server to measure."
_LEAST_SLACK = 1e-12
"""Stands for no slack at all, so that it can be divided by."""


@dataclass(frozen=True)
class PriorityEstimates:
    """Shares are of all the servers together."""

    sharing: Sharing
    run: PriorityRun
    whole: Batches

    @property
    def classes(self) -> Sequence[PriorityClass]:
        return self.sharing.classes

    @property
    def stable(self) -> int:
        return self.sharing.stable

    @property
    def servers(self) -> int:
        return self.sharing.servers

    @cached_property
    def _duration(self) -> float:
        return float(self.whole["duration"].sum())

    @cached_property
    def _shares(self) -> Array:
        """Roughly, the share of the server that each class of the run takes."""
        busy = np.array([member.most_load for member in self.sharing.running], dtype=float)
        for index, member in enumerate(self.sharing.running):
            is_known = member.open_load and index < self.stable
            if self._duration and not is_known:
                busy[index] = self.whole["serving_time"].sum(axis=0)[index] / self._duration
        return np.asarray(busy / self.servers)

    def _slack(self, index: int) -> float:
        """The share of the server that is left to clear a backlog. A finite source gives way to its own."""
        return max(1 - float(self._shares[:index].sum()) - self.classes[index].open_load / self.servers, _LEAST_SLACK)

    def _in_the_way(self, index: int) -> int:
        """How many classes, from the first on, can hold this one up."""
        return index + 1 if self.sharing.preemptive else len(self.run.plan.counts)

    @cached_property
    def _stretches(self) -> list[Stretch]:
        """The work of a class and those above it relaxes in about 2σ² / slack², where it varies by σ² in unit time."""
        spreads = np.cumsum([_work_variance(member) for member in self.classes[: self.stable]])
        return [
            Stretch.of(
                self.run,
                self.whole,
                f"classes.{index}.sojourn_time",
                f"classes.{index}.number_in_system",
                2 * spread / (self.servers * self._slack(index)) ** 2,
            )
            for index, spread in enumerate(spreads)
        ]

    def _allowances(self, index: int) -> tuple[Allowance, Allowance]:
        """For the delays and for the count. The mean wait is about in proportion to the services' second moment."""
        stretch, unmet, others = self._stretches[index], self._unmet, self._in_the_way(index)
        if stretch.doubt:
            return Allowance(), Allowance()
        blind = min(unmet.share(others, index + 1) / self._slack(index), 1.0)
        delay = unmet.work(others, index, stretch.customers) / self._slack(index)
        shortfall = 1.0 if self._infinite_variance(index) else unmet.shortfall(others, 2)
        waited = stretch.batches[f"classes.{index}.waiting_time"][:, 1].sum()
        shift = (shortfall - 1) * waited / stretch.customers
        down, up = max(-shift, 0), delay + max(shift, 0)
        rate = stretch.customers / stretch.batches["duration"].sum()
        long_times = unmet.shortfall(others, 3) > FAIR_SAMPLE
        return Allowance(blind, down, up, long_times), Allowance(blind, rate * down, rate * up, long_times)

    @cached_property
    def _unmet(self) -> Unmet:
        classes = self.classes[: len(self._shares)]
        return Unmet(
            classes, self.servers * self._shares, self.servers * self._slack(self.stable - 1), self._duration, self.run
        )

    def _infinite_variance(self, index: int) -> bool:
        return bool(np.isinf(self._unmet.moments[2][: self._in_the_way(index)]).any())

    @cached_property
    def _most_at_once(self) -> list[float]:
        """How many of each class of the run can be present together, if none has to wait."""
        most = []
        for index, member in enumerate(self.sharing.running):
            arrival = member.alone.arrival
            own = arrival.sources if isinstance(arrival, FiniteSource) else most_within(arrival, member.service.upper)
            most.append(own if index < self.stable else math.inf)
        return most

    def _never_waits(self, index: int) -> bool:
        """Whether there are servers for all who can be in a class's way, and for all of its own."""
        return sum(self._most_at_once[: self._in_the_way(index)]) <= self.servers

    def _series(self, index: int) -> list[Series]:
        member, stretch, cells = self.classes[index], self._stretches[index], self.run.cells
        wait, sojourn, count = (
            f"classes.{index}.{name}" for name in ("waiting_time", "sojourn_time", "number_in_system")
        )
        (for_delays, for_count), service = self._allowances(index), member.service
        if self._never_waits(index):
            return [
                Series(wait, cells[wait], stretch, for_delays, most=0.0),
                Series(sojourn, cells[sojourn], stretch, for_delays, service.lower, service.upper),
                Series(count, cells[count], stretch, for_count, most=self._most_at_once[index]),
            ]
        mean = None
        if self._infinite_variance(index):
            # Customers who go on coming during a service wait for its rest, whose mean is infinite.
            # Other servers may let them pass.
            is_infinite = member.open_load and self.servers == 1
            mean = Estimate.known(math.inf) if is_infinite else Estimate.unresolved(_INFINITE_VARIANCE)
        return [
            Series(wait, cells[wait], stretch, for_delays, given_mean=mean),
            Series(sojourn, cells[sojourn], stretch, for_delays, least=service.lower, given_mean=mean),
            Series(count, cells[count], stretch, for_count, 0, member.most_present, mean if member.open_load else None),
        ]

    def _utilization(self, index: int) -> Estimate:
        if (member := self.classes[index]).open_load:
            return Estimate.known(member.load / self.servers)
        if (stretch := self._stretches[index]).doubt:
            return Estimate.unresolved(stretch.doubt, 0.0, min(member.most_load / self.servers, 1.0))
        seen = mean_estimate(
            stretch.batches["serving_time"][:, index] / self.servers, stretch.batches["duration"][:, 0]
        )
        return Allowance(self._allowances(index)[0].blind).applied(seen).within(0.0, 1.0)

    @property
    def share_left(self) -> Estimate:
        """What the stable classes leave of the servers."""
        left = max(1 - math.fsum(member.open_load for member in self.classes[: self.stable]) / self.servers, 0.0)
        finite = [index for index in range(self.stable) if not self.classes[index].open_load]
        if not finite:
            return Estimate.known(left)
        if self.run.overflowed or all(self._stretches[index].doubt for index in finite):
            return Estimate.unresolved(UNSETTLED, 0.0, left)
        taken = ratio_estimate(
            self.whole["serving_time"][1:, finite].sum(axis=1) / self.servers, self.whole["duration"][1:, 0]
        )
        rest = Estimate(left - taken.value, left - taken.high, left - taken.low).within(0.0, left)
        return rest if rest.low > 0 else Estimate.unresolved(_TOO_LITTLE_LEFT, 0.0, rest.high + _LEAST_SLACK)

    def readings(self) -> Readings:
        shares = [self._utilization(index) for index in range(self.stable)]
        shares.append(self.share_left)
        shares += [Estimate.known(0.0)] * (len(self.classes) - len(shares))
        return Readings(
            {series.name: series for index in range(self.stable) for series in self._series(index)},
            {f"classes.{index}.utilization": shares[index] for index in range(len(self.classes))},
        )


def _work_variance(member: PriorityClass) -> float:
    """The variance of the work that a class brings in unit time, with Markovian arrivals taken as Poisson.

    A finite source's work is bounded, and a variance that is infinite leaves no mean to protect. Both count as 0.
    """
    arrival, service = member.arrival, member.service
    gaps = arrival.interarrival.variance * arrival.rate**2 if isinstance(arrival, Renewal) else 1.0
    variance = member.rate * (service.variance + gaps * service.mean**2)
    return variance if variance < math.inf and not isinstance(arrival, FiniteSource) else 0.0
