"""What a replay and a fit hold. Times are in seconds."""

from collections.abc import Mapping
from dataclasses import dataclass

from solvers.errors import Note
from solvers.laws.atoms import Discrete
from solvers.traffic.bmap import Bmap

Tail = tuple[tuple[float, float], ...]
"""Points (t, P(wait > t)) in order of t, with no probability of 0. Empty if nobody waits."""


@dataclass(frozen=True)
class Replay:
    """A trace through a FIFO port, from empty. The waits are those of admitted packets, and None if there are none."""

    mean_wait: float | None
    wait_quantiles: Mapping[float, float] | None
    """At 0.99 and 0.999: the least x with P(wait ≤ x) ≥ p."""
    wait_tail: Tail
    peak_backlog_bytes: float
    loss_probability: float


@dataclass(frozen=True)
class ReplayBuffer:
    """A buffer at which the replay meets a loss, while one byte less does not. None, with a note, if none can show."""

    buffer_bytes: int | None
    lossless: int | None = None
    """In the place of that None: the buffer with which the trace loses nothing."""
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True)
class Waits:
    """The mean and the 99% quantile of the wait."""

    mean: float
    quantile: float


@dataclass(frozen=True)
class Row:
    """The trace and the model at one server with no limit on the queue."""

    load: float
    replay: Waits
    model: Waits


@dataclass(frozen=True)
class Tails:
    load: float
    replay: Tail
    model: Tail


@dataclass(frozen=True)
class Validation:
    """How the model queues beside the trace, at loads that the fit did not use. Each ratio is finite and at least 1."""

    rows: tuple[Row, ...]
    """With a fixed service time of load / arrival rate."""
    worst_ratio: float
    """The largest factor between the two sides of `rows`."""
    halves_ratio: float
    """The largest factor between the mean waits of the trace's halves, with the service times of `rows`."""
    sized_rows: tuple[Row, ...] = ()
    """Where sizes differ: the trace with its own sizes, beside the model with independent draws."""


@dataclass(frozen=True)
class Fit:
    arrival: Bmap
    """It has the trace's rate."""
    sizes: Discrete | None
    """A few whole `values` with the trace's mean size."""
    service: Discrete | None
    """The law of the durations, with their mean."""
    validation: Validation
    notes: tuple[Note, ...]
