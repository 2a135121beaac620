"""Send fluids along a path of phases, and read the waits of packets at even steps of each flow."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.numerics import Array
from solvers.ports.model import Port
from solvers.ports.simulated.fluid.full_buffer import admitted_shares
from solvers.simulation.loops.fluid import PACKETS, PARTS, QUEUE, SERVICE, WHEN_FULL, Course, FluidPort, run_fluid
from solvers.simulation.sampling import Integers

_CORNERS_PER_PHASE = 2
"""Room for the times at which a queue empties or the buffer fills. A run that needs more ends early."""
_PROBED = 0.98
"""Packets are taken from this share of the run, which leaves the last of them time to be sent."""


@dataclass(frozen=True)
class FluidRun:
    """The `port` with its link at `speed` bytes a second. `packet_rates` is [phase, flow]."""

    port: Port
    speed: float
    packet_rates: Array
    phases: Integers
    ends: Array

    def _fluid_port(self) -> FluidPort:
        sizes = [flow.size for flow in self.port.flows]
        rates = np.array([self.packet_rates] * 2)
        loads = rates * [size.mean / self.speed for size in sizes]
        if self.port.buffer_bytes and (over := loads[WHEN_FULL].sum(axis=1) > 1).any():
            of_bytes, of_packets = admitted_shares(loads[WHEN_FULL, over], sizes)
            loads[WHEN_FULL, over] *= of_bytes
            rates[WHEN_FULL, over] *= of_packets
        shares, by_priority = self.port.quanta, self.port.scheduler != "drr"
        slopes = np.zeros((len(PARTS), len(sizes)))
        return FluidPort(loads, rates, self.port.room / self.speed, by_priority, shares / shares.sum(), slopes)

    @cached_property
    def _course(self) -> Course:
        course = Course.blank(len(self.port.flows), _CORNERS_PER_PHASE * len(self.phases))
        corners = run_fluid(self._fluid_port(), self.phases, self.ends, course)
        return Course._make(table[..., :corners] for table in course)

    @cached_property
    def _backlog(self) -> Array:
        return np.asarray(self._course.values[QUEUE].sum(axis=0))

    @property
    def duration(self) -> float:
        return _PROBED * float(self._course.times[-1])

    def arrivals(self, flow: int, count: int) -> Array:
        """The times of so many admitted packets, with equally many others between them."""
        times, packets = self._course.times, self._course.values[PACKETS, flow]
        admitted = np.interp(self.duration, times, packets)
        return np.asarray(np.interp((np.arange(count) + 1 / 2) * (admitted / count), packets, times))

    def backlogs(self, arrivals: Array) -> Array:
        """The seconds that the link needs for all that waits at these times."""
        return np.interp(arrivals, self._course.times, self._backlog)

    def spares(self, flow: int, arrivals: Array) -> Array:
        """The part of the link that is left to clear what packets of this flow find by chance at these times."""
        spares = self._course.spares[-1 if self.port.in_order_of_arrival else flow]
        return np.asarray(spares[np.searchsorted(self._course.times, arrivals, side="right") - 1])

    def waits(self, flow: int, arrivals: Array, more_bytes: Array) -> Array:
        """Those of packets that find `more_bytes` ahead than the fluid has. One that outlasts the run is infinite."""
        if self.port.in_order_of_arrival:
            return np.maximum(self.backlogs(arrivals) + more_bytes / self.speed, 0)
        times, values = self._course.times, self._course.values[:, flow]
        ahead = np.interp(arrivals, times, values[QUEUE]) + more_bytes / self.speed
        waits, held = np.zeros(len(arrivals)), np.flatnonzero(ahead > 0)
        served_by = np.interp(arrivals[held], times, values[SERVICE]) + ahead[held]
        waits[held] = np.maximum(np.interp(served_by, values[SERVICE], times, right=np.inf) - arrivals[held], 0)
        return waits
