"""The points of a sweep."""

from functools import partial

from schemas.planning.answers import PointAnswer
from schemas.planning.requests import PointRequest
from service.worker.operations.planners import planner_for
from service.worker.operations.writer import AnswerWriter, as_refusal
from solvers.errors import ModelError


def point(request: PointRequest, writer: AnswerWriter) -> PointAnswer:
    try:
        solution = planner_for(request).solve(request.model, request.measures, writer)
    except ModelError as error:
        raise as_refusal(error).within(f"/{request.kind}") from None
    values = [writer.attempt(each.label, partial(solution.read, each)) for each in request.measures]
    intervals = [solution.interval(each) for each in request.measures]
    simulated = {"intervals": [interval and vars(interval) for interval in intervals]} if any(intervals) else {}
    return PointAnswer.model_validate({"measures": values, **simulated, **writer.warnings()})
