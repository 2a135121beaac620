"""Classes that share servers by priority, and their results."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.arguments import refuse, require_kind, require_positive
from solvers.errors import FULL_LOAD, ModelError, Note, Unsupported
from solvers.laws.base import Law
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.solved import Solved
from solvers.numerics.series import Series
from solvers.queues.model import Queue, require_law, require_some_time
from solvers.traffic.bmap import Bmap, FiniteSource, Renewal
from solvers.traffic.superposition import Arrivals, SimpleArrivals, as_bmap, is_markovian, simple_parts


@dataclass(frozen=True)
class PriorityClass:
    """Customers who come as a Poisson process at `rate`, each for a time of the law `service`.

    They may come by any other `arrival`, and `rate` is then `arrival.rate`.
    """

    name: str
    rate: float
    service: Law
    arrival: Arrivals | None = None

    def __post_init__(self) -> None:
        require_positive(rate=self.rate)
        require_law(service=self.service)
        require_some_time(service=self.service)
        require_kind(Arrivals | None, "an arrival process, such as a Bmap, or None", arrival=self.arrival)
        if self.arrival and not math.isclose(self.rate, self.arrival.rate):
            refuse("arrival", f"arrivals at the class's rate, {self.rate:.10g}", self.arrival.rate)

    @cached_property
    def alone(self) -> Queue:
        """The class with the server to itself."""
        return Queue(self.arrival or Bmap.from_poisson(self.rate), self.service)

    @property
    def markovian(self) -> bool:
        return self.arrival is None or is_markovian(self.arrival)

    @cached_property
    def bmap(self) -> Bmap:
        """The arrivals without their transient phases, and with identical sources counted."""
        if not (bmap := as_bmap(self.arrival) if self.arrival else Bmap.from_poisson(self.rate)):
            raise Unsupported(f"The arrivals of class {self.name!r} are not Markovian.")
        return bmap.in_the_long_run()

    @property
    def poisson(self) -> bool:
        """Told without multiplying out a sum."""
        if self.arrival is None or isinstance(self.arrival, FiniteSource):
            return self.arrival is None
        return all(_is_poisson(part) for part in simple_parts(self.arrival))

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
        """The most customers that the class can have."""
        return self.arrival.sources if isinstance(self.arrival, FiniteSource) else math.inf


def _is_poisson(arrival: SimpleArrivals) -> bool:
    if isinstance(arrival, Renewal):
        return arrival.interarrival.exponential
    return isinstance(arrival, Bmap) and arrival.in_the_long_run().poisson


class ClassCount(Count):
    """A count whose moments do not come from its series, and are worked out when they are read."""

    def __init__(
        self,
        series: Callable[[int], Series],
        decay: Callable[[], float | None],
        mean: Callable[[], float],
        variance: Callable[[], float],
    ) -> None:
        super().__init__(self._series_or_refusal, decay)
        self._mean, self._variance, self._compute = mean, variance, series
        self._refused: tuple[int, ModelError] | None = None

    def _series_or_refusal(self, length: int) -> Series:
        """A refusal is remembered, as it may have taken seconds to reach."""
        if self._refused and length >= self._refused[0]:
            raise self._refused[1]
        try:
            return self._compute(length)
        except ModelError as error:
            self._refused = length, error
            raise

    @cached_property
    def mean(self) -> float:
        return self._mean()

    @cached_property
    def variance(self) -> float:
        return self._variance()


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
    model: str = ""
    """In Kendall notation."""


def worst(residuals: Sequence[float]) -> float:
    """That of a check over all classes. Unlike `max`, it keeps a NaN, which then fails the check."""
    return float(np.max(residuals))


def unstable_note(member: PriorityClass, load: float) -> Note:
    message = f"Class {member.name!r} and those before it offer a load of {load:.6g}, so its queue has no limit."
    return Note("unstable_class", message)


def load_of(classes: Sequence[PriorityClass], servers: int = 1) -> float:
    return math.fsum(member.load for member in classes) / servers


def stable_classes(classes: Sequence[PriorityClass], servers: int = 1) -> Sequence[PriorityClass]:
    """The open classes before the first that fills the servers, together with those above it."""
    for index in range(len(classes)):
        if load_of(classes[: index + 1], servers) >= FULL_LOAD:
            return classes[:index]
    return classes


def overloaded_results(
    classes: Sequence[PriorityClass], servers: int = 1
) -> tuple[list[ClassResult], tuple[Note, ...]]:
    """For the other classes. The first of them takes all that is left of the servers."""
    stable = stable_classes(classes, servers)
    results, notes, left = [], [], 1 - load_of(stable, servers)
    for index, member in enumerate(classes[len(stable) :], len(stable)):
        results.append(ClassResult(member.name, min(left, member.load / servers)))
        left = 0.0
        notes.append(unstable_note(member, load_of(classes[: index + 1], servers)))
    return results, tuple(notes)
