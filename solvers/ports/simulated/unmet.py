"""What a run of a port has hardly met, judged from the model: bursts of one flow or of several, and rare sizes.

As for one queue, a kind of burst that the run can expect only a few times widens the intervals by its whole effect.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

import numpy as np

from solvers.errors import LOAD_ROUNDING
from solvers.laws.atoms import Discrete
from solvers.numerics import Array
from solvers.ports.model import Flow, Port
from solvers.ports.simulated.swings import Swing, joint_bursts, swings_of
from solvers.ports.structure import Structure
from solvers.simulation.estimates.rare import Bursts, bursts_of
from solvers.simulation.statistics.intervals import UNSEEN_EVENTS
from solvers.traffic.bmap import Bmap, Renewal
from solvers.traffic.superposition import simple_parts

_MILD = 0.05
"""A flow is mild if even at its peak it changes the delays by less than this share."""
_MOST_STRETCH = 0.5
"""Mild flows that together could change the delays by more than this are not mild."""


@dataclass(frozen=True)
class Missed:
    """The `share` of the long run that was hardly met, and the bytes that it adds to the mean `backlog`.

    What mild flows have not shown only makes the delays longer or shorter, by up to the share `stretch`.
    """

    share: float = 0.0
    backlog: float = 0.0
    stretch: float = 0.0

    def __add__(self, other: Missed) -> Missed:
        return Missed(min(self.share + other.share, 1.0), self.backlog + other.backlog, self.stretch + other.stretch)


@dataclass(frozen=True)
class Hazards:
    """The kinds of burst that a port has, with their backlogs in bytes. They do not depend on the run."""

    port: Port
    structure: Structure

    @cached_property
    def loads(self) -> Array:
        return np.array([flow.bytes_per_second / self.port.bytes_per_second for flow in self.port.flows])

    @cached_property
    def slacks(self) -> Array:
        """How far the first flow, the first two, and so on, are from just filling the link."""
        return np.asarray(np.maximum(abs(1 - np.cumsum(self.loads)), LOAD_ROUNDING))

    @property
    def _spare(self) -> float:
        """The share of the link that clears a backlog. Flows that cannot outrun the link build none that lasts."""
        return 1.0 if self.structure.keeps_up else float(self.slacks[-1])

    @cached_property
    def swings(self) -> list[list[Swing]]:
        return [swings_of(flow) for flow in self.port.flows]

    @cached_property
    def _peak_loads(self) -> Array:
        return np.array([sum(swing.peak for swing in swings) / self.port.bytes_per_second for swings in self.swings])

    @cached_property
    def _shares(self) -> Array:
        """The part of the link that each flow is sure of under round robin."""
        return np.asarray(self.port.quanta / self.port.quanta.sum())

    @cached_property
    def _influences(self) -> Array:
        """About the share by which each flow changes the delays at its peak. They go as load / (1 − load)."""
        slack = self.slacks.min() if self.port.scheduler == "priority" else self.slacks[-1]
        own_part = 1 / self._shares if self.port.scheduler == "drr" else 0.0
        return np.asarray(self._peak_loads * (1 / slack + 1 / self.loads.sum() + own_part))

    def is_mild(self, index: int) -> bool:
        return bool(self._influences[index] < _MILD)

    @cached_property
    def _variances(self) -> Array:
        """The variance of the bytes that the first flow, the first two, and so on, bring in a second."""
        return np.cumsum([_byte_variance(flow) for flow in self.port.flows])

    def relaxation(self, flows: int) -> float:
        """About how many seconds the backlog of the first so many flows takes to forget its state.

        That is the time of a random walk with this drift, or the time in which chance alone crosses the buffer.
        """
        variance = float(self._variances[flows - 1])
        drift = float(self.slacks[flows - 1]) * self.port.bytes_per_second
        if self.structure.keeps_up or not variance:
            return 0.0
        return min(2 * variance / drift**2, self.port.room**2 / variance)

    def _lasting(self, bursts: Bursts, own_shares: Array | float) -> Bursts:
        """The same kinds, with the time that it takes to clear their backlogs added to these shares."""
        backlogs = np.minimum(bursts.backlogs, self.structure.most_backlog)
        clearing = backlogs / (self._spare * self.port.bytes_per_second)
        if self._variances[-1]:
            clearing = np.minimum(clearing, self.port.room**2 / self._variances[-1])
        return Bursts(bursts.rates, own_shares + bursts.rates * clearing, backlogs)

    @cached_property
    def _of_flows(self) -> list[Bursts]:
        """Each flow's phases and batches, on a link from which the others take their mean rates."""
        kinds = []
        for flow, load in zip(self.port.flows, self.loads, strict=True):
            sending = flow.size.mean / self.port.bytes_per_second
            own = bursts_of(flow.arrival, sending, max(1 - self.loads.sum() + load, 0.0) / sending)
            kinds.append(Bursts(own.rates, own.shares, own.backlogs * flow.size.mean))
        return kinds

    @cached_property
    def _joint(self) -> list[Bursts]:
        """The times at which the first flow, the first two, and so on, are high together."""
        return list(joint_bursts(self.swings, self.port.bytes_per_second))

    @cached_property
    def _sizes(self) -> Bursts:
        """Every packet is a burst of a kind, which is met as often as its size or a larger one comes."""
        sizes = np.concatenate([flow.size.values for flow in self.port.flows])
        rates = np.concatenate([flow.arrival.rate * flow.size.masses for flow in self.port.flows])
        fits = sizes <= self.port.room
        pooled, rate = Discrete(sizes[fits], rates[fits]), rates[fits].sum()
        shares = rate * pooled.masses * pooled.values / self.port.bytes_per_second
        return Bursts(rate * _from_each_on(pooled.masses), shares, pooled.values)

    def _missed(self, bursts: Bursts, duration: float) -> Missed:
        share, backlog = bursts.missed(duration, self.structure.most_backlog)
        return Missed(min(share, 1.0), backlog)

    def _from_flow(self, index: int, duration: float) -> Missed:
        """What one flow has not shown in a run of so many seconds."""
        bursts = self._of_flows[index]
        if not self.is_mild(index):
            return self._missed(self._lasting(bursts, bursts.shares), duration)
        stretch = self._missed(bursts, duration).share * self._influences[index]
        return self._missed(self._lasting(bursts, 0.0), duration) + Missed(stretch=stretch)

    def _from_all(self, flows: int, duration: float) -> Missed:
        """What only comes of the first so many flows together, and the rare sizes of any flow.

        Each keeps the link busy for 1 / (1 − load) times as long as it lasts, or as long as the buffer allows.
        """
        kinds = [self._sizes] if self._influences[:flows].sum() < _MILD else [self._sizes, self._joint[flows - 1]]
        busy = max(min(1 / self._spare, self.port.room / self.port.largest_packet), 1)
        return sum((self._missed(replace(each, shares=busy * each.shares), duration) for each in kinds), Missed())

    def missed_in(self, duration: float) -> list[Missed]:
        """What a run of so many seconds hardly meets of the first flow, of the first two, and so on."""
        alone = accumulate(self._from_flow(index, duration) for index in range(len(self.port.flows)))
        missed = [each + self._from_all(index + 1, duration) for index, each in enumerate(alone)]
        return [Missed(1.0, each.backlog) if each.stretch > _MOST_STRETCH else each for each in missed]

    def among_own(self, index: int, duration: float, packets: float) -> Missed:
        """What a flow's own `packets` have not shown: their rare sizes and batches, and the sizes they never met."""
        flow = self.port.flows[index]
        size = self.port.fitting_sizes[index] or flow.size
        own = Bursts(flow.arrival.rate * _from_each_on(size.masses), size.masses, size.values)
        for part in simple_parts(flow.arrival):
            if isinstance(part, Bmap) and part.largest_batch > 1:
                rates, batches = part.batch_rates[1:] @ part.stationary, np.arange(1, part.largest_batch + 1)
                own = own.adding(_from_each_on(rates), batches * rates / flow.arrival.rate, batches * size.mean)
        few, sizes = UNSEEN_EVENTS / packets, self._sizes
        never_met = min(float(np.minimum(sizes.shares, few) @ sizes.backlogs), few * self.port.largest_packet)
        return self._missed(own, duration) + Missed(backlog=never_met)

    def added_wait(self, index: int, missed: Missed) -> float:
        """The seconds that a missed backlog could add to a flow's mean wait, if it is not of the flow's own making."""
        port, seconds = self.port, missed.backlog / self.port.bytes_per_second
        if port.in_order_of_arrival:
            return seconds
        if port.scheduler == "priority":
            return seconds / min(self.slacks[index - 1], 1) if index else seconds
        share = float(self._shares[index])
        if (spare := 1 - self._peak_loads[index] / share) <= 0:
            return seconds / share
        # A flow that keeps within its share waits for rounds, and not for the backlog of the others.
        return float(min(seconds / share, missed.share * port.longest_round / port.bytes_per_second / spare))


def _from_each_on(values: Array) -> Array:
    """Entry n is the sum of the entries from n on."""
    return np.cumsum(values[::-1])[::-1]


def _byte_variance(flow: Flow) -> float:
    """The variance of the bytes that a flow brings in a second, with Markovian arrivals taken as Poisson.

    Paced sources add only that of their sizes. An infinite variance of the gaps is left to the test of long gaps.
    """
    variance = flow.arrival.rate * flow.size.variance
    for part in simple_parts(flow.arrival):
        if isinstance(part, Bmap | Renewal):
            scv = part.interarrival.variance * part.rate**2 if isinstance(part, Renewal) else 1.0
            variance += part.rate * flow.size.mean**2 * (scv if scv < math.inf else 1.0)
    return variance
