"""What a caller says about a trace file, and what reading it gives."""

from dataclasses import dataclass
from typing import Literal

from service.worker.traces.arrays import Floats, Integers
from solvers.errors import Note

TimeUnit = Literal["ns", "us", "ms", "s", "min", "h", "d"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]


@dataclass(frozen=True)
class ReadingOptions:
    """A column is a name, or a number from 1. The name "none" leaves out sizes or durations that the file has."""

    time_column: str | int | None = None
    size_column: str | int | None = None
    duration_column: str | int | None = None
    gaps: bool | None = None
    """Whether the times are gaps between arrivals. If not given they are not, but a column that looks so is refused."""
    time_unit: TimeUnit | None = None
    """Of times that are plain numbers. If not given, it is what the header says, or else seconds."""
    duration_unit: TimeUnit | None = None
    """Of durations that are plain numbers. If not given, it is what the header says, or else seconds."""
    bytes: int | None = None
    """One size for all, where the file has none."""
    date_order: DateOrder | None = None
    """Of dates such as 01/02/2024."""
    decimal_mark: DecimalMark | None = None
    """Of numbers such as 1,234."""
    start: str | None = None
    """The option `from`: arrivals before it are left out."""
    end: str | None = None
    """The option `to`: arrivals at or after it are left out."""


@dataclass(frozen=True)
class Reading:
    """At least two arrivals, in order of time and not all at one time."""

    nanoseconds: Integers
    """From the first arrival."""
    sizes: Integers | None
    """In bytes on the wire."""
    durations: Floats | None
    """In seconds."""
    warnings: tuple[Note, ...]
    source: str
    """How the file was read, in a few words: the format, and the columns and units that were taken."""
    start: int = 0
    """The nanoseconds from the file's first arrival to the first one that `from` keeps."""
