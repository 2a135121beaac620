"""Take each figure of a port from the first method that has it. A method is started only when it is needed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real

from solvers.arguments import refuse, require_level
from solvers.errors import ModelError
from solvers.measures.results import Interval
from solvers.ports.results import Method
from solvers.simulation.estimates.figures import EstimatedDelay, Reader
from solvers.simulation.statistics.intervals import Estimate

DELAYS = ("waiting_time", "sojourn_time")


@dataclass(frozen=True)
class Finding:
    """What one method has found. `read` raises a `ModelError` for a figure that the method cannot give."""

    method: Method
    read: Reader

    @staticmethod
    def of(method: Method, flows: Sequence[object]) -> "Finding":
        """From exact results, one for each flow, that have a `waiting_time` and a `sojourn_time`."""

        def read(measure: str, at: float | None) -> Estimate:
            _, index, name, part = measure.split(".")
            figure = getattr(getattr(flows[int(index)], name), part)
            return Estimate.known(float(figure if at is None else figure(at)))

        return Finding(method, read)


class Figures:
    """Each of `methods` gives its finding, or raises a `ModelError` if it does not apply. The best comes first."""

    def __init__(self, methods: Sequence[Callable[[], Finding]]) -> None:
        self._methods = methods
        self._findings: dict[int, Finding | ModelError] = {}
        self._used: dict[int, Method] = {}
        self._figures: dict[tuple[str, float | None], tuple[Estimate, Method] | ModelError] = {}

    def _finding(self, rank: int) -> Finding:
        """A refusal is remembered too, as it may have taken seconds to reach."""
        if rank not in self._findings:
            try:
                self._findings[rank] = self._methods[rank]()
            except ModelError as refusal:
                self._findings[rank] = refusal
        if isinstance(finding := self._findings[rank], ModelError):
            raise finding
        return finding

    def _find(self, measure: str, at: float | None) -> tuple[Estimate, Method] | ModelError:
        for rank in range(len(self._methods)):
            try:
                finding = self._finding(rank)
                estimate = finding.read(measure, at)
            except ModelError as refusal:
                last_refusal = refusal
                continue
            self._used[rank] = finding.method
            return estimate, finding.method
        return last_refusal

    def _figure(self, measure: str, at: float | None) -> tuple[Estimate, Method] | ModelError:
        if (measure, at) not in self._figures:
            self._figures[measure, at] = self._find(measure, at)
        return self._figures[measure, at]

    def read(self, measure: str, at: float | None) -> Estimate:
        if isinstance(figure := self._figure(measure, at), ModelError):
            raise figure
        return figure[0]

    def interval(self, measure: str, at: float | None) -> Interval | None:
        figure = self._figure(measure, at)
        return None if isinstance(figure, ModelError) or figure[1].exact else figure[0].interval

    def methods(self) -> tuple[Method, ...]:
        """Those that have given a figure so far."""
        return tuple(self._used[rank] for rank in sorted(self._used))


class ReadDelay(EstimatedDelay):
    """A delay whose figures are read by their names in the answer."""

    def tail(self, time: float) -> float:
        if not (isinstance(time, Real) and not math.isnan(time)):
            refuse("time", "a number", time)
        return super().tail(time)

    def quantile(self, probability: float) -> float:
        require_level(probability=probability)
        return super().quantile(probability)
