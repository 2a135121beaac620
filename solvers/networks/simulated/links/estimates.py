"""The delays of flows over links, from the batches of a run and from what the model says that it should have met.

Each link is judged as a port at which its flows arrive as they enter the network. The links before it only smooth
their bursts, so that errs on the safe side.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers.laws.atoms import Discrete
from solvers.networks.flows import Route
from solvers.networks.simulated.estimates import NetworkEstimates
from solvers.networks.simulated.links.run import LinksRun
from solvers.numerics import Array
from solvers.ports.model import Flow, Port
from solvers.ports.simulated.unmet import Hazards, Missed
from solvers.ports.structure import Structure
from solvers.simulation.estimates.series import Allowance, KnownDelay, Series, Stretch
from solvers.simulation.statistics.intervals import FEWEST_SIGHTINGS, Estimate, mean_estimate


def _as_at_a_port(flow: Route) -> Flow:
    """A port takes no exponential size. Even chances of 1 byte and of twice the mean have about its two moments."""
    if isinstance(flow.size, Discrete):
        return Flow(flow.name, flow.arrival, flow.size.values.tolist(), flow.size.masses.tolist())
    return Flow(flow.name, flow.arrival, [1, max(round(2 * flow.size.mean) - 1, 1)])


def hazards_of(flows: Sequence[Route], bits_per_second: float) -> Hazards | None:
    """Those of a link with these flows. Plain flows have no bursts and no rare sizes to miss."""
    if all(flow.is_plain for flow in flows):
        return None
    port = Port([_as_at_a_port(flow) for flow in flows], bits_per_second)
    return Hazards(port, Structure(port))


@dataclass(frozen=True)
class LinksEstimates(NetworkEstimates):
    """`routes` lists the links of each flow by their numbers in the layout, and `hazards` is by link."""

    run: LinksRun
    flows: Sequence[Route]
    routes: Sequence[Sequence[int]]
    hazards: Sequence[Hazards | None]

    @property
    def _counted(self) -> float:
        return self.run.counted

    @property
    def _least_relaxations(self) -> Array:
        return np.array([each.relaxation(len(each.port.flows)) if each else 0.0 for each in self.hazards])

    @cached_property
    def _missed(self) -> list[Allowance]:
        """For each link, the share of the long run that was hardly met, and the seconds that it adds to a delay."""
        duration, feed = self._counted * float(self.whole["duration"].sum()), self.run.feed
        long_gaps, allowances = Missed(feed.draws.unseen_share(feed.gap_purposes)), []
        for index, hazards in enumerate(self.hazards):
            blind, seconds = float(self._unmet[index] / self._slacks[index]), 0.0
            if hazards and not self._stretches[index].doubt:
                missed = hazards.missed_in(duration)[-1] + long_gaps
                blind += missed.share + missed.stretch
                seconds = missed.backlog / hazards.port.bytes_per_second
            allowances.append(Allowance(min(blind, 1.0), up=seconds))
        return allowances

    @cached_property
    def links(self) -> dict[str, Series | KnownDelay]:
        delays = {name: self.stations[name] for name in self.layout.counts}
        return {
            name: replace(series, allowance=missed) if isinstance(series, Series) else series
            for (name, series), missed in zip(delays.items(), self._missed, strict=True)
        }

    @cached_property
    def trips(self) -> dict[str, Series]:
        """A delay from end to end is no surer than the links on its route, nor shorter than the time of sending."""
        trips = {}
        for (name, sending), flow, route in zip(self.run.trips.items(), self.flows, self.routes, strict=True):
            stretch = Stretch.of(self.run, self.whole, name).doubting([self._stretches[hop] for hop in route])
            on_route = [self._missed[hop] for hop in route]
            rare_sizes = self._rare_sizes(flow, stretch.customers)
            allowance = Allowance(
                min(max(each.blind for each in on_route) + float(rare_sizes.sum()), 1.0),
                up=sum(each.up for each in on_route) + self._time_of(flow, rare_sizes, sending),
            )
            least = sending * flow.size.lower / flow.size.mean
            trips[name] = Series(name, self.run.cells[name], stretch, allowance, least)
        return trips

    @staticmethod
    def _rare_sizes(flow: Route, packets: float) -> Array:
        """The chance of each size of the flow's own, or 0 where so many packets have met it or a larger one."""
        if not isinstance(flow.size, Discrete) or not packets:
            return np.zeros(1)
        from_each_on = np.cumsum(flow.size.masses[::-1])[::-1]
        return np.where(from_each_on * packets < FEWEST_SIGHTINGS, flow.size.masses, 0.0)

    @staticmethod
    def _time_of(flow: Route, chances: Array, sending: float) -> float:
        """What sizes with these chances add to the mean time of `sending`."""
        if not (isinstance(flow.size, Discrete) and chances.any()):
            return 0.0
        return sending * float(chances @ flow.size.values) / flow.size.mean

    def mean_trip(self) -> Estimate:
        """The time from end to end, over all packets."""
        if self._doubt:
            return Estimate.unresolved(self._doubt)
        names, rate = list(self.run.trips), sum(flow.arrival.rate for flow in self.flows)
        # By Little's law, the packets that the run cannot account for change the mean by their number over the rate.
        blind = np.array([each.blind for each in self._missed])
        held = self.layout.demands + self.layout.loads / self._slacks
        seen = np.array([self.whole[name][:, 1].sum() for name in self.layout.counts.values()])
        margin = float(blind @ np.maximum(held, seen / self.whole["duration"].sum())) / rate
        added = float(self.layout.visits @ [each.up for each in self._missed]) / rate
        mean = mean_estimate(self._summed(names, 1), self._summed(names, 0))
        return Allowance(down=margin, up=margin + added).applied(mean)
