"""An exact result for priority classes, with a simulated figure wherever the exact method falls short."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from solvers.errors import Note
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.results import Interval, no_interval
from solvers.numerics import Array
from solvers.queues.priorities.classes import ClassCount, ClassResult, PriorityResult
from solvers.queues.shared.fallback import Fallback


class _Pair(Fallback[PriorityResult]):
    """The figures of the classes, with the intervals and the warning of those that are simulated."""

    def of_class(self, index: int, name: str, part: str, *at: float) -> Any:
        """A part of one class's delay or count."""

        def read(result: PriorityResult) -> Any:
            value = getattr(getattr(result.classes[index], name), part)
            return value(*at) if at else value

        return self.figure(f"classes.{index}.{name}.{part.removesuffix('_at')}", at[0] if at else None, read)

    def interval(self, measure: str, at: float | None) -> Interval | None:
        return (self._simulated.interval if (measure, at) in self._supplied else no_interval)(measure, at)

    def notes(self) -> tuple[Note, ...]:
        if not self._supplied:
            return ()
        names = self._supplied_names
        message = f"The exact method does not give all of {names}. What it lacks comes from a {self._simulated.method}."
        return (Note("simulated", message),)


class _CompletedDistribution:
    def __init__(self, pair: _Pair, index: int, name: str) -> None:
        self._pair, self._path = pair, (index, name)

    def variance(self) -> float:
        return float(self._pair.of_class(*self._path, "variance"))

    def tail(self, time: float) -> float:
        return float(self._pair.of_class(*self._path, "tail", time))

    def quantile(self, probability: float) -> float:
        return float(self._pair.of_class(*self._path, "quantile", probability))


class _CompletedCount(ClassCount):
    def __init__(self, pair: _Pair, index: int, exact: Count) -> None:
        self._pair, self._path = pair, (index, "number_in_system")
        super().__init__(
            exact.series, lambda: exact.decay_rate, lambda: exact.mean, lambda: pair.of_class(*self._path, "variance")
        )

    @property
    def heavy_tailed(self) -> bool:
        return bool(self._pair.of_class(*self._path, "heavy_tailed"))

    def pmf(self, length: int) -> Array:
        listed: Array = self._pair.of_class(*self._path, "pmf", length)
        return listed

    def tail(self, length: int) -> Array:
        listed: Array = self._pair.of_class(*self._path, "tail", length)
        return listed

    def tail_at(self, n: int) -> float:
        return float(self._pair.of_class(*self._path, "tail_at", n))

    def quantile(self, probability: float) -> int:
        return int(self._pair.of_class(*self._path, "quantile", probability))


def completed(exact: PriorityResult, simulate: Callable[[], PriorityResult]) -> PriorityResult:
    pair = _Pair(exact, simulate)

    def delay(index: int, name: str, own: Delay) -> Delay:
        both = _CompletedDistribution(pair, index, name)
        return Delay(own.mean, both.variance, lambda: both)

    def member(index: int, own: ClassResult) -> ClassResult:
        if not (own.number_in_system and own.waiting_time and own.sojourn_time):
            return own
        return replace(
            own,
            number_in_system=_CompletedCount(pair, index, own.number_in_system),
            waiting_time=delay(index, "waiting_time", own.waiting_time),
            sojourn_time=delay(index, "sojourn_time", own.sojourn_time),
        )

    classes = [member(index, own) for index, own in enumerate(exact.classes)]
    return replace(exact, classes=classes, interval=pair.interval, late_notes=pair.notes)
