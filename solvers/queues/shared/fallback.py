"""For `approximate`: each figure from an exact result, or from a simulated one where the exact method refuses it.

A *measure* is the path of a figure in the HTTP API's answer, such as "waiting_time.quantile". `at` is its time, level
or count, and is None for a plain number or a whole list.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Generic, Protocol, TypeVar

from solvers.errors import ModelError, Note
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.results import Interval
from solvers.numerics import Array


class _Solved(Protocol):
    @property
    def method(self) -> str: ...
    @property
    def interval(self) -> Callable[[str, float | None], Interval | None]: ...
    @property
    def late_notes(self) -> Callable[[], tuple[Note, ...]]: ...


Result = TypeVar("Result", bound=_Solved)
Distribution = TypeVar("Distribution")
T = TypeVar("T")


class Fallback(Generic[Result]):
    """An exact result, and a simulated one of the same kind, which is made when it is first needed.

    Build the completed result from `figure`, `delay` and `count`, and give it this `interval` and these `notes`.
    """

    def __init__(self, exact: Result, simulate: Callable[[], Result]) -> None:
        self._exact, self._simulate = exact, simulate
        self._supplied: dict[tuple[str, float | None], None] = {}
        """The figures that have come from the simulation, in the order in which they were read."""

    @cached_property
    def _simulated(self) -> Result:
        return self._simulate()

    def figure(self, measure: str, at: float | None, read: Callable[[Result], T]) -> T:
        """If neither result has the figure, the refusal gives both reasons."""
        try:
            return read(self._exact)
        except ModelError as refusal:
            try:
                value = read(self._simulated)
            except ModelError as second:
                raise type(refusal)(f"{refusal.detail} A simulation does not give it either. {second.detail}") from None
        self._supplied[measure, at] = None
        return value

    def source_of(self, measure: str) -> Result:
        """The result that has given this list so far."""
        return self._simulated if (measure, None) in self._supplied else self._exact

    def delay(self, name: str, of: Callable[[Result], Delay]) -> Delay:
        """The delay that `of` takes from a result, completed figure by figure."""
        return _CompletedDelay(_Part(self, name, of))

    def count(self, name: str, of: Callable[[Result], Count]) -> Count:
        """The count that `of` takes from a result, completed figure by figure."""
        return _CompletedCount(_Part(self, name, of))

    def interval(self, measure: str, at: float | None) -> Interval | None:
        """That of a simulated figure, and None for an exact one."""
        # In equilibrium, a service level is worked out from the tail of the wait.
        read_as = "waiting_time.tail" if measure == "service_level" else measure
        is_simulated = (read_as, at) in self._supplied or (read_as, None) in self._supplied
        return self._simulated.interval(measure, at) if is_simulated else None

    def notes(self) -> tuple[Note, ...]:
        """The warnings on the figures that have been simulated so far."""
        if not self._supplied:
            return ()
        names = ", ".join(dict.fromkeys(measure for measure, _ in self._supplied))
        message = (
            f"The exact method does not give all of {names}. What it lacks is approximate. Unless another warning "
            f"names it, it comes from a {self._simulated.method}."
        )
        return (Note("simulated", message), *self._simulated.late_notes())


class _Part(Generic[Distribution]):
    """One delay or count of both results."""

    def __init__(self, fallback: Fallback[Result], name: str, of: Callable[[Result], Distribution]) -> None:
        self._fallback, self._name, self._of = fallback, name, of

    def figure(self, figure: str, at: float | None, read: Callable[[Distribution], T]) -> T:
        return self._fallback.figure(f"{self._name}.{figure}", at, lambda result: read(self._of(result)))

    def source_of(self, figure: str) -> Distribution:
        return self._of(self._fallback.source_of(f"{self._name}.{figure}"))


class _CompletedDelay(Delay):
    def __init__(self, part: _Part[Delay]) -> None:
        self._part = part

    @cached_property
    def mean(self) -> float:
        return self._part.figure("mean", None, lambda delay: delay.mean)

    @cached_property
    def variance(self) -> float:
        return self._part.figure("variance", None, lambda delay: delay.variance)

    def tail(self, time: float) -> float:
        return self._part.figure("tail", time, lambda delay: delay.tail(time))

    def cdf(self, time: float) -> float:
        return self._part.figure("tail", time, lambda delay: delay.cdf(time))

    def quantile(self, probability: float) -> float:
        return self._part.figure("quantile", probability, lambda delay: delay.quantile(probability))


class _CompletedCount(Count):
    def __init__(self, part: _Part[Count]) -> None:
        self._part = part
        super().__init__(
            lambda length: part.figure("pmf", None, lambda count: count.series(length)),
            lambda: part.figure("decay_rate", None, lambda count: count.decay_rate),
            by_phase=lambda length: part.figure("by_phase", None, lambda count: count.by_phase(length)),
        )

    @property
    def mean(self) -> float:
        return self._part.figure("mean", None, lambda count: count.mean)

    @property
    def variance(self) -> float:
        return self._part.figure("variance", None, lambda count: count.variance)

    @property
    def heavy_tailed(self) -> bool:
        return self._part.figure("tail", None, lambda count: count.heavy_tailed)

    def pmf(self, length: int) -> Array:
        return self._part.figure("pmf", None, lambda count: count.pmf(length))

    def tail(self, length: int) -> Array:
        return self._part.figure("tail", None, lambda count: count.tail(length))

    def longer_tail(self, length: int) -> Array:
        return self._part.source_of("tail").longer_tail(length)

    def tail_at(self, n: int) -> float:
        return self._part.figure("tail", n, lambda count: count.tail_at(n))

    def quantile(self, probability: float) -> int:
        return self._part.figure("quantile", probability, lambda count: count.quantile(probability))
