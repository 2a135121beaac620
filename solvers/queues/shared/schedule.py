"""A schedule of load and servers, and what a customer meets at one moment of it."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from solvers.arguments import require_kind, require_non_negative, require_whole
from solvers.errors import ModelError
from solvers.measures.delay import Delay
from solvers.queues.model import Queue


@dataclass(frozen=True)
class Step:
    """A change at the time `start`. A field that is None keeps its last value.

    `arrival_scale` is a factor on the queue's own arrivals. It speeds up the moves of a BMAP that bring customers, and
    the whole clock of a renewal or periodic process. When servers leave, idle ones go first and then busy ones at
    random. Their customers go back to the head of the queue, and draw their service and their patience anew.
    """

    start: float
    arrival_scale: float | None = None
    servers: int | None = None

    def __post_init__(self) -> None:
        require_non_negative(start=self.start)
        if self.arrival_scale is not None:
            require_non_negative(arrival_scale=self.arrival_scale)
        require_whole(0, servers=self.servers)


@dataclass(frozen=True)
class Period:
    """What holds from `start` until the next period. Both the scale and the servers may be 0."""

    start: float
    arrival_scale: float
    servers: int


def periods_of(queue: Queue, schedule: Sequence[Step]) -> tuple[Period, ...]:
    """One period for each step, after one with the queue's own values unless the first step is at time 0."""
    require_kind(Sequence, "a list of steps", schedule=schedule)
    periods = [Period(0.0, 1.0, queue.servers)]
    for index, step in enumerate(schedule):
        require_kind(Step, "a list of steps", schedule=step)
        last = periods[-1]
        if index and step.start <= last.start:
            raise ModelError(
                f"The steps must be in order of time, but {step.start:g} follows {last.start:g}.",
                f"/schedule/{index}/from",
            )
        if step.servers is not None:
            _require_servers(queue, step.servers, f"/schedule/{index}/servers")
        scale = last.arrival_scale if step.arrival_scale is None else step.arrival_scale
        periods.append(Period(float(step.start), float(scale), last.servers if step.servers is None else step.servers))
    return tuple(periods[1:] if schedule and schedule[0].start == 0 else periods)


def _require_servers(queue: Queue, servers: int, pointer: str) -> None:
    if queue.discipline == "infinite_server":
        raise ModelError("Under infinite_server everyone has a server, so leave servers out.", pointer)
    if queue.capacity is not None and servers > queue.capacity:
        raise ModelError(
            f"The capacity {queue.capacity} counts those in service and holds for the whole schedule, so it must be at "
            f"least the {servers} servers of this step.",
            pointer,
        )


def period_at(periods: Sequence[Period], time: float) -> int:
    """The index of the period that holds `time`. A time at the start of a period belongs to it."""
    return bisect_right(periods, time, key=lambda period: period.start) - 1


@dataclass(frozen=True)
class Prospect:
    """What a customer who would arrive at one moment meets, under the servers of that moment, as if no step followed.

    It is a typical customer: arrival phases count by the customers that they bring, and it has its place in a batch.
    The figures mean what they do in equilibrium. Each is worked out when it is called, and may raise a `ModelError`.
    """

    wait_probability: Callable[[], float]
    """A share of those admitted."""
    waiting_time: Callable[[], Delay]
    """The wait of one who is served."""
    service_level: Callable[[float], float]
    """The share of those offered whose service starts within a time."""
    loss_probability: Callable[[], float]
    abandon_probability: Callable[[], float]
    """A share of those offered."""
