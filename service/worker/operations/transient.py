"""The route for a queue over time."""

import numpy as np

from schemas.transient import TransientAnswer, TransientRequest
from service.worker.operations.models import build_queue
from service.worker.operations.writer import AnswerWriter
from solvers.errors import ModelError, Unsupported
from solvers.queues.transient.solve import TransientResult, solve_transient

_INITIAL_FIELDS: dict[str | None, str] = {"/present": "/initial/number_in_system", "/phase": "/initial/phase"}
"""Where the arguments of `solve_transient` stand in a request."""


def solve_over_time(request: TransientRequest, writer: AnswerWriter) -> TransientResult:
    if request.schedule:
        raise Unsupported("There is no method for a schedule.", "/schedule")
    model, start = build_queue(request, writer.notes), request.initial
    try:
        result = solve_transient(model, request.times, start.number_in_system, start.phase)
    except ModelError as error:
        error.pointer = _INITIAL_FIELDS.get(error.pointer, error.pointer)
        raise
    writer.adopt(result)
    return result


def transient_answer(result: TransientResult, request: TransientRequest, writer: AnswerWriter) -> TransientAnswer:
    writer.follow(request.report, ("quantiles", "by_phase"))
    points = [
        {
            "time": time,
            "number_in_system": writer.count(
                f"points.{index}.number_in_system", count, by_phase=request.report.by_phase
            ),
        }
        for index, (time, count) in enumerate(zip(request.times, result.points, strict=True))
    ]
    return TransientAnswer.model_validate(
        {"points": points, **writer.heading(result.model, result.method, result.accuracy)}
    )


def _with_times_to_plot(request: TransientRequest) -> TransientRequest:
    """A curve needs more than a few times. They are added where more times cost little."""
    times = request.times
    if not request.report.plot or len(times) >= 10:
        return request
    if not (request.simulation or build_queue(request, []).service.phase_count):
        return request
    return request.model_copy(update={"times": np.union1d(times, np.linspace(0, max(times), 21)).tolist()})


def transient(request: TransientRequest, writer: AnswerWriter) -> TransientAnswer:
    request = _with_times_to_plot(request)
    return transient_answer(solve_over_time(request, writer), request, writer)
