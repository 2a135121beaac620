"""What is certain of a port without solving it."""

import math
from dataclasses import dataclass
from functools import cached_property

from solvers.errors import LOAD_ROUNDING, require_stable
from solvers.laws.atoms import Discrete
from solvers.ports.model import Port
from solvers.traffic.envelope import burst_and_rate

NOTHING_FITS = "no packet fits the buffer"
"""The method of a port that loses everything."""
UNSTABLE_ADVICE = "Bring it under 1, or set buffer_bytes."


@dataclass(frozen=True)
class Structure:
    """Bounds on the backlog and the delays, from the buffer and from the least gaps of paced flows."""

    port: Port

    def _at_once(self, flows: int) -> float:
        """The largest backlog of the first so many flows alone, if no packet that fits the buffer were dropped.

        It is finite for paced flows that cannot outrun the link: then it is all that they can send at once.
        """
        burst = rate = 0.0
        for flow, size in zip(self.port.flows[:flows], self.port.fitting_sizes, strict=False):
            if size:
                if not (envelope := burst_and_rate(flow.arrival)):
                    return math.inf
                packets_at_once, packet_rate = envelope
                burst, rate = burst + packets_at_once * size.upper, rate + packet_rate * size.upper
        return burst if rate <= self.port.bytes_per_second * (1 + LOAD_ROUNDING) else math.inf

    @cached_property
    def _most_offered(self) -> float:
        return self._at_once(len(self.port.flows))

    @property
    def most_backlog(self) -> float:
        return min(self._most_offered, self.port.room)

    @property
    def never_overflows(self) -> bool:
        """Whether the only packets lost are those larger than the buffer."""
        return self._most_offered <= self.port.room

    @property
    def keeps_up(self) -> bool:
        """Whether the flows can never outrun the link."""
        return self._most_offered < math.inf

    def require_stable(self) -> None:
        if self.most_backlog == math.inf:
            require_stable(self.port.offered_load, advice=UNSTABLE_ADVICE)

    def oversize_share(self, index: int) -> float:
        """The share of a flow's packets that are larger than the buffer."""
        size = self.port.flows[index].size
        return float(size.masses[size.values > self.port.room].sum()) if self.port.fitting_sizes[index] else 1.0

    def longest_delays(self, index: int, size: Discrete) -> tuple[float, float]:
        """The longest wait and sojourn of a flow whose admitted packets have these sizes, in seconds.

        A packet that nobody passes leaves with the backlog that it joined. Under priority that is the first flow's,
        which meets only its own backlog and one packet of another flow. One that fills the buffer finds it empty.
        """
        port, joined = self.port, self._most_offered
        if not port.in_order_of_arrival and size.lower < port.room:
            if port.scheduler != "priority" or index > 0:
                return math.inf, math.inf
            joined = min(joined, self._at_once(1) + port.largest_packet)
        ahead = min(joined - size.upper, port.room - size.lower)
        return ahead / port.bytes_per_second, min(joined, port.room) / port.bytes_per_second
