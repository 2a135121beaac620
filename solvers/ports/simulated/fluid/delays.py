"""Delays from three fluid runs on one path of phases: the port itself, and two that stand for the chance in packets.

Packets bring more or less than their fluid. In a stretch of any length t they stray from it by at most ε·c·t + N
bytes, where c is the speed of the link. By Kingman's bound, N is at most exponential with the mean M / (2ε), for
packets of up to M bytes. While the fluid leaves a part of the link spare, that part adds to ε.

So an interval runs from that of a link which is faster by ε, with N bytes fewer ahead of each packet, to that of a link
which is slower by ε, with N bytes more. A delay that packets make, and not bursts, thus gets an interval too wide to
resolve it. This is an argument and not a proof, and `tests/hunt/coverage/fluids.py` measures how well it holds.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from solvers.numerics import Array
from solvers.ports.model import Port
from solvers.ports.simulated.fluid.phases import Phases
from solvers.ports.simulated.fluid.run import FluidRun
from solvers.ports.simulated.leeway import Leeway, PortSeries
from solvers.ports.simulated.unmet import Hazards
from solvers.simulation.estimates.series import RELAXATIONS, UNSETTLED, Allowance, Stretch
from solvers.simulation.meter import count_run
from solvers.simulation.sampling import stream
from solvers.simulation.statistics.batches import MOST_BATCHES, Batches, judged
from solvers.simulation.statistics.cells import DelayCells
from solvers.simulation.statistics.intervals import Estimate

_FAST, _TRUE, _SLOW = -1, 0, 1
"""The three runs, by the sign of their change to the waits."""
_MOST_FLOWS = 16
_MOST_MARGIN = 0.025
"""With a larger ε, bursts and buffer hold so few packets that a run of packets tells more."""
_BUFFERS_IN_A_BURST = 10
"""A burst overloads the link by about one part in so many, so the link sends so many buffers while one fills."""
_EFFORT_PER_CHANGE = 16
"""What one change of phase costs for each flow, in the three runs together."""
_CHANGES_PER_PROBE = 3
"""The wait of one packet of each flow is read for every so many changes of phase."""
_SCALE = 2**10
"""The cells of the waits lie around the time of so many packets."""
_COARSENESS = 2
"""Cells of 1.6% are far narrower than the intervals."""
_PURPOSE = 2**16
"""Of the random numbers, past those of a run of packets."""
_ROUNDINGS = 16
"""A wait is a difference of two times on the clock of the run, and may be off by so many of its last digits."""
_MOST_RATIO = 2.0
"""A figure that could be this many times the fluid's is not resolved."""
_MOST_FOR_VARIANCE = 1.25
"""A variance has no interval, so it is given only if the three runs agree within this factor."""
_OF_PACKETS = "It depends both on single packets and on slow bursts, and no run is long enough for the two together."


@dataclass(frozen=True)
class FluidDelay:
    """The `waits` on the fast link, the true one and the slow one, and the seconds to add to each."""

    waits: Sequence[PortSeries]
    added: Sequence[float]
    most: float

    def read(self, part: str, at: float | None) -> Estimate:
        found = [_shifted(wait, seconds, part, at) for wait, seconds in zip(self.waits, self.added, strict=True)]
        fast, true, slow = found
        if part == "variance":
            agree = not any(each.doubt for each in found) and slow.value <= _MOST_FOR_VARIANCE * fast.value
            return true if agree else Estimate.unresolved(_OF_PACKETS)
        # A fluid that never waits has no bounds of its own, but the slow link's still hold.
        whole = replace(true, low=min(fast.low, true.low), high=slow.high if true.doubt else max(slow.high, true.high))
        whole = whole.within(0.0, 1.0 if part == "tail" else self.most)
        if true.doubt or whole.high < _MOST_RATIO * whole.value:
            return whole
        return Estimate.unresolved(_OF_PACKETS, whole.low, whole.high)


def _shifted(wait: PortSeries, seconds: float, part: str, at: float | None) -> Estimate:
    if part == "tail" and at is not None:
        return wait.read(part, at - seconds)
    return wait.read(part, at) if part == "variance" else wait.read(part, at).plus(seconds)


@dataclass(frozen=True)
class FluidDelays:
    """`delays` are named as in the answer, and come from runs of `duration` seconds."""

    delays: Mapping[str, FluidDelay]
    duration: float


