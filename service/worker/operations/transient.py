"""The route for a queue over time."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from schemas.report import Report
from schemas.transient import TransientAnswer, TransientRequest
from service.worker.operations.models import build_queue
from service.worker.operations.writer import AnswerWriter, Fields
from solvers.errors import FULL_LOAD, ModelError, Note
from solvers.queues.shared.schedule import Prospect, Step
from solvers.queues.transient.solve import TransientResult, solve_transient

_INITIAL_FIELDS: dict[str | None, str] = {"/present": "/initial/number_in_system", "/phase": "/initial/phase"}
"""Where the arguments of `solve_transient` stand in a request."""
_POINT_OR_BOUNDS = re.compile(r"points\.[0-9]+| It lies between .*")
_FEW_WARNINGS = 5
"""Warnings that differ only in their point are all given, up to this many."""
_FEW_TIMES = 10
"""Fewer times than this make no curve."""
_PLOT_TIMES = 21
"""With `report.plot`, so many even times are then added, and those of the steps between them."""


def build_schedule(request: TransientRequest) -> list[Step]:
    return [Step(step.start, step.arrival_scale, step.servers) for step in request.schedule or []]


@contextmanager
def pointing_into_the_request() -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        error.pointer = _INITIAL_FIELDS.get(error.pointer, error.pointer)
        raise


def solve_over_time(request: TransientRequest, writer: AnswerWriter) -> TransientResult:
    model, start = build_queue(request, writer.notes), request.initial
    with pointing_into_the_request():
        result = solve_transient(model, request.times, start.number_in_system, start.phase, build_schedule(request))
    writer.adopt(result)
    return result


def _shares(path: str, prospect: Prospect, request: TransientRequest, writer: AnswerWriter) -> Fields:
    names = ["wait_probability"]
    if request.capacity:
        names.append("loss_probability")
    if request.patience:
        names.append("abandon_probability")
    return {name: writer.figure(f"{path}.{name}", getattr(prospect, name)) for name in names}


def _waits(path: str, prospect: Prospect, report: Report, writer: AnswerWriter) -> Fields:
    writer.reserve(4 * len(report.times or []) + 2 * len(report.quantiles or []))
    wait = writer.attempt(f"{path}.waiting_time", prospect.waiting_time)
    fields: Fields = {"waiting_time": wait and writer.delay(f"{path}.waiting_time", wait)}
    fields["service_level"] = [
        {
            "time": time,
            "probability": writer.figure(f"{path}.service_level", partial(prospect.service_level, time), time),
        }
        for time in report.times or []
    ]
    return fields


def _once_for_all_points(notes: list[Note]) -> list[Note]:
    """A week has hundreds of points, and a warning on one mostly comes for many."""
    alike: dict[tuple[str, str], list[Note]] = defaultdict(list)
    for note in dict.fromkeys(notes):
        alike[note.code, _POINT_OR_BOUNDS.sub("", note.message)].append(note)
    merged = []
    for first, *others in alike.values():
        summary = Note(first.code, f"{first.message} So it is at {len(others)} more points.")
        merged += [summary] if len(others) >= _FEW_WARNINGS else [first, *others]
    return merged


def transient_answer(result: TransientResult, request: TransientRequest, writer: AnswerWriter) -> TransientAnswer:
    """The curves of a plot run over the points, so no point needs the tail of its own wait."""
    report, points = request.report, []
    writer.follow(report, ("quantiles", "by_phase", "times"))
    for index, (time, count) in enumerate(zip(request.times, result.points, strict=True)):
        path = f"points.{index}"
        present = writer.count(f"{path}.number_in_system", count, by_phase=report.by_phase)
        points.append({"time": time, "number_in_system": present})
        if result.orbits:
            points[-1]["orbit"] = writer.count(f"{path}.orbit", result.orbits[index])
    writer.report = report.model_copy(update={"plot": False})
    for index, prospect in enumerate(result.prospects):
        points[index] |= _shares(f"points.{index}", prospect, request, writer)
        # An exact answer is not made slow and inexact by waits that nobody asked for.
        if result.has_waits or report.times:
            points[index] |= _waits(f"points.{index}", prospect, report, writer)
    writer.notes = _once_for_all_points(writer.notes)
    if request.schedule and (last := max(request.times)) < request.schedule[0].start:
        message = f"The schedule has no effect: its first step comes after the last of the times, {last:g}."
        writer.notes.append(Note("no_effect", message))
    return TransientAnswer.model_validate(
        {"points": points, **writer.heading(result.model, result.method, result.accuracy)}
    )


def _with_times_to_plot(request: TransientRequest) -> TransientRequest:
    """A curve needs more than a few times. They are added where more times cost little."""
    times = request.times
    if not request.report.plot or len(times) >= _FEW_TIMES:
        return request
    if not (request.simulation or build_queue(request, []).service.phase_count):
        return request
    steps = [step.start for step in request.schedule or [] if step.start < max(times)]
    more = np.union1d([*times, *steps], np.linspace(0, max(times), _PLOT_TIMES))
    return request.model_copy(update={"times": more.tolist()})


def overloaded_start(request: TransientRequest) -> list[Note]:
    """A schedule in the hours of the clock begins with a night, in which the request's own servers meet its load."""
    if not (request.schedule and request.schedule[0].start > 0):
        return []
    if (load := build_queue(request, []).offered_load) < FULL_LOAD:
        return []
    message = (
        f"From time 0 until the first step, the request's own arrival and servers ({request.servers}) hold. Their load "
        f"is {load:.3g}, so that step begins with a backlog. To open empty, count all times from the first step, or "
        "add a step from 0 with an arrival_scale of 0."
    )
    return [Note("overloaded_start", message)]


def transient(request: TransientRequest, writer: AnswerWriter) -> TransientAnswer:
    only_steps_give_servers = request.servers == 1 and any((step.servers or 0) > 1 for step in request.schedule or [])
    if only_steps_give_servers:
        writer.notes += overloaded_start(request)
    request = _with_times_to_plot(request)
    return transient_answer(solve_over_time(request, writer), request, writer)
