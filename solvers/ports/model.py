"""The description of a port. Times are in seconds, and sizes in bytes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from solvers.traffic.bmap import Bmap, Renewal
from solvers.traffic.paced import PacedOnOff, Periodic

BITS_IN_A_BYTE = 8


@dataclass(frozen=True)
class Flow:
    """Packets whose sizes are independent draws from `bytes`, in proportion to `weights`."""

    name: str
    arrival: Bmap | Renewal | Periodic | PacedOnOff
    bytes: Sequence[int]
    weights: Sequence[float] | None = None
    share: float = 1.0


@dataclass(frozen=True)
class Port:
    """A packet is dropped if the backlog and its size together exceed `buffer_bytes`."""

    flows: Sequence[Flow]
    bits_per_second: float
    buffer_bytes: int | None = None
    scheduler: Literal["fifo", "priority", "drr"] = "fifo"

    @property
    def bytes_per_second(self) -> float:
        return self.bits_per_second / BITS_IN_A_BYTE