@dataclass(frozen=True)
class Fluids:
    """The flows of a port as fluids. `margin` is ε."""

    hazards: Hazards
    phases: Phases
    margin: float

    @staticmethod
    def of(hazards: Hazards) -> Fluids | None:
        """None if the flows are no fluids."""
        port = hazards.port
        if len(port.flows) > _MOST_FLOWS or (margin := _margin(hazards)) > _MOST_MARGIN:
            return None
        return Fluids(hazards, phases, margin) if (phases := Phases.of(port)) else None

    def simulate(self, seed: int, effort: int) -> FluidDelays:
        """The three runs share one path of phases, and one exponential variable for each packet's N."""
        port, random = self.hazards.port, stream(seed, _PURPOSE)
        count_run(lambda: effort)
        changes = math.ceil(effort / (_EFFORT_PER_CHANGE * len(port.flows)))
        rates, path = self.phases.packet_rates(), self.phases.path(changes, random)
        probes_per_batch = math.ceil(changes / (_CHANGES_PER_PROBE * MOST_BATCHES))
        chances = random.standard_exponential(MOST_BATCHES * probes_per_batch)

        waits, duration = [], math.inf
        for side in (_FAST, _TRUE, _SLOW):
            run = FluidRun(port, port.bytes_per_second * (1 - side * self.margin), rates, *path)
            waits.append([self._waits(run, index, side * chances) for index in range(len(port.flows))])
            duration = min(duration, run.duration)

        delays, turn = {}, _turn(port) + _ROUNDINGS * math.ulp(duration)
        for index, (flow, own) in enumerate(zip(port.flows, zip(*waits, strict=True), strict=True)):
            sending = port.sending_time(flow)
            longest_wait, longest = self.hazards.structure.longest_delays(index, flow.size)
            delays[f"flows.{index}.waiting_time"] = FluidDelay(own, (-turn, 0.0, turn), longest_wait)
            added = (sending.lower - turn, sending.mean, sending.upper + turn)
            delays[f"flows.{index}.sojourn_time"] = FluidDelay(own, added, longest)
        return FluidDelays(delays, duration)

    def _waits(self, run: FluidRun, index: int, chances: Array) -> PortSeries:
        """A flow's waits in one run. Each of `chances` is one packet's N over its mean, with the sign of the side."""
        port, hazards, arrivals = run.port, self.hazards, run.arrivals(index, len(chances))
        strays = chances * port.largest_packet / (2 * (self.margin + run.spares(index, arrivals)))
        waits = run.waits(index, arrivals, strays)
        cells = DelayCells(_SCALE * port.largest_packet / port.bytes_per_second, _COARSENESS)
        if not (np.isfinite(waits).all() and arrivals[0] < arrivals[-1]):
            return PortSeries("wait", cells, Stretch(judged([], []), 0.0, UNSETTLED), Allowance())

        batches = _batches(cells, waits, run.backlogs(arrivals))
        is_settled = batches.settled and run.duration >= RELAXATIONS * hazards.relaxation(len(port.flows))
        stretch = Stretch(batches, float(batches["wait"][:, 0].sum()), "" if is_settled else UNSETTLED)
        missed = hazards.missed_in(run.duration)[-1]
        shift = float(waits.mean()) * missed.stretch
        allowance = Allowance(missed.share, shift, hazards.added_wait(index, missed) + shift)
        return PortSeries("wait", cells, stretch, allowance, leeway=Leeway(stretch=1 + missed.stretch))


def _batches(cells: DelayCells, waits: Array, backlogs: Array) -> Batches:
    sums = []
    for own, seen in zip(waits.reshape(MOST_BATCHES, -1), backlogs.reshape(MOST_BATCHES, -1), strict=True):
        histogram, powers = np.zeros(len(cells.lowest)), np.zeros(3)
        cells.add(own, histogram, powers)
        sums.append({"wait": powers, "wait.cells": histogram, "backlog": np.array([len(seen), seen.sum()])})
    return judged(sums, ["wait", "backlog"])


def _margin(hazards: Hazards) -> float:
    """The ε that makes ε·c·t + N least, where t is the time for which a burst builds its backlog."""
    port = hazards.port
    memories = [swing.memory for swings in hazards.swings for swing in swings if swing.memory]
    if not memories or max(flow.size.upper for flow in port.flows) > port.room:
        return math.inf
    burst_bytes = min(min(memories) * port.bytes_per_second, _BUFFERS_IN_A_BURST * port.room)
    return math.sqrt(port.largest_packet / (2 * burst_bytes))


def _turn(port: Port) -> float:
    """The seconds by which sending whole packets can move a wait: one packet, or one round."""
    return (port.longest_round if port.scheduler == "drr" else port.largest_packet) / port.bytes_per_second
