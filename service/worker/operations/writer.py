"""Write solver results into answers, and collect the warnings that come up on the way."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np

from schemas.report import Report
from service.problems import Refusal, refusal
from service.settings import Settings
from solvers.errors import ModelError, Note, TooLarge, Unresolved, Unstable
from solvers.limits import current_limits, limited
from solvers.measures.count import DEFAULT_LENGTH, Count
from solvers.measures.delay import Delay
from solvers.measures.results import Interval, no_interval
from solvers.numerics import Array

T = TypeVar("T")
Fields = dict[str, Any]
_NO_REPORT = Report()
_NEAR_TAIL, _FAR_TAIL = 1e-6, 1e-12
"""The lists of a count end where its tail is under the first, or under the second with `far_tail` or `plot`."""
_FAR_LENGTHS = (128, 512, 2048, 8192, 32768)
"""Under `far_tail` and `plot` the lists grow through these, until they reach the far tail. A heavy tail never does."""
_FAR_SHARE_OF_WORK = 0.1
"""Of `max_work`, for each of those lengths. Text and plots must not time out or be refused where JSON answers."""
_PLOT_TIMES = 40
_PLOT_ENDS = (1 - 1e-6, 0.999)
"""The plot of a delay runs to the first of these quantiles that the model can give."""
_BYTES_PER_NUMBER = 16
"""About what a number takes in JSON."""
_LARGEST_LOAD = 1e300
"""Stands in for an infinite load, which JSON cannot hold."""
_ITEMS = ("times", "quantiles", "epochs", "by_phase", "busy_period", "service_times")
_INEXACT = ("fitted_law", "independence_assumed", "simulated")
_UNRESOLVED = "The run cannot resolve it."


class Solved(Protocol):
    """What a result says of itself, as a `QueueResult` does."""

    @property
    def exact(self) -> bool: ...
    @property
    def notes(self) -> tuple[Note, ...]: ...
    @property
    def late_notes(self) -> Callable[[], tuple[Note, ...]]: ...
    @property
    def interval(self) -> Callable[[str, float | None], Interval | None]: ...


def _until(tail: Array, level: float) -> int:
    """The length that ends with the first entry under `level`, or else the whole length."""
    return len(tail) if tail[-1] >= level else int((tail >= level).argmin()) + 1


def counted(count: int, one: str, many: str = "") -> str:
    """Such as "1 link" or "2 links", for the name of a model."""
    return f"{count} {one if count == 1 else many or one + 's'}"


def as_refusal(error: ModelError) -> Refusal:
    more = {"offered_load": min(error.offered_load, _LARGEST_LOAD)} if isinstance(error, Unstable) else {}
    return refusal(error.code, error.detail, error.pointer, **more)  # type: ignore[arg-type]


class AnswerWriter:
    """Writes one answer: it follows the report, collects the warnings, and counts the numbers against the limit."""

    def __init__(self, model_hash: str, settings: Settings, family: str) -> None:
        self.model_hash, self.settings, self.family = model_hash, settings, family
        self.notes: list[Note] = []
        self.report = _NO_REPORT
        self.in_slots = False
        self._numbers = 0
        self._solved: Solved | None = None
        self._intervals: dict[tuple[str, float | None], Interval] = {}

    def adopt(self, result: Solved) -> None:
        """Take this result's warnings, and its intervals for the figures that are written."""
        self.notes += result.notes
        self._solved = result

    def follow(self, report: Report, gives: Iterable[str] = _ITEMS) -> None:
        """Use this report. Items that the route never gives get a warning, so none is ignored silently."""
        self.report = report
        for item in _ITEMS:
            if getattr(report, item) and item not in gives:
                self.notes.append(Note("unavailable", f"report.{item} does not apply to this route."))

    def warnings(self) -> Fields:
        solved = self._solved
        notes = list(dict.fromkeys([*self.notes, *(solved.late_notes() if solved else ())]))
        exact = (solved is None or solved.exact) and not any(note.code in _INEXACT for note in notes)
        return {"exact": exact, "warnings": [{"code": note.code, "message": note.message} for note in notes]}

    def heading(self, model: str, method: str, accuracy: dict[str, float]) -> Fields:
        """The fields that every answer has. Call it last, once all warnings are in."""
        intervals = [{"measure": measure, "at": at, **vars(ends)} for (measure, at), ends in self._intervals.items()]
        return {
            "model": model,
            "method": method,
            "model_hash": self.model_hash,
            "accuracy": accuracy,
            **self.warnings(),
            **({"intervals": intervals} if intervals else {}),
        }

    def attempt(self, path: str, compute: Callable[[], T]) -> T | None:
        """A report item, or None with a warning if the model cannot give it."""
        try:
            value = compute()
        except ModelError as error:
            code = "unresolved" if isinstance(error, Unresolved) else "unavailable"
            self.notes.append(Note(code, f"{path} is null. {error.detail}"))
            return None
        if isinstance(value, float) and math.isnan(value) and self._is_simulated:
            self.notes.append(Note("unresolved", f"{path} is null. {self._why_unresolved(path)}"))
            return None
        if isinstance(value, float) and value == math.inf:
            self.notes.append(Note("infinite_moment", f"{path} is infinite, because a time law has a heavy tail."))
            return None
        return value

    @property
    def _is_simulated(self) -> bool:
        """Only then does NaN stand for a figure that is not resolved. Anywhere else it is a fault."""
        return self._solved is not None and self._solved.interval is not no_interval

    def _why_unresolved(self, measure: str) -> str:
        bounds = self._solved.interval(measure, None) if self._solved else None
        return _UNRESOLVED + (f" It lies between {bounds.low:.3g} and {bounds.high:.3g}." if bounds else "")

    def figure(self, measure: str, compute: Callable[[], T], at: float | None = None, path: str = "") -> T | None:
        """As `attempt`, for a figure that has an interval if it is simulated. `path` is its field, if not `measure`."""
        value = self.attempt(path or measure, compute)
        if self._solved and (interval := self._solved.interval(measure, at)):
            self._intervals[measure, at] = interval
        return value

    def figures(self, path: str, part: object, names: Iterable[str]) -> Fields:
        """These attributes of `part`, which stands at `path` in the answer, or at its top if that is empty."""
        prefix = f"{path}." if path else ""
        return {name: self.figure(prefix + name, partial(getattr, part, name)) for name in names}

    def reserve(self, numbers: int) -> None:
        """Refuse an answer that would be too long, before it is computed."""
        self._numbers += numbers
        if _BYTES_PER_NUMBER * self._numbers > (limit := self.settings.max_answer_bytes):
            raise TooLarge(
                f"The report asks for over {self._numbers} numbers; the limit max_answer_bytes is {limit}.", "/report"
            )

    def listed(self, values: Array, path: str = "") -> Any:
        """Probabilities or times as a list, with None for those that a run cannot resolve."""
        if self._is_simulated and (unresolved := np.isnan(values)).any():
            self.notes.append(Note("unresolved", f"Entries of {path} are null where the run met them too seldom."))
            return np.where(unresolved, np.array(None), values).tolist()
        if not values.min(initial=0.0) >= 0:
            raise ArithmeticError("a probability is negative or not a number")
        return values.tolist()

    def length(self, count: Count, usual: int | None = None) -> int:
        """How many entries each pmf and tail get. `usual` is the most where the report asks for nothing."""
        if self.report.max_length is not None:
            return self.report.max_length + 1
        tail = count.tail(usual or DEFAULT_LENGTH)
        if not (self.report.plot or self.report.far_tail):
            return _until(tail, _NEAR_TAIL)
        limits = current_limits()
        # Past the limit, what was reached so far will do.
        with suppress(ModelError):
            for length in _FAR_LENGTHS[:1] if count.heavy_tailed else _FAR_LENGTHS:
                # NaN marks the counts that a run does not resolve.
                if tail[-1] < _FAR_TAIL or math.isnan(tail[-1]):
                    break
                with limited(replace(limits, max_work=_FAR_SHARE_OF_WORK * limits.max_work)):
                    tail = count.longer_tail(length)
        return _until(tail, _FAR_TAIL)

    def _quantiles(self, path: str, law: Count | Delay) -> list[Fields]:
        levels = self.report.quantiles or []
        values = {
            p: self.figure(f"{path}.quantile", partial(law.quantile, p), p, f"{path}.quantiles") for p in sorted(levels)
        }
        return [{"probability": level, "value": values[level]} for level in levels]

    def count(self, path: str, count: Count, length: int | None = None, by_phase: bool = False) -> Fields:
        """Unless the report sets their length, the lists end where a simulation no longer resolves the tail."""
        length = length or self.length(count)
        self.reserve(2 * length)
        if self._is_simulated and self.report.max_length is None:
            unresolved = np.flatnonzero(np.isnan(count.tail(length)))
            length = max(int(unresolved[0]), 1) if len(unresolved) else length
        fields = {
            "pmf": self.listed(count.pmf(length), f"{path}.pmf"),
            "tail": self.listed(count.tail(length), f"{path}.tail"),
            "mean": self.figure(f"{path}.mean", lambda: count.mean),
            "variance": self.attempt(f"{path}.variance", lambda: count.variance),
            "decay_rate": count.decay_rate,
            "quantiles": self._quantiles(path, count),
        }
        if by_phase:
            fields["by_phase"] = self._by_phase(path, count, length)
        return fields

    def _by_phase(self, path: str, count: Count, length: int) -> Any:
        if (first := self.attempt(f"{path}.by_phase", lambda: count.by_phase(1))) is None:
            return None
        self.reserve(length * first.size)
        return self.listed(count.by_phase(length), f"{path}.by_phase")

    def _plot_times(self, delay: Delay) -> list[float]:
        for level in _PLOT_ENDS:
            with suppress(ModelError):
                end = delay.quantile(level)
                times = np.linspace(0, end, _PLOT_TIMES + 1)
                return np.unique(np.ceil(times) if self.in_slots else times).tolist()  # type: ignore[no-any-return]
        return []

    def delay(self, path: str, delay: Delay, is_time: bool = True) -> Fields:
        """`report.times` applies only if it `is_time`. A backlog in bytes has the same kind of law, and is none."""
        quantiles = self._quantiles(path, delay)
        times = self.report.times if is_time else None
        times = times or (self._plot_times(delay) if self.report.plot else [])
        tail = [{"time": t, "probability": self.figure(f"{path}.tail", partial(delay.tail, t), t)} for t in times]
        return {
            "mean": self.figure(f"{path}.mean", lambda: float(delay.mean)),
            "variance": self.attempt(f"{path}.variance", lambda: float(delay.variance)),
            "quantiles": None if quantiles and all(entry["value"] is None for entry in quantiles) else quantiles,
            "tail": None if tail and all(entry["probability"] is None for entry in tail) else tail,
        }
