"""The description of a queue."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from solvers.errors import ModelError, Unsupported
from solvers.laws.base import Law
from solvers.traffic.bmap import Arrivals, Bmap, FiniteSource, Renewal

Discipline = Literal[
    "fcfs", "lcfs", "lcfs_preemptive_resume", "lcfs_preemptive_repeat", "processor_sharing", "infinite_server"
]


@dataclass(frozen=True)
class Vacation:
    """With `multiple` the server leaves again until it finds a customer; with `single` it waits."""

    policy: Literal["multiple", "single"]
    duration: Law


@dataclass(frozen=True)
class Breakdowns:
    """Poisson failures while serving; the service resumes after the repair."""

    rate: float
    repair: Law


@dataclass(frozen=True)
class Queue:
    """A queue. The fields mean what they do in the HTTP API."""

    arrival: Arrivals
    service: Law
    servers: int = 1
    capacity: int | None = None
    batch_admission: Literal["partial", "complete"] = "partial"
    discipline: Discipline = "fcfs"
    first_service: Law | None = None
    setup: Law | None = None
    vacation: Vacation | None = None
    breakdowns: Breakdowns | None = None
    bulk_size: int | None = None
    approximate: bool = False

    def __post_init__(self) -> None:
        if self.capacity is not None and self.capacity < self.servers:
            detail = f"The capacity {self.capacity} counts those in service, so it must be at least the {self.servers}"
            raise ModelError(detail + " servers.", "/capacity")

    @cached_property
    def options(self) -> tuple[str, ...]:
        """Everything that sets this queue apart from plain first come, first served."""
        given = {
            self.discipline: self.discipline != "fcfs",
            "first_service": self.first_service,
            "setup": self.setup,
            "vacation": self.vacation,
            "breakdowns": self.breakdowns,
            "bulk": self.bulk_size,
        }
        return tuple(name for name, value in given.items() if value)

    @cached_property
    def full_bmap(self) -> Bmap:
        """The arrivals as a BMAP, transient phases included."""
        bmap = self.arrival.as_bmap() if isinstance(self.arrival, Renewal) else self.arrival
        if not isinstance(bmap, Bmap):
            raise Unsupported("These arrivals are not Markovian.", "/arrival")
        return bmap

    @cached_property
    def bmap(self) -> Bmap:
        return self.full_bmap.in_the_long_run()

    @property
    def markovian(self) -> bool:
        arrival = self.arrival
        return isinstance(arrival, Bmap) or (isinstance(arrival, Renewal) and arrival.interarrival.phase_count > 0)

    @property
    def single_arrivals(self) -> bool:
        """Whether the arrivals are a MAP."""
        return self.markovian and (isinstance(self.arrival, Renewal) or self.bmap.largest_batch == 1)

    @property
    def poisson(self) -> bool:
        if isinstance(self.arrival, Renewal):
            return self.arrival.interarrival.exponential
        return self.markovian and self.bmap.poisson

    @property
    def places(self) -> int | None:
        """The most customers that can be in the system."""
        if isinstance(self.arrival, FiniteSource):
            return min(self.arrival.sources, self.capacity or self.arrival.sources)
        return self.capacity

    @property
    def offered_load(self) -> float:
        return self.arrival.rate * self.service.mean / self.servers

    @property
    def kendall(self) -> str:
        servers = "inf" if self.discipline == "infinite_server" else str(self.servers)
        parts = [self.arrival.symbol, self.service.symbol + (f"[{self.bulk_size}]" if self.bulk_size else ""), servers]
        if isinstance(self.arrival, FiniteSource):
            parts += [str(self.places), str(self.arrival.sources)]
        elif self.capacity:
            parts.append(str(self.capacity))
        extras = [name.replace("_", " ") for name in self.options if name not in ("bulk", "infinite_server")]
        return "/".join(parts) + (f" ({', '.join(extras)})" if extras else "")
