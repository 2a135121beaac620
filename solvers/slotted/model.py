"""The description of a slotted queue."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from solvers.arguments import require_choice, require_kind, require_whole
from solvers.errors import ModelError, Unsupported
from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.series import Series, sums_beyond
from solvers.traffic.slots import Counts, DiscreteBmap, IndependentCounts, SlotProcess

_LONGEST_SERVICE = 2000
"""How far a law of `service_slots` with no end is listed. Each slot is a phase, and this is their default limit."""


@dataclass(frozen=True)
class SlottedQueue:
    """q' = min(capacity, max(q − c, 0) + a), where `arrival` gives a and `service` gives c.

    With `service_slots`, one server takes that many slots for each packet, and `service` is not read.
    """

    arrival: SlotProcess
    service: SlotProcess = field(default_factory=lambda: Counts.fixed(1))
    service_slots: IndependentCounts | None = None
    capacity: int | None = None
    batch_admission: Literal["partial", "complete"] = "partial"

    def __post_init__(self) -> None:
        require_kind(SlotProcess, "a Counts or a Modulated", arrival=self.arrival)
        if self.service_slots is None:
            require_kind(SlotProcess, "a Counts or a Modulated", service=self.service)
        else:
            require_kind(IndependentCounts, "a Counts", service_slots=self.service_slots)
        require_whole(1, capacity=self.capacity)
        require_choice(("partial", "complete"), batch_admission=self.batch_admission)

    @cached_property
    def slots_per_packet(self) -> Series | None:
        """The law of `service_slots`, if that is given."""
        if self.service_slots is None:
            return None
        law = self.service_slots.series(0.0, _LONGEST_SERVICE)
        if law.far is not None:
            raise Unsupported("service_slots needs a light tail; give its probabilities as `counts`.", "/service_slots")
        if (no_slots := law.head[0, 0, 0]) > 0:
            detail = f"A packet needs at least one slot, but this law gives 0 slots a probability of {no_slots:.3g}."
            raise ModelError(detail, "/service_slots")
        return law

    @cached_property
    def server(self) -> SlotProcess:
        """The departures in each slot while the queue is not empty."""
        if self.slots_per_packet is None:
            return self.service
        return _departures_by_age(np.trim_zeros(self.slots_per_packet.head.ravel(), "b"))

    @property
    def kendall(self) -> str:
        capacity = f"/{self.capacity}" if self.capacity else ""
        return f"{self.arrival.symbol}/{self._server_notation}{capacity} (slotted)"

    @property
    def _server_notation(self) -> str:
        if self.service_slots is not None:
            return f"{self.service_slots.symbol}/1"
        if self.service.is_constant:
            return f"D/{self.service.mean:.0f}"
        return f"D/{self.service.symbol}"


def _departures_by_age(pmf: Array) -> DiscreteBmap:
    """A server whose packets take k slots with probability pmf[k]. Its phase is the slots that the packet has had."""
    phases = len(pmf) - 1
    afford("A service of this many slots", phases=phases)
    survival = sums_beyond(pmf)
    goes_on = np.diag(survival[1:-1] / survival[:-2], 1)
    ends = np.zeros((phases, phases))
    ends[:, 0] = pmf[1:] / survival[:-1]
    return DiscreteBmap(np.array([goes_on, ends]))
