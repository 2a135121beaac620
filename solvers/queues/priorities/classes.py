"""Classes that share one server by priority, and their results."""

import math
from dataclasses import dataclass
from functools import cached_property

from solvers.arguments import refuse, require_kind, require_positive
from solvers.errors import Note
from solvers.laws.base import Law
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.solved import Solved
from solvers.queues.model import Queue, require_law, require_some_time
from solvers.traffic.bmap import Arrivals, Bmap, FiniteSource


@dataclass(frozen=True)
class PriorityClass:
    """Customers who come as a Poisson process at `rate`, each for a time of the law `service`.

    For a simulation they may come by any other `arrival`, and `rate` is then `arrival.rate`.
    """

    name: str
    rate: float
    service: Law
    arrival: Arrivals | None = None

    def __post_init__(self) -> None:
        require_positive(rate=self.rate)
        require_law(service=self.service)
        require_some_time(service=self.service)
        require_kind(Arrivals | None, "a Bmap, a Renewal, a FiniteSource or None", arrival=self.arrival)
        if self.arrival and not math.isclose(self.rate, self.arrival.rate):
            refuse("arrival", f"arrivals at the class's rate, {self.rate:.10g}", self.arrival.rate)

    @cached_property
    def alone(self) -> Queue:
        """The class with the server to itself."""
        return Queue(self.arrival or Bmap.from_poisson(self.rate), self.service)

    @property
    def load(self) -> float:
        return self.rate * self.service.mean

    @property
    def open_load(self) -> float:
        """The load that comes however long the queue is. A finite source has none."""
        return 0.0 if isinstance(self.arrival, FiniteSource) else self.load

    @property
    def most_load(self) -> float:
        """The load if nobody waited."""
        return self.most_present * self.load / (1 + self.load) if isinstance(self.arrival, FiniteSource) else self.load

    @property
    def most_present(self) -> float:
        return self.arrival.sources if isinstance(self.arrival, FiniteSource) else math.inf


@dataclass(frozen=True)
class ClassResult:
    """The measures are None for a class whose queue grows without bound."""

    name: str
    utilization: float
    number_in_system: Count | None = None
    waiting_time: Delay | None = None
    sojourn_time: Delay | None = None


@dataclass(frozen=True)
class PriorityResult(Solved):
    method: str
    accuracy: dict[str, float]
    classes: list[ClassResult]


def unstable_note(member: PriorityClass, load: float) -> Note:
    message = f"Class {member.name!r} and those before it offer a load of {load:.6g}, so its queue has no limit."
    return Note("unstable_class", message)
