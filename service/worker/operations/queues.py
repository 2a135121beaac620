"""The routes for one queue."""

from functools import partial

from schemas.queues import QueueRequest
from schemas.report import Report
from schemas.results import QueueAnswer
from schemas.slotted import SlottedRequest
from service.worker.operations.models import solve_model
from service.worker.operations.writer import AnswerWriter, Fields
from solvers.measures.flow import Flow
from solvers.measures.results import QueueResult, Seen

_SHARES = ("loss_probability", "wait_probability", "utilization")
_OPTIONAL_SHARES = ("abandon_probability", "blocking_probability")
_OPTIONAL_COUNTS = ("orbit", "batch_size")
_RATES = ("offered_load", "arrival_rate", "throughput")
_LENGTH_WITH_PATIENCE = 101
"""Such queues mostly have tens of servers, and the usual 21 entries of a count would all lie below its mean.

That is so of other pools too, but the length of their lists is released, and callers may rely on it.
"""


def _epochs(result: QueueResult, writer: AnswerWriter, length: int) -> Fields:
    def written(path: str, seen: Seen) -> Fields:
        in_queue = writer.count(f"{path}.in_queue", seen.in_queue, length)
        return {**writer.count(path, seen.in_system, length), "in_queue": in_queue}

    return {name: written(f"epochs.{name}", seen) for name, seen in vars(result.epochs()).items()}


def _service_level(result: QueueResult, writer: AnswerWriter, times: list[float]) -> list[Fields]:
    return [
        {"time": time, "probability": writer.figure("service_level", partial(result.service_level, time), time)}
        for time in times
    ]


def _busy_period(result: QueueResult, writer: AnswerWriter) -> Fields:
    spell = result.busy_period()
    served = writer.figure("busy_period.customers_served", lambda: spell.customers_served)
    return {"customers_served": served, **writer.delay("busy_period", spell.duration)}


def _in_progress(result: QueueResult, writer: AnswerWriter, times: list[float], length: int) -> list[Fields]:
    writer.reserve(2 * len(times) * length)
    laws = [result.service_in_progress(time, length) for time in times]
    return [
        {"time": time, "elapsed_exceeds": writer.listed(elapsed), "remaining_exceeds": writer.listed(remaining)}
        for time, (elapsed, remaining) in zip(times, laws, strict=True)
    ]


def _flow(path: str, flow: Flow, writer: AnswerWriter, abandons: bool) -> Fields:
    writer.reserve(2 * (len(writer.report.times or []) + len(writer.report.quantiles or [])))
    fields: Fields = {
        "loss_probability": writer.figure(f"{path}.loss_probability", lambda: flow.loss_probability),
        "arrival_rate": flow.arrival_rate,
        "throughput": writer.figure(f"{path}.throughput", lambda: flow.throughput),
        "waiting_time": writer.delay(f"{path}.waiting_time", flow.waiting_time),
    }
    if abandons:
        fields["abandon_probability"] = writer.figure(f"{path}.abandon_probability", lambda: flow.abandon_probability)
    return fields


def _added_by_options(result: QueueResult, writer: AnswerWriter) -> Fields:
    """The figures that only a queue with patience, retrials or bulk service has."""
    fields: Fields = {}
    for name in _OPTIONAL_SHARES:
        if (share := getattr(result, name)) is not None:
            fields[name] = writer.figure(name, partial(min, share, 1.0))
    for name in _OPTIONAL_COUNTS:
        if (count := getattr(result, name)) is not None:
            fields[name] = writer.attempt(name, partial(writer.count, name, count))
    return fields


def queue_answer(result: QueueResult, report: Report, writer: AnswerWriter) -> QueueAnswer:
    writer.follow(report)
    writer.in_slots = result.in_slots
    abandons = result.abandon_probability is not None
    length = writer.length(result.number_in_system, _LENGTH_WITH_PATIENCE if abandons else None)
    fields: Fields = {
        **{name: writer.figure(name, partial(min, getattr(result, name), 1.0)) for name in _SHARES},
        **writer.figures("", result, _RATES),
        "number_in_system": writer.count("number_in_system", result.number_in_system, length, report.by_phase),
        "number_in_queue": writer.count("number_in_queue", result.number_in_queue, length),
        "waiting_time": writer.delay("waiting_time", result.waiting_time),
        "sojourn_time": writer.delay("sojourn_time", result.sojourn_time),
        "service_level": _service_level(result, writer, report.times or []),
        **_added_by_options(result, writer),
    }
    if result.flows:
        fields["flows"] = [_flow(f"flows.{index}", flow, writer, abandons) for index, flow in enumerate(result.flows)]
    if report.epochs:
        fields["epochs"] = writer.attempt("epochs", lambda: _epochs(result, writer, length))
    if report.busy_period:
        fields["busy_period"] = writer.attempt("busy_period", lambda: _busy_period(result, writer))
    if times := report.service_times:
        fields["service_in_progress"] = writer.attempt(
            "service_in_progress", lambda: _in_progress(result, writer, times, length)
        )
    return QueueAnswer(**fields, **writer.heading(result.model, result.method, result.accuracy))


def queue(request: QueueRequest, writer: AnswerWriter) -> QueueAnswer:
    return queue_answer(solve_model(request, writer), request.report, writer)


def slotted(request: SlottedRequest, writer: AnswerWriter) -> QueueAnswer:
    return queue_answer(solve_model(request, writer), request.report, writer)
