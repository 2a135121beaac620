"""Plan on a queue over time."""

import math
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import TypeVar

from schemas.base import Output
from schemas.planning.measures import Measure, Target
from schemas.transient import TransientRequest
from service.worker.operations.planners.base import Planner
from service.worker.operations.planners.queues import queue_load
from service.worker.operations.planners.solutions import Absent, LazySolution, Solution
from service.worker.operations.transient import solve_over_time, transient_answer
from service.worker.operations.writer import AnswerWriter
from solvers.errors import Inaccurate, ModelError, TooLarge, Unresolved, Unsupported
from solvers.measures.accuracy import TRANSIENT_ERROR, TRANSIENT_FLOOR
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.results import Interval
from solvers.queues.transient.solve import TransientResult

T = TypeVar("T")
M = TypeVar("M", bound=Measure)
_LEAST_BOUND = TRANSIENT_ERROR * TRANSIENT_FLOOR
"""The error that any probability over time may have, so no smaller bound can be shown to hold."""


def at_point(measure: M, point: int) -> M:
    """A measure of every point, or of any one, as that of this one."""
    steps = measure.steps if holds_throughout(measure) else measure.steps[2:]
    return measure.model_copy(update={"measure": ".".join(["points", str(point), *steps])})


def holds_throughout(measure: Measure) -> bool:
    """Whether it names no one point."""
    return measure.steps[0] != "points"


class _Point:
    """Mirrors a point of the answer."""

    def __init__(self, result: TransientResult, index: int) -> None:
        self._result, self._index = result, index
        self.number_in_system, self._prospect = result.points[index], result.prospects[index]

    @property
    def orbit(self) -> Count:
        if not self._result.orbits:
            raise Unsupported("This method does not follow the orbit.")
        return self._result.orbits[self._index]

    @property
    def wait_probability(self) -> float:
        return _if_anyone(self._prospect.wait_probability)

    @property
    def waiting_time(self) -> Delay:
        return _if_anyone(self._prospect.waiting_time)

    @property
    def loss_probability(self) -> float:
        return self._prospect.loss_probability()

    @property
    def abandon_probability(self) -> float:
        return self._prospect.abandon_probability()

    def service_level(self, time: float) -> float:
        return self._prospect.service_level(time)


def _if_anyone(figure: Callable[[], T]) -> T:
    """A figure of those admitted or served is absent where next to nobody is."""
    try:
        return figure()
    except (Unresolved, Unsupported, TooLarge):
        raise
    except ModelError as error:
        raise Absent(error.detail) from None


class TransientSolution(LazySolution):
    """A target that names no point is read at its worst over all of them."""

    def __init__(self, result: TransientResult, answer: Callable[[], Output]) -> None:
        self._points = range(len(result.points))
        super().__init__(result, answer, SimpleNamespace(points=[_Point(result, index) for index in self._points]))

    def for_target(self, target: Target) -> float:
        if holds_throughout(target):
            values = [self.for_target(at_point(target, point)) for point in self._points]
            return math.nan if any(map(math.isnan, values)) else _worst(target)(values)
        value = super().for_target(target)
        allowed, found = (target.bound, value) if target.at_least is None else (1 - target.bound, 1 - value)
        is_probability = target.is_share and target.statistic != "decay_rate"
        if is_probability and self.exact and found <= allowed < _LEAST_BOUND:
            raise Inaccurate(
                f"Over time a probability is right to {_LEAST_BOUND:g}, which cannot show that {target.label} is "
                f"{target.demand}. Give a bound with more room."
            )
        return value

    def interval(self, measure: Measure) -> Interval | None:
        if not (isinstance(measure, Target) and holds_throughout(measure)):
            return super().interval(measure)
        each = [self.interval(at_point(measure, point)) for point in self._points]
        known, worst = [interval for interval in each if interval], _worst(measure)
        if len(known) < len(each):
            return None
        return Interval(worst([interval.low for interval in known]), worst([interval.high for interval in known]))


def _worst(target: Target) -> Callable[[list[float]], float]:
    return max if target.at_least is None else min


class TransientPlanner(Planner[TransientRequest]):
    ripple = 0

    def solve(self, model: TransientRequest, measures: Sequence[Measure], writer: AnswerWriter) -> Solution:
        result = solve_over_time(model, writer)
        return TransientSolution(result, lambda: transient_answer(result, model, writer))

    def load(self, model: TransientRequest) -> float:
        """That of the busiest step. One that has no servers, or no arrivals, does not count."""
        scale, servers, loads = 1.0, model.servers, []
        for step in model.schedule or []:
            scale = scale if step.arrival_scale is None else step.arrival_scale
            servers = servers if step.servers is None else step.servers
            if servers:
                loads.append(scale * model.servers / servers)
        return queue_load(model) * (max(loads, default=0) or 1)
