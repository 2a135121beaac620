"""A solved model, from which figures are read one at a time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

from schemas.base import Output
from schemas.planning.measures import Measure, Target
from schemas.planning.paths import follow
from service.worker.operations.writer import Solved
from solvers.errors import ModelError, Unsupported
from solvers.measures.count import Count
from solvers.measures.results import Interval, holder_of


class Absent(ModelError):
    """The figure does not exist in this very model, as the delay of a flow whose packets never fit does not."""


class Solution(ABC):
    """answer() writes all that the model's own route would."""

    def __init__(self, answer: Callable[[], Output]) -> None:
        self.answer = cache(answer)

    @abstractmethod
    def read(self, measure: Measure) -> float | None:
        """NaN or `Unresolved` if a run cannot tell. None is a decay rate where the tail is not geometric."""

    @abstractmethod
    def interval(self, measure: Measure) -> Interval | None:
        """None for a figure that is exact, or to which a run gives none."""

    @property
    @abstractmethod
    def exact(self) -> bool:
        """Whether no figure read so far comes from a run."""

    def is_estimate(self, measure: Measure) -> bool:
        """Whether a figure with no interval may yet be from a run."""
        return not self.exact

    def for_target(self, target: Target) -> float:
        """The number to hold against the bound."""
        value = self.read(target)
        return math.nan if value is None else value


class WrittenSolution(Solution):
    """Reads the figures from `brief`, an answer that holds them and little else."""

    def __init__(self, brief: Output, answer: Callable[[], Output]) -> None:
        super().__init__(answer)
        self._brief = brief.model_dump(exclude_unset=True)

    def read(self, measure: Measure) -> float:
        value = _in_answer(self._brief, measure)
        if value is not None:
            return value
        if self.interval(measure):
            return math.nan
        warnings = (warning["message"] for warning in self._brief["warnings"])
        raise Absent(" ".join(["The answer has no number there.", *warnings]))

    def interval(self, measure: Measure) -> Interval | None:
        for entry in self._brief.get("intervals", []):
            if (entry["measure"], entry["at"]) == (measure.measure, measure.at):
                return Interval(entry["low"], entry["high"])
        return None

    @property
    def exact(self) -> bool:
        return not self._brief.get("intervals")


def _in_answer(answer: dict[str, Any], measure: Measure) -> float | None:
    """None if the figure, or a part of the answer that would hold it, is null."""
    *steps, last = measure.steps
    try:
        value = follow(answer, [*steps, "quantiles" if last == "quantile" else last])
        if measure.at is not None and value is not None:
            value = _entry_at(value, measure.at, is_quantile=last == "quantile")
    except TypeError:
        return None
    except LookupError:
        raise Unsupported(
            "The answer has no such entry. A list may be shorter, or need asking for in report."
        ) from None
    return None if value is None else float(value)


def _entry_at(entries: list[Any], at: float, is_quantile: bool) -> Any:
    """A count lists plain numbers. Other lists pair a probability with a value, a time or bytes."""
    if not isinstance(entries[0], dict):
        return entries[int(at)]
    (other,) = entries[0].keys() - {"probability"}
    argument, figure = ("probability", other) if is_quantile else (other, "probability")
    return {entry[argument]: entry[figure] for entry in entries}[at]


class LazySolution(Solution):
    """Reads a solver's result, which works out only what is read.

    The attributes of `figures` mirror the answer. By default they are those of the result. `why_absent` says what it
    means that one of them is None.
    """

    def __init__(self, result: Solved, answer: Callable[[], Output], figures: Any = None, why_absent: str = "") -> None:
        super().__init__(answer)
        self._result, self._why_absent = result, why_absent
        self._figures: Any = figures or result

    @cached_property
    def _written(self) -> WrittenSolution:
        return WrittenSolution(self.answer(), self.answer)

    def _holder(self, measure: Measure) -> Any:
        """The count, the delay or the part of the result whose attribute the measure is."""
        holder, _ = holder_of(self._figures, measure.measure)
        if holder is None:
            raise Absent(self._why_absent)
        return holder

    def read(self, measure: Measure) -> float | None:
        if measure.is_tabulated:
            return self._written.read(measure)
        holder, last = self._holder(measure), measure.statistic
        if measure.at is None:
            value = getattr(holder, last)
        elif last == "pmf":
            value = holder.pmf(int(measure.at) + 1)[-1]
        elif last == "tail" and isinstance(holder, Count):
            value = holder.tail_at(int(measure.at))
        else:
            value = getattr(holder, last)(measure.at)
        return None if value is None else float(value)

    def interval(self, measure: Measure) -> Interval | None:
        return self._result.interval(measure.measure, measure.at)

    @property
    def exact(self) -> bool:
        return self._result.exact

    def for_target(self, target: Target) -> float:
        """A decay rate of None stands for 1 under a heavy tail, and for 0 where a tail ends or falls ever faster."""
        value = self.read(target)
        if value is None:
            return math.nan if self.is_estimate(target) else float(self._holder(target).heavy_tailed)
        return value
