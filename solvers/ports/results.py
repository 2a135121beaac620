"""What a solved port holds. The fields mean what they do in the HTTP API."""

from collections.abc import Callable
from dataclasses import dataclass

from solvers.errors import Note
from solvers.measures.delay import Delay
from solvers.measures.results import Interval, no_interval


@dataclass(frozen=True)
class FlowResult:
    """Rates are in packets a second. The delays are those of admitted packets, and None if no packet fits."""

    name: str
    arrival_rate: float
    throughput: float
    loss_probability: float
    waiting_time: Delay | None
    sojourn_time: Delay | None


@dataclass(frozen=True, kw_only=True)
class PortResult:
    """A port in equilibrium. `backlog_bytes` is the law of the bytes not yet sent, at a random time.

    Delays are worked out as they are read, so one who reads only losses pays for no simulation. `exact` and
    late_notes() therefore speak of the figures read so far.

    interval(measure, at) gives the interval of a figure that is not exact, by its path in the HTTP API's answer, such
    as ("flows.0.sojourn_time.quantile", 0.999). A plain number that a run cannot resolve is NaN.
    """

    method: str
    accuracy: dict[str, float]
    offered_load: float
    utilization: float
    loss_probability: float
    backlog_bytes: Delay
    flows: tuple[FlowResult, ...]
    simulated: bool = False
    """Whether even the losses and the backlog come from a run."""
    notes: tuple[Note, ...] = ()
    interval: Callable[[str, float | None], Interval | None] = no_interval
    late_notes: Callable[[], tuple[Note, ...]] = tuple

    @property
    def exact(self) -> bool:
        return not self.simulated and not self.late_notes()
