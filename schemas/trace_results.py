"""What is learnt from a trace. Times are in seconds, and sizes in bytes."""

from schemas.arrivals import BmapArrivals
from schemas.base import Output
from schemas.laws import DiscreteLaw
from schemas.ports import PortAnswer, PortFlow
from schemas.results import Caveat, Quantile, TailPoint


class TraceSummary(Output):
    """The arrivals that were read."""

    count: int
    """How many there are."""
    duration: float
    """The time from the first to the last."""
    arrival_rate: float
    """One over the mean gap."""
    total_bytes: int | None = None
    """The sum of their sizes, as on the wire and not as captured. Left out if there are no sizes."""
    bits_per_second: float | None = None
    """The arrival rate times the mean size. Left out likewise."""


class Waits(Output):
    """The time from an arrival until its service starts."""

    mean: float
    """The mean."""
    quantiles: list[Quantile]
    """The 99% quantile, and on a link also the 99.9% one."""
    tail: list[TailPoint] | None = None
    """The curve of its tail, under `plot`."""


class ValidationRow(Output):
    """The trace and the model at one server with no limit on its queue."""

    load: float
    """The share of time that the server works."""
    replay: Waits
    """The waits of the trace itself."""
    model: Waits
    """The waits that the model gives."""


class TailComparison(Output):
    """The tail of the wait at one load, with a fixed service time."""

    load: float
    """The share of time that the server works."""
    replay: list[TailPoint]
    """That of the trace itself."""
    model: list[TailPoint]
    """That of the model."""


class Validation(Output):
    """How far to trust the model."""

    worst_ratio: float
    """The largest factor between the two sides of `rows`. It is 1 where they agree."""
    halves_ratio: float | None
    """The largest factor between the mean waits of the trace's two halves. Null if a half has no rate."""
    rows: list[ValidationRow]
    """With a fixed service time, at loads that the fit did not use."""
    sized_rows: list[ValidationRow] | None = None
    """Where sizes differ: the trace with its own sizes, beside `flow`, whose sizes are independent draws."""
    tails: TailComparison | None = None
    """Both tails at one load, under `plot`."""


class Replay(Output):
    """The trace itself through the port, from empty, first in and first out."""

    buffer_bytes: int | None
    """The buffer of that port, and of `predicted`. With `loss` it is the model's, if any. Null if unlimited."""
    loss_probability: float
    """The share of packets that were dropped."""
    peak_backlog_bytes: float
    """The most bytes not yet sent, just after an arrival."""
    waiting_time: Waits | None
    """That of the admitted packets. Null if none fits."""


class BufferSizes(Output):
    """The buffer that meets `loss`."""

    model: int | None
    """The least one for `flow`, or null with a warning."""
    replay: int | None
    """One at which the trace itself meets the loss, while one byte less does not. Null if it is too short to show."""


class TraceAnswer(Output):
    """A model of the trace, and beside it the trace itself."""

    buffer_bytes: BufferSizes | None = None
    """The answer to `loss`."""
    lossless_buffer_bytes: int | None = None
    """With a `loss` too rare for the trace to show: the buffer with which the trace loses nothing. Take no less."""
    warnings: list[Caveat]
    """What the reader should know."""
    source: str
    """How the file was read: its format, and the columns and units that were taken."""
    summary: TraceSummary
    """The arrivals that were read."""
    replay: Replay | None = None
    """With a link: the trace itself through that port."""
    predicted: PortAnswer | None = None
    """With a link: the answer of /v1/port for `flow`, or null with a warning."""
    validation: Validation
    """How far to trust the model."""
    model_hash: str
    """Equal for requests with the same file and options."""
    arrival: BmapArrivals
    """The fitted arrivals, with the trace's rate, ready to post to any route."""
    flow: PortFlow | None = None
    """With sizes: that arrival with its `bytes` and `weights`, ready for /v1/port."""
    service: DiscreteLaw | None = None
    """With durations: their distribution, ready to post as `service`."""
