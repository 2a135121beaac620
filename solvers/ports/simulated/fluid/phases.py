"""The flows of a port as rates that follow slow phases, and a random path of those phases."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solvers.numerics import Array
from solvers.ports.model import Port
from solvers.simulation.loops.fluid import walk_phases
from solvers.simulation.sampling import Integers
from solvers.traffic.bmap import Bmap
from solvers.traffic.paced import PacedOnOff, Periodic
from solvers.traffic.superposition import SimpleArrivals, as_bmap, simple_parts

MOST_PHASES = 2048
"""Of all flows together. What a full buffer admits is worked out for each."""
_SPARE_CHANGES = 100
"""Each part makes so many more, or one far slower than the others would end the path early."""
_MANY_SOURCES = 50
"""So many paced sources together are as good as Poisson over the few packets that decide who finds room."""


@dataclass(frozen=True)
class Phases:
    """`parts` are independent, and part i belongs to the flow owners[i]. The last part's phase changes fastest."""

    parts: Sequence[Bmap]
    owners: Sequence[int]

    @staticmethod
    def of(port: Port) -> Phases | None:
        """None if some flow is no such rate, or the phases are too many."""
        parts, owners = [], []
        for index, flow in enumerate(port.flows):
            for part in simple_parts(flow.arrival):
                if not (bmap := _single_packets(part)):
                    return None
                parts.append(bmap.in_the_long_run())
                owners.append(index)
        return Phases(parts, owners) if 1 < math.prod(part.phases for part in parts) <= MOST_PHASES else None

    def packet_rates(self) -> Array:
        """[phase, flow], in packets a second."""
        flows = np.eye(self.owners[-1] + 1)
        rates = np.zeros((1, len(flows)))
        for part, owner in zip(self.parts, self.owners, strict=True):
            rates = (rates[:, None] + np.outer(part.batch_rates[1], flows[owner])).reshape(-1, len(flows))
        return rates

    def path(self, changes: int, random: np.random.Generator) -> tuple[Integers, Array]:
        """About so many phases in turn, and the time at which each ends."""
        changing = [part for part in self.parts if part.phases > 1]
        speeds = np.array([part.stationary @ -part.generator.diagonal() for part in changing])
        first, steps, times = 0, [], []
        stride = math.prod(part.phases for part in changing)
        for part, share in zip(changing, speeds / speeds.sum(), strict=True):
            stride //= part.phases
            phases, ends = _walk(part, math.ceil(changes * share), random)
            first += stride * phases[0]
            steps.append(stride * np.diff(phases, append=phases[-1]))
            times.append(ends)
        all_ends = np.concatenate(times)
        order = np.argsort(all_ends, kind="stable")
        order = order[all_ends[order] <= min(ends[-1] for ends in times)]
        return np.cumsum(np.append(first, np.concatenate(steps)[order[:-1]])), all_ends[order]


def _single_packets(part: SimpleArrivals) -> Bmap | None:
    if isinstance(part, Periodic):
        return Bmap.from_poisson(part.rate) if part.sources >= _MANY_SOURCES else None
    if isinstance(part, PacedOnOff):
        is_many = part.rate >= _MANY_SOURCES * part.peak_rate and part.sources < MOST_PHASES
        return Bmap.from_on_off(part.sources, part.mean_on, part.mean_off, part.peak_rate) if is_many else None
    bmap = as_bmap(part)
    return bmap if bmap and bmap.largest_batch == 1 else None


def _walk(part: Bmap, changes: int, random: np.random.Generator) -> tuple[Integers, Array]:
    count = changes + _SPARE_CHANGES
    outflows = -part.generator.diagonal()
    next_below = np.cumsum(part.generator + np.diag(outflows), axis=1)
    phases = np.zeros(count, np.int64)
    phases[0] = random.choice(part.phases, p=part.stationary)
    walk_phases(np.ascontiguousarray(next_below / next_below[:, -1:]), random.random(count), phases)
    return phases, np.cumsum(random.standard_exponential(count) / outflows[phases])
