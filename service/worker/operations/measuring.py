"""Single numbers of a result, and the points of a sweep."""

from functools import partial

from schemas.measures import Measure
from schemas.planning import PointRequest
from schemas.planning_results import PointAnswer
from service.worker.operations.models import solve_model
from service.worker.operations.writer import AnswerWriter, as_refusal
from solvers.errors import ModelError
from solvers.measures.count import Count
from solvers.measures.results import QueueResult, holder_of


def read_measure(result: QueueResult, measure: Measure) -> float | None:
    """Results are lazy, so only what this measure needs is computed."""
    holder, last = holder_of(result, measure.measure)
    if measure.at is None:
        value = getattr(holder, last)
    elif last == "pmf":
        value = holder.pmf(int(measure.at) + 1)[-1]
    elif last == "tail" and isinstance(holder, Count):
        value = holder.tail_at(int(measure.at))
    else:
        value = getattr(holder, last)(measure.at)
    return None if value is None else float(value)


def point(request: PointRequest, writer: AnswerWriter) -> PointAnswer:
    try:
        result = solve_model(request.model, writer)
    except ModelError as error:
        raise as_refusal(error).within(f"/{request.kind}") from None
    values = [writer.attempt(each.label, partial(read_measure, result, each)) for each in request.measures]
    intervals = [result.interval(each.measure, each.at) for each in request.measures]
    simulated = {"intervals": [interval and vars(interval) for interval in intervals]} if any(intervals) else {}
    return PointAnswer.model_validate({"measures": values, **simulated, **writer.warnings()})
