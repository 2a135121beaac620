"""A recorded trace of arrivals: the options that go with its file, and the JSON that may stand for the file."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, create_model, model_validator

from schemas.base import SMALLEST, Flag, Input, Name, broken
from schemas.kinds import Kind
from schemas.ports import Bytes
from schemas.units import BitRate

TimeUnit = Literal["ns", "us", "ms", "s", "min", "h", "d"]
Moment = Annotated[str, Field(min_length=1, max_length=60)]

_FROM = "Leaves out what came before: a time after the first arrival, such as 3600 or 1h, a date or a clock time."
_TO = "Leaves out what came then or later. It is written like `from`."
_ENDS: dict[str, Any] = {
    "from": (Moment | None, Field(None, description=_FROM)),
    "to": (Moment | None, Field(None, description=_TO)),
}
# No class body can declare `from`, which is a keyword of Python.
_Window = create_model("Window", __base__=Input, **_ENDS)


class TraceOptions(_Window):
    """The body is the file itself: pcap, pcapng, CSV or other separated text, JSON, JSON lines, or gzip of any."""

    bits_per_second: BitRate | None = None
    """The speed of the link to send the trace over, such as 100Mbit/s."""
    buffer_bytes: Bytes | None = None
    """The buffer to try on that link. Unlimited by default."""
    loss: Annotated[float, Field(strict=True, ge=SMALLEST, lt=1), Kind.SHARE] | None = None
    """The share of packets that may be dropped, such as 1e-6. The answer is the buffer for it."""
    bytes: Bytes | None = None
    """One size for all arrivals, where the file has none."""
    time_column: Name | None = None
    """The column of times, by its name or its number from 1, where the header does not make it plain."""
    size_column: Name | None = None
    """The column of sizes in bytes, by its name or number. With `none`, the file's sizes are left out."""
    duration_column: Name | None = None
    """The column of service times, by its name or number. With `none`, the file's durations are left out."""
    gaps: Flag | None = None
    """The times are gaps between arrivals."""
    time_unit: TimeUnit | None = None
    """The unit of times that are plain numbers. By default it is what the header says, or else s."""
    duration_unit: TimeUnit | None = None
    """The unit of durations that are plain numbers. By default it is the header's, or else `time_unit`, or else s."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year, in dates such as 01/02/2024."""
    decimal_mark: Literal["point", "comma"] | None = None
    """What starts the fraction, in a file with numbers such as 1,234."""
    plot: Flag = False
    """Adds the curves of the waits' tails, for the model and the replay."""

    @model_validator(mode="after")
    def _one_question(self) -> Self:
        if self.buffer_bytes and self.loss:
            raise broken("/loss", "Give buffer_bytes to try a buffer, or loss to size one, and not both.")
        if (self.buffer_bytes or self.loss) and not self.bits_per_second:
            raise broken("/bits_per_second", "A buffer needs the speed of its link, such as 100Mbit/s.")
        return self


class TraceRows(Input):
    """A trace as JSON, for a program that has it in memory. The lists are equally long."""

    times: list[float]
    """When each arrival came, in `time_unit`."""
    bytes: list[int] | None = None
    """The size of each."""
    durations: list[float] | None = None
    """The service time of each, in `duration_unit`."""
