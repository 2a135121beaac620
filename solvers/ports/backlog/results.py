"""What is known of a port from its backlog alone."""

from dataclasses import dataclass

from solvers.errors import Note
from solvers.measures.delay import Delay


@dataclass(frozen=True)
class FlowBacklog:
    """One flow. Rates are in packets a second, and delays in seconds.

    The delays are those of admitted packets under FIFO, and None if no packet of the flow fits the buffer.
    """

    arrival_rate: float
    throughput: float
    loss_probability: float
    waiting_time: Delay | None
    sojourn_time: Delay | None


@dataclass(frozen=True)
class Backlog:
    """A port in equilibrium. All but the flows' delays holds under every scheduler that keeps the link busy.

    `backlog_bytes` is the law of the bytes not yet sent, at a random time.
    """

    method: str
    accuracy: dict[str, float]
    offered_load: float
    utilization: float
    loss_probability: float
    backlog_bytes: Delay
    flows: tuple[FlowBacklog, ...]
    notes: tuple[Note, ...] = ()
