"""The description of a port. Times are in seconds, and sizes in bytes."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from solvers.arguments import (
    finite_array,
    refuse,
    require_choice,
    require_each,
    require_kind,
    require_positive,
    require_whole,
)
from solvers.laws.atoms import Discrete
from solvers.numerics import Array
from solvers.traffic.paced import PacedOnOff, Periodic
from solvers.traffic.superposition import OpenArrivals, is_markovian, simple_parts

BITS_IN_A_BYTE = 8
Scheduler = Literal["fifo", "priority", "drr"]


@dataclass(frozen=True)
class Flow:
    """Packets whose sizes are independent draws from `bytes`, in proportion to `weights`.

    `share` is the flow's part of the link under deficit round robin, in any scale.
    """

    name: str
    arrival: OpenArrivals
    bytes: Sequence[int]
    weights: Sequence[float] | None = None
    share: float = 1.0

    def __post_init__(self) -> None:
        require_kind(OpenArrivals, "arrivals that do not depend on the queue", arrival=self.arrival)
        require_positive(share=self.share)
        sizes = finite_array("bytes", self.bytes, None)
        if sizes.min() < 1 or np.count_nonzero(sizes % 1):
            refuse("bytes", "whole numbers that are at least 1", self.bytes)
        assert self.size, "building the law checks the weights"

    @cached_property
    def size(self) -> Discrete:
        """The law of a packet's size."""
        return Discrete(self.bytes, self.weights)

    @property
    def bytes_per_second(self) -> float:
        return self.arrival.rate * self.size.mean


@dataclass(frozen=True)
class Port:
    """A packet is dropped if the backlog and its size together exceed `buffer_bytes`.

    Under `priority` the first flow is sent first, with no preemption. `drr` is deficit round robin.
    """

    flows: Sequence[Flow]
    bits_per_second: float
    buffer_bytes: int | None = None
    scheduler: Scheduler = "fifo"

    def __post_init__(self) -> None:
        require_kind(Collection, "a list of flows", flows=self.flows)
        require_each(Flow, "flows", "flows", self.flows)
        object.__setattr__(self, "flows", tuple(self.flows))
        require_positive(bits_per_second=self.bits_per_second)
        require_whole(1, buffer_bytes=self.buffer_bytes)
        require_choice(get_args(Scheduler), scheduler=self.scheduler)

    @property
    def bytes_per_second(self) -> float:
        return self.bits_per_second / BITS_IN_A_BYTE

    @property
    def room(self) -> float:
        """The buffer in bytes, which may be infinite."""
        return math.inf if self.buffer_bytes is None else float(self.buffer_bytes)

    @cached_property
    def offered_load(self) -> float:
        return math.fsum(flow.bytes_per_second for flow in self.flows) / self.bytes_per_second

    @cached_property
    def markovian(self) -> bool:
        """Whether the losses and the backlog have an exact method."""
        return all(is_markovian(flow.arrival) for flow in self.flows)

    @property
    def has_paced_flows(self) -> bool:
        return any(
            isinstance(part, Periodic | PacedOnOff) for flow in self.flows for part in simple_parts(flow.arrival)
        )

    @property
    def in_order_of_arrival(self) -> bool:
        """One flow alone is sent in order under every scheduler."""
        return self.scheduler == "fifo" or len(self.flows) == 1

    @property
    def exact_delays(self) -> bool:
        """Whether the delays have an exact method too. A figure that is too large for it is still simulated."""
        unlimited_priority = self.scheduler == "priority" and self.buffer_bytes is None
        return self.markovian and (self.in_order_of_arrival or unlimited_priority)

    @cached_property
    def fitting_sizes(self) -> tuple[Discrete | None, ...]:
        """For each flow, the law of those of its sizes that fit the empty buffer. None if none does."""
        return tuple(_up_to(flow.size, self.room) for flow in self.flows)

    @cached_property
    def largest_packet(self) -> float:
        """The largest size that can be admitted, or 0."""
        return max((size.upper for size in self.fitting_sizes if size), default=0.0)

    @cached_property
    def quanta(self) -> Array:
        """Under `drr`, the bytes that each flow gains in a round. The least share gains one largest packet."""
        shares = np.array([flow.share for flow in self.flows], dtype=float)
        return np.asarray(shares / shares.min() * self.largest_packet)

    @property
    def longest_round(self) -> float:
        """Under `drr`, the most bytes in one round: each flow's quantum, and what it had left from before."""
        return float(self.quanta.sum() + len(self.flows) * self.largest_packet)

    def sending_time(self, flow: Flow) -> Discrete:
        """The law of the time that the link takes for a packet of this flow."""
        return Discrete(flow.size.values / self.bytes_per_second, flow.size.masses)


def _up_to(size: Discrete, most: float) -> Discrete | None:
    if size.upper <= most:
        return size
    fits = size.values <= most
    return Discrete(size.values[fits], size.masses[fits]) if fits.any() else None
