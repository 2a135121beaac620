"""The description of a slotted queue."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from solvers.errors import ModelError, Unsupported
from solvers.limits import afford
from solvers.numerics.series import sums_beyond
from solvers.traffic.slots import Counts, DiscreteBmap, IndependentCounts, SlotProcess


@dataclass(frozen=True)
class SlottedQueue:
    """q' = min(capacity, max(q − c, 0) + a), where `arrival` gives a and `service` gives c.

    With `service_slots`, one server takes that many slots for each packet instead.
    """

    arrival: SlotProcess
    service: SlotProcess = field(default_factory=lambda: Counts.fixed(1))
    service_slots: IndependentCounts | None = None
    capacity: int | None = None
    batch_admission: Literal["partial", "complete"] = "partial"

    @cached_property
    def server(self) -> SlotProcess:
        """The departures in each slot while the queue is not empty.

        For `service_slots`, the phase is the number of slots that the packet has had so far.
        """
        if self.service_slots is None:
            return self.service
        law = self.service_slots.series(0.0, 2000)
        if law.far is not None:
            raise Unsupported("service_slots needs a light tail; give its probabilities as `counts`.", "/service_slots")
        pmf = np.trim_zeros(law.head.ravel(), "b")
        if pmf[0] > 0:
            detail = f"A packet needs at least one slot, but this law gives 0 slots a probability of {pmf[0]:.3g}."
            raise ModelError(detail, "/service_slots")
        afford("A service of this many slots", phases=len(pmf) - 1)
        lasting = sums_beyond(pmf)
        d = np.zeros((2, len(pmf) - 1, len(pmf) - 1))
        d[0], d[1, :, 0] = np.diag(lasting[1:-1] / lasting[:-2], 1), pmf[1:] / lasting[:-1]
        return DiscreteBmap(d)

    @property
    def kendall(self) -> str:
        if self.service_slots is not None:
            server = f"{self.service_slots.symbol}/1"
        else:
            server = f"D/{self.service.mean:.0f}" if self.service.symbol == "D" else f"D/{self.service.symbol}"
        return f"{self.arrival.symbol}/{server}" + (f"/{self.capacity}" if self.capacity else "") + " (slotted)"
