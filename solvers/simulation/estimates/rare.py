"""What a run has hardly met, judged from the model and not from the run, which cannot show what it never saw.

A *burst* is anything that comes seldom and brings a backlog: a phase of the arrivals, a large batch, a repair. If a run
can expect only a few of one kind, its batches say nothing of their effect. That effect is then reckoned as in a fluid
queue, and the intervals are widened by all of it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solvers.numerics import Array
from solvers.numerics.floats import TINY
from solvers.traffic.bmap import Bmap
from solvers.traffic.paced import PacedOnOff
from solvers.traffic.superposition import OpenArrivals, simple_parts

FEW = 20
"""A kind of burst is hardly met if the run can expect fewer than this. With more, it seldom meets under 10."""
_MOST_SOURCES_LISTED = 400
"""More paced sources than this are judged by this many, with as many on at a time."""
_MANY_ON = 100
"""With more of so many sources on at a time, the rare numbers hold too little of the traffic to matter."""


class HardlyMet(NamedTuple):
    """The `share` of the long run that falls to what a run has hardly met, and what that adds to the mean count."""

    share: float = 0.0
    backlog: float = 0.0


@dataclass(frozen=True)
class Bursts:
    """For each kind: how often it comes, its share of the time or of the customers, and the backlog that they meet."""

    rates: Array
    shares: Array
    backlogs: Array

    @staticmethod
    def none() -> Bursts:
        return Bursts(np.zeros(0), np.zeros(0), np.zeros(0))

    def adding(self, rate: Array | float, share: Array | float, backlog: Array | float) -> Bursts:
        return Bursts(np.append(self.rates, rate), np.append(self.shares, share), np.append(self.backlogs, backlog))

    def missed(self, duration: float, capacity: float) -> HardlyMet:
        """The kinds that a run of this duration has hardly met. None brings a backlog over `capacity`."""
        few = self.rates * duration < FEW
        shares = self.shares[few]
        return HardlyMet(float(shares.sum()), float(shares @ np.minimum(self.backlogs[few], capacity)))


def arrival_bursts(arrival: Bmap, mean_service: float, drain_rate: float) -> Bursts:
    """The batch sizes and phases of a BMAP with no transient phases, for servers that clear `drain_rate` customers.

    Visits to a phase come in clusters. The diagonal of the deviation matrix (1·π − D)⁻¹ − 1·π is the time that a
    cluster spends in the phase, which is taken as one visit at least. Clusters come at the rate π over that time.
    """
    stationary, sizes = arrival.stationary, np.arange(1, arrival.largest_batch + 1)
    size_rates = arrival.batch_rates[1:] @ stationary
    bursts = Bursts(size_rates, sizes * size_rates / arrival.rate, sizes / 2)
    if arrival.phases == 1:
        return bursts
    outflows = -arrival.generator.diagonal()
    # Any rate may stand before 1·π, and one of the chain's own keeps the matrix well scaled.
    rate = float(stationary @ outflows)
    deviation = np.linalg.inv(rate * stationary - arrival.generator).diagonal() - stationary / rate
    stays = np.maximum(deviation, 1 / outflows) + TINY
    customer_rates = sizes @ arrival.batch_rates[1:]
    backlogs = np.maximum(customer_rates - drain_rate, 0) * stays + customer_rates * np.minimum(stays, mean_service)
    # A phase that only just fills the servers builds a backlog too, as a random walk does.
    spare = np.abs(drain_rate - customer_rates) + TINY
    backlogs += np.minimum(np.sqrt(customer_rates * stays), customer_rates / spare)
    return bursts.adding(stationary / stays, stationary * np.maximum(customer_rates / arrival.rate, 1), backlogs)


def _with_poisson_times(paced: PacedOnOff) -> Bmap | None:
    """Sources that are on as often and as long, and whose bursts are thus as rare."""
    if paced.sources <= _MOST_SOURCES_LISTED:
        return Bmap.from_on_off(paced.sources, paced.mean_on, paced.mean_off, paced.peak_rate)
    if (mean_on := paced.rate / paced.peak_rate) > _MANY_ON:
        return None
    mean_off = paced.mean_on * (_MOST_SOURCES_LISTED / mean_on - 1)
    return Bmap.from_on_off(_MOST_SOURCES_LISTED, paced.mean_on, mean_off, paced.peak_rate)


def bursts_of(arrival: OpenArrivals, mean_service: float, drain_rate: float) -> Bursts:
    """The bursts of any arrivals. Each part of a sum meets servers from which the others take their mean rate.

    The share of a burst is one of the time, or one of its own part's customers, so it holds for each flow too.
    """
    bursts = Bursts.none()
    for part in simple_parts(arrival):
        bmap = _with_poisson_times(part) if isinstance(part, PacedOnOff) else part
        if isinstance(bmap, Bmap):
            left = max(drain_rate - (arrival.rate - part.rate), 0.0)
            own = arrival_bursts(bmap.in_the_long_run(), mean_service, left)
            bursts = bursts.adding(own.rates, own.shares, own.backlogs)
    return bursts
