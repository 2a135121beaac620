"""What is certain of a port without solving it."""

import math
from dataclasses import dataclass
from functools import cached_property

from solvers.errors import LOAD_ROUNDING, require_stable
from solvers.ports.model import Port
from solvers.traffic.envelope import burst_and_rate


@dataclass(frozen=True)
class Structure:
    port: Port

    @cached_property
    def _most_offered(self) -> float:
        """The largest backlog if no packet that fits the buffer were dropped.

        It is finite for paced flows that cannot outrun the link: then it is all that they can send at once.
        """
        burst = rate = 0.0
        for flow, size in zip(self.port.flows, self.port.fitting_sizes, strict=True):
            if size:
                if not (envelope := burst_and_rate(flow.arrival)):
                    return math.inf
                burst, rate = burst + envelope[0] * size.upper, rate + envelope[1] * size.upper
        return burst if rate <= self.port.bytes_per_second * (1 + LOAD_ROUNDING) else math.inf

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
            require_stable(self.port.offered_load, advice="Bring it under 1, or set buffer_bytes.")

    def oversize_share(self, index: int) -> float:
        """The share of a flow's packets that are larger than the buffer."""
        size = self.port.flows[index].size
        return float(size.masses[size.values > self.port.room].sum()) if self.port.fitting_sizes[index] else 1.0

    def most_sojourn(self, index: int) -> float:
        """In seconds. A packet that nobody passes leaves with the backlog that it joined."""
        port = self.port
        if port.in_order_of_arrival or (port.scheduler == "priority" and index == 0):
            return self.most_backlog / port.bytes_per_second
        return math.inf
