"""Arrivals as a file has them, before they are put in order."""

from dataclasses import dataclass

import numpy as np

from service.problems import refusal
from service.worker.traces.arrays import Floats, Integers, Values

SECOND = 10**9
HOUR = 3600 * SECOND
DAY = 24 * HOUR
LONGEST_SPAN = 9 * 10**18
"""285 years, which is about what 64 bits hold."""
MOST_ARRIVALS = 2**26
"""More than a capture of 1 GiB can hold."""


@dataclass(frozen=True)
class Clock:
    """What the file's times count from, so that `from` and `to` can be written as the file writes them."""

    zone: int | None = 0
    """The nanoseconds by which the first row's clock is ahead of the times; None if its zone is not known."""
    shifts: tuple[tuple[str, int], ...] = (("dmy", 0), ("mdy", 0))
    """Each order of day and month that fits the file, with what it would add to all the times."""
    unit: int = SECOND
    """Of plain numbers, in nanoseconds."""
    yearless: bool = False


@dataclass(frozen=True)
class Arrivals:
    times: Integers
    """In nanoseconds."""
    sizes: Integers | None
    durations: Floats | None
    source: str
    clock: Clock = Clock()
    may_be_gaps: bool = False
    """Whether the times are numbers or clock times that nobody has said are times."""


class Pile:
    """An array that is gathered in pieces."""

    def __init__(self) -> None:
        self._pieces: list[Values] = []
        self.count = 0

    def add(self, piece: Values) -> None:
        if len(piece):
            self._pieces.append(piece)
            self.count += len(piece)
        if self.count > MOST_ARRIVALS:
            raise refusal("too_large", f"The trace has more than {MOST_ARRIVALS:,} arrivals. Send a part of it.")

    def take(self) -> Values:
        """The whole array. The pile lets go of its pieces."""
        pieces, self._pieces = self._pieces, []
        return np.concatenate(pieces) if pieces else np.zeros(0, np.int64)
