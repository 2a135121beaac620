"""Choose how to staff a schedule, and write the answer."""

from collections.abc import Sequence

from schemas.planning.answers import DimensionAnswer
from schemas.planning.requests import DimensionRequest
from service.worker.operations.dimensioning.advice import advice_for
from service.worker.operations.dimensioning.figures import figure_of
from service.worker.operations.dimensioning.side_effects import unwatched_abandonment
from service.worker.operations.dimensioning.staffing.exact import staff_exactly
from service.worker.operations.dimensioning.staffing.shifts import Shift, Staffed, shifts_of
from service.worker.operations.dimensioning.staffing.simulated import staff_by_runs
from service.worker.operations.dimensioning.written import achieved, first_few, with_warnings
from service.worker.operations.models import build_queue
from service.worker.operations.planners.transient import TransientSolution
from service.worker.operations.transient import (
    build_schedule,
    overloaded_start,
    pointing_into_the_request,
    transient_answer,
)
from service.worker.operations.writer import AnswerWriter
from solvers.errors import Note, TooLarge, Unsupported
from solvers.queues.transient.question import Question


def staff(request: DimensionRequest, writer: AnswerWriter) -> DimensionAnswer:
    model = request.transient
    assert model is not None
    queue, steps = build_queue(model, writer.notes), build_schedule(model)
    with pointing_into_the_request():
        question = Question.checked(queue, model.times, model.initial.number_in_system, model.initial.phase, steps)
        shifts = shifts_of(question, steps, request.targets)
        staffed = _staffed(request, question, shifts, queue.capacity or writer.settings.max_capacity)
    writer.adopt(staffed.result)
    solution = TransientSolution(staffed.result, lambda: transient_answer(staffed.result, model, writer))
    # The time before the first step is listed only if it had to be staffed.
    listed = slice(0 if shifts[0].staffed else len(shifts) - len(steps), None)
    notes = [*_always_met(request), *_unstaffed(shifts[listed]), *staffed.doubts]
    if not shifts[0].staffed:
        notes += overloaded_start(model)
    notes += unwatched_abandonment(request, solution)
    return DimensionAnswer.model_validate(
        {
            "vary": request.vary,
            "value": max(staffed.servers[listed]),
            "sought": "least",
            "staffing": [
                {"from": shift.period.start, "servers": servers}
                for shift, servers in zip(shifts[listed], staffed.servers[listed], strict=True)
            ],
            "solves": staffed.solves,
            "model_hash": writer.model_hash,
            "targets": [achieved(figure_of(solution, target)) for target in request.targets],
            "result": with_warnings(solution.answer(), notes),
        }
    )


def _staffed(request: DimensionRequest, question: Question, shifts: Sequence[Shift], most: int) -> Staffed:
    if not question.queue.simulation:
        try:
            question.require_chain()
            return staff_exactly(request, question, shifts, most)
        except (Unsupported, TooLarge):
            if not question.queue.approximate:
                raise
    return staff_by_runs(request, question, shifts, most)


def _always_met(request: DimensionRequest) -> list[Note]:
    messages = advice_for(request).always_met_messages(request.targets)
    return [Note("target_always_met", message) for message in messages]


def _unstaffed(shifts: Sequence[Shift]) -> list[Note]:
    if not (starts := [f"{shift.period.start:.10g}" for shift in shifts if not shift.staffed]):
        return []
    message = (
        f"No target applies in {len(starts)} of the {len(shifts)} steps, from {first_few(starts)}. Such a step keeps "
        "the servers that it gives, or else those of the step before. To have it staffed, add one of its times to "
        "times."
    )
    return [Note("steps_not_staffed", message)]
