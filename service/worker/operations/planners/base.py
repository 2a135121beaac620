"""The planner that serves any model, by posting it to its own route."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Generic, TypeVar

from schemas.base import Input, Output
from schemas.planning.measures import Measure
from schemas.planning.variation import Variable
from service.routes import ROUTES
from service.worker.operations import operation_named
from service.worker.operations.planners.solutions import Solution, WrittenSolution
from service.worker.operations.writer import AnswerWriter

M = TypeVar("M", bound=Input)


class Planner(Generic[M]):
    """One planner serves one search, or one point of a sweep."""

    ripple = 32
    """The most whole values over which a measure may move against its trend. So many are tried around an answer."""

    def __init__(self) -> None:
        self.tried: set[float] = set()
        """The values that all stages of the search have tried."""

    def solve(self, model: M, measures: Sequence[Measure], writer: AnswerWriter) -> Solution:
        """Only `measures` will be read, unless the solution is asked for its whole answer."""
        brief = self.briefly(model, measures)
        written = _by_its_route(brief, writer)
        return WrittenSolution(written, lambda: written if brief == model else _by_its_route(model, afresh(writer)))

    def briefly(self, model: M, measures: Sequence[Measure]) -> M:
        """The same model, asking for these measures and as little else as can be."""
        report = getattr(model, "report", None)
        if report is None:
            return model
        points = [measure for measure in measures if measure.at is not None and measure.statistic != "quantile"]
        counts = [int(each.at or 0) for each in points if each.subject != "service_level" and not each.is_of_a_delay]
        asked = {
            "quantiles": sorted({each.at or 0 for each in measures if each.statistic == "quantile"}) or None,
            "times": sorted({each.at or 0 for each in points}) or None,
            "max_length": max(counts, default=report.max_length),
            "plot": False,
            "far_tail": False,
        }
        # A part such as busy_period is written only if the report has its switch on.
        for measure in measures:
            asked |= {step: True for step in measure.steps if getattr(report, step, None) is False}
        return model.model_copy(update={"report": report.model_copy(update=asked)})

    def load(self, model: M) -> float | None:
        """The work offered over the work that can be done, if the model has such a thing. It takes no solve."""
        return None

    def needs_run(self, model: M, measure: Measure) -> bool:
        """Whether the figure is known to come from a simulation."""
        return getattr(model, "simulation", None) is not None

    def varying(self, model: M, variable: Variable) -> AbstractContextManager[None]:
        """Inside this block all models differ from this one in the variable alone, so they may share work."""
        return nullcontext()


def _by_its_route(model: Input, writer: AnswerWriter) -> Output:
    name = next(route.operation for route in ROUTES.values() if route.request is type(model))
    answer: Output = operation_named(str(name))(model, writer)
    return answer


def afresh(writer: AnswerWriter) -> AnswerWriter:
    """A writer for another answer to the same request."""
    return AnswerWriter(writer.model_hash, writer.settings, writer.family)
