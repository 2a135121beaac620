"""Recorded arrivals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import numpy.typing as npt

from solvers.arguments import refuse
from solvers.errors import ModelError
from solvers.numerics import Array
from solvers.ports.model import BITS_IN_A_BYTE

Whole = npt.NDArray[np.int64]
NANOSECONDS = 10**9
"""In a second."""


@dataclass(frozen=True, eq=False)
class Trace:
    """Arrivals at `nanoseconds`, in order from 0, with `sizes` in whole bytes and `durations` in seconds.

    `start` is the time of the first, in nanoseconds after the first of the recording that they were cut from.
    """

    nanoseconds: Whole
    sizes: Whole | None = None
    durations: Array | None = None
    start: int = 0

    def __post_init__(self) -> None:
        times = self.nanoseconds
        if len(times) < 2:
            found = "one arrival" if len(times) else "no arrivals"
            raise ModelError(f"The trace has {found}. A rate needs at least two.")
        if times.dtype != np.int64 or times[0] != 0 or (times[1:] < times[:-1]).any():
            refuse("nanoseconds", "64-bit integers in order from 0", times)
        if times[-1] == 0:
            raise ModelError(f"All {len(times):,} arrivals have the same time, so the trace has no rate.")
        for name, column in (("sizes", self.sizes), ("durations", self.durations)):
            if column is not None and not (len(column) == len(times) and 0 <= column.min() <= column.max() < np.inf):
                refuse(name, "one number for each arrival, finite and at least 0", column)
        if self.total_bytes == 0:
            raise ModelError("Every size in the trace is 0.")

    @property
    def count(self) -> int:
        return len(self.nanoseconds)

    @property
    def duration(self) -> float:
        """Seconds from the first arrival to the last."""
        return int(self.nanoseconds[-1]) / NANOSECONDS

    @property
    def arrival_rate(self) -> float:
        """One over the mean gap."""
        return (self.count - 1) / self.duration

    @cached_property
    def total_bytes(self) -> int | None:
        if self.sizes is None:
            return None
        overflows = int(self.sizes.max()) * self.count > np.iinfo(np.int64).max
        return int(self.sizes.sum(dtype=object if overflows else np.int64))

    def require_sizes(self) -> int:
        """Returns their sum."""
        if self.total_bytes is None:
            detail = "A link needs sizes, and the trace has none. Give size_column, or bytes for one size for all."
            raise ModelError(detail, "/bytes")
        return self.total_bytes

    @property
    def bits_per_second(self) -> float | None:
        """The arrival rate times the mean size, which is what a flow with this rate and these sizes offers."""
        if self.total_bytes is None:
            return None
        return BITS_IN_A_BYTE * self.arrival_rate * self.total_bytes / self.count
