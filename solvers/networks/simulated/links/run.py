"""Send the packets of any flows over links. Each keeps its size from link to link."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solvers.laws.atoms import Discrete
from solvers.networks.flows import Route
from solvers.networks.simulated.plan import Layout, on_routes, plan_of
from solvers.ports.model import BITS_IN_A_BYTE
from solvers.simulation.inputs.feed import Feed
from solvers.simulation.inputs.packets import RandomPackets
from solvers.simulation.inputs.spells import Spells
from solvers.simulation.loops import network
from solvers.simulation.loops.system import System
from solvers.simulation.runs.system import SystemRun
from solvers.simulation.sampling import BLOCK, stream

_EXPONENTIAL_SIZES = 8
"""The purpose of their stream, past those that the loop and the packets use."""
_LONG_SIZE = 10
"""A packet is taken to have at most this many times its mean size."""


def _spells(
    flows: Sequence[Route], routes: Sequence[Sequence[int]], seconds_per_byte: Sequence[float]
) -> Spells | None:
    """Each link of a route settles after the one before. Packets reach it unevenly, as if after a pause."""
    longest = 0.0
    for link, seconds in enumerate(seconds_per_byte):
        crossing = [flow for flow, route in zip(flows, routes, strict=True) for hop in route if hop == link]
        if crossing:
            sending = [Discrete([flow.size.mean * seconds]) for flow in crossing]
            pause = max(min(flow.size.upper, flow.size.mean * _LONG_SIZE) for flow in crossing) * seconds
            if spells := Spells.of([flow.arrival for flow in crossing], sending, pause=pause):
                longest = max(longest, spells.settle)
    settle = longest * max(map(len, routes))
    return Spells.around(settle) if settle else None


class LinksRun(SystemRun):
    """The stations of `layout` are the links, which send `speeds` bits a second. `routes` lists them by number."""

    def __init__(
        self,
        layout: Layout,
        speeds: Sequence[float],
        flows: Sequence[Route],
        routes: Sequence[Sequence[int]],
        seed: int,
        most_effort: int,
    ) -> None:
        seconds_per_byte = BITS_IN_A_BYTE / np.array(speeds)
        self.spells = _spells(flows, routes, seconds_per_byte.tolist())
        self.feed = Feed([flow.arrival for flow in flows], seed, self.spells)
        # An exponential size is its mean, times a number that is drawn here.
        sizes = [flow.size if isinstance(flow.size, Discrete) else Discrete([flow.size.mean]) for flow in flows]
        self._is_exponential = np.array([not isinstance(flow.size, Discrete) for flow in flows])
        self._packets, self._factors = RandomPackets(self.feed, sizes, seed), stream(seed, _EXPONENTIAL_SIZES)
        self._packet_effort = 0
        self._hops_per_second = sum(flow.arrival.rate * len(route) for flow, route in zip(flows, routes, strict=True))
        first_stages = np.cumsum([0, *map(len, routes[:-1])], dtype=np.int64)
        self._entering = network.Entering(self._packets.next_block(0), np.zeros(1, np.int64), first_stages)

        self.trips = {
            f"flows.{index}.sojourn_time": flow.size.mean * float(seconds_per_byte[list(route)].sum())
            for index, (flow, route) in enumerate(zip(flows, routes, strict=True))
        }
        """The name of each flow's delay from end to end, with its mean time of sending."""
        plan = plan_of(layout, on_routes(routes, self.trips, len(speeds)))
        plan.places["mean_service"] = seconds_per_byte
        super().__init__(replace(plan, loop=self._loop, laws=[], start={"keeps_size": True}), seed, most_effort)

    @property
    def counted(self) -> float:
        """The share of the packets that count."""
        return self.spells.hold / self.spells.length if self.spells else 1.0

    @property
    def first_batch(self) -> int:
        """Batches that shared the offsets of their sources could agree for that reason alone."""
        passes = self.feed.memory * (self.feed.move_rate + 2 * self._hops_per_second)
        return max(super().first_batch, math.ceil(min(passes, self._most_effort)))

    def _loop(self, system: System) -> None:
        if self._entering.taken[0] == len(self._entering.packets.gaps):
            packets = self._packets.next_block(BLOCK)
            drawn = self._is_exponential[packets.flows]
            packets.sizes[drawn] *= self._factors.standard_exponential(drawn.sum())
            self._entering = self._entering._replace(packets=packets)
            self._entering.taken[0], self.state["gap_left"] = 0, packets.gaps[0]
            self._most_effort -= self._packets.effort - self._packet_effort
            self._packet_effort = self._packets.effort
        network.run_links(system, self._entering)
