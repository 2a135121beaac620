"""The route: find the value, and write the answer with its warnings."""

from schemas.planning.answers import DimensionAnswer
from schemas.planning.requests import DimensionRequest
from schemas.planning.variation import is_staffing
from service.worker.operations.dimensioning.finding import Found, find
from service.worker.operations.dimensioning.search.certainty import Range, doubts, range_around
from service.worker.operations.dimensioning.staffing import staff
from service.worker.operations.dimensioning.trials import Trials
from service.worker.operations.dimensioning.written import achieved, with_warnings
from service.worker.operations.planners import planner_for
from service.worker.operations.writer import AnswerWriter, Fields, as_refusal
from solvers.errors import ModelError


def dimension(request: DimensionRequest, writer: AnswerWriter) -> DimensionAnswer:
    planner = planner_for(request)
    try:
        if is_staffing(request.model, request.vary):
            return staff(request, writer)
        with planner.varying(request.model, request.variable):
            return _answer(find(request, planner, writer), writer)
    except ModelError as error:
        raise as_refusal(error).within(f"/{request.kind}") from None


def _answer(found: Found, writer: AnswerWriter) -> DimensionAnswer:
    trials, effort, notes = found.trials, found.effort, found.notes
    solution = trials.solved(effort)
    assert solution is not None
    fields: Fields = {
        "vary": trials.request.vary,
        "value": trials.axis.value(effort),
        "sought": "greatest" if trials.axis.seeks_greatest else "least",
    }
    if trials.simulated:
        sure = range_around(trials, effort)
        fields["interval"] = _interval_of_values(trials, sure)
        notes = notes + doubts(trials, effort, sure)
    fields |= {
        "solves": len(trials.planner.tried),
        "model_hash": writer.model_hash,
        "targets": [achieved(figure) for figure in trials.figures(effort)],
        "result": with_warnings(solution.answer(), notes),
    }
    return DimensionAnswer.model_validate(fields)


def _interval_of_values(trials: Trials, found: Range) -> Fields:
    ends = [None if effort is None else trials.axis.value(effort) for effort in (found.least, found.most)]
    low, high = reversed(ends) if trials.axis.seeks_greatest else ends
    return {"low": low, "high": high}
