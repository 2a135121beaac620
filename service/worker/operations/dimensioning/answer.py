"""The route: search, refuse what cannot be met, and write the answer with its warnings."""

import math
from contextlib import nullcontext

from schemas.planning import DimensionRequest
from schemas.planning_results import DimensionAnswer
from service.worker.operations.dimensioning.certainty import Range, doubts, range_around
from service.worker.operations.dimensioning.figures import Figure
from service.worker.operations.dimensioning.least_effort import LeastEffort
from service.worker.operations.dimensioning.pilot import piloted_axis
from service.worker.operations.dimensioning.runs import Ration, may_be_simulated
from service.worker.operations.dimensioning.search import NeverMet
from service.worker.operations.dimensioning.slips import why_always_met
from service.worker.operations.dimensioning.trials import Trials
from service.worker.operations.dimensioning.unreachable import (
    causes,
    causes_of_a_long_search,
    met_by_rounding,
    overload,
    unreachable,
    unresolved,
)
from service.worker.operations.queues import queue_answer
from service.worker.operations.writer import AnswerWriter, Fields, as_refusal
from solvers.errors import ModelError, Note, TooLarge
from solvers.queues.single_server.finite_departures import only_capacity_varies


def dimension(request: DimensionRequest, writer: AnswerWriter) -> DimensionAnswer:
    try:
        trials = Trials(request, writer, Ration())
        with only_capacity_varies() if request.vary == "capacity" else nullcontext():
            search = LeastEffort(trials, piloted_axis(trials, writer))
            effort = _least_effort(search, trials)
        idle = _idle_targets(search, trials, effort)
        _require_a_greatest(trials, effort, idle)
        return _answer(trials, effort, [Note("target_always_met", message) for message in idle], writer)
    except ModelError as error:
        raise as_refusal(error).within(f"/{request.kind}") from None


def _least_effort(search: LeastEffort, trials: Trials) -> float:
    """The least effort that meets every target, or a refusal that says why there is none."""
    request = trials.request
    if may_be_simulated(request.model) and (cause := overload(trials)):
        # Runs would be long, and their noise would hide that the loss has levelled off.
        raise unreachable(trials, trials.axis.start, f"No capacity meets the targets. {cause}")
    try:
        effort = search.find()
    except NeverMet as error:
        if trials.missed_for_want_of_a_figure(error.effort):
            raise unresolved(trials) from None
        tried = "that was tried within the limit of runs" if trials.ration.used_up else "within the limits"
        why = f"No {request.vary} {tried} meets the targets."
        raise unreachable(trials, error.effort, why + causes(trials, error.effort)) from None
    except TooLarge as error:
        why = f"The search for {request.vary} went past a limit. {error.detail}"
        raise TooLarge(why + causes_of_a_long_search(trials)) from None
    if trials.missed(effort):
        if trials.missed_for_want_of_a_figure(effort):
            raise unresolved(trials)
        if search.asked_for(effort):
            why = f"The targets pull against each other: less {request.vary} misses one, and more misses another."
        else:
            why = f"No {request.vary} meets the targets."
        raise unreachable(trials, effort, why + causes(trials, effort))
    if rounded := met_by_rounding(trials, effort):
        raise rounded
    return effort


def _idle_targets(search: LeastEffort, trials: Trials, effort: float) -> list[str]:
    """A message for each target that could not have been missed, or one for all if none asks for the effort."""
    request = trials.request
    messages = [
        f"The target of {target.label} {target.demand} holds for any {request.vary}. {why}"
        for target in request.targets
        if (why := why_always_met(target, request))
    ]
    if not messages and request.vary == "service_speed" and effort == trials.axis.least:
        return ["The targets hold however slow the service is, so the value is merely the least that was tried."]
    if messages or not search.harms_every_target(effort):
        return messages
    change, extreme = ("less traffic", "most") if trials.axis.seeks_most else (f"more {request.vary}", "least")
    return [
        f"No target gains from {change}, so the value is merely the {extreme} that the model allows. "
        "Check at_most against at_least, or add a target on loss or delay that does gain."
    ]


def _require_a_greatest(trials: Trials, effort: float, idle: list[str]) -> None:
    if trials.axis.seeks_most and effort == trials.axis.least:
        why = f"The targets hold for any {trials.request.vary}, so none is the greatest."
        raise unreachable(trials, effort, " ".join([why, *(idle or ["Add a target on loss_probability."])]))


def _answer(trials: Trials, effort: float, notes: list[Note], writer: AnswerWriter) -> DimensionAnswer:
    request, solved = trials.request, trials.solved(effort)
    assert solved is not None
    writer.family = solved.writer.family
    fields: Fields = {"vary": request.vary, "value": trials.axis.value(effort)}
    if trials.simulated:
        found = range_around(trials, effort)
        fields["interval"] = _values(trials, found)
        notes = notes + doubts(trials, effort, found)
    solved.writer.notes[:0] = notes
    fields |= {
        "solves": len(trials.solvable),
        "model_hash": writer.model_hash,
        "targets": [_achieved(figure) for figure in trials.figures(effort)],
        "result": queue_answer(solved.result, request.model.report, solved.writer),
    }
    return DimensionAnswer.model_validate(fields)


def _values(trials: Trials, found: Range) -> Fields:
    ends = [None if effort is None else trials.axis.value(effort) for effort in (found.least, found.most)]
    low, high = reversed(ends) if trials.axis.seeks_most else ends
    return {"low": low, "high": high}


def _achieved(figure: Figure) -> Fields:
    given = {"at": figure.target.at} | figure.target.model_dump(exclude_none=True)
    interval = {"interval": vars(figure.interval)} if figure.interval and figure.bounded else {}
    return given | {"value": None if figure.value == math.inf else figure.value} | interval
