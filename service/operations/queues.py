"""The routes for one queue."""

import numpy as np

from schemas.queues import PriorityRequest, QueueRequest, TransientRequest
from schemas.report import Report
from schemas.results import PriorityAnswer, QueueAnswer, TransientAnswer
from schemas.slotted import SlottedRequest
from service.operations.laws import positive_law
from service.operations.models import build_queue, solve_model
from service.operations.sheet import Fields, Sheet
from service.operations.traffic import build_arrivals
from solvers.errors import Unsupported
from solvers.measures.results import QueueResult, Seen
from solvers.queues.disciplines.priority import PriorityClass, solve_priority
from solvers.queues.model import Queue
from solvers.queues.transient.solve import solve_transient


def _epochs(result: QueueResult, sheet: Sheet, length: int) -> Fields:
    def written(path: str, seen: Seen) -> Fields:
        in_queue = sheet.count(f"{path}.in_queue", seen.in_queue, length)
        return {**sheet.count(path, seen.in_system, length), "in_queue": in_queue}

    return {name: written(f"epochs.{name}", seen) for name, seen in vars(result.epochs()).items()}


def _busy_period(result: QueueResult, sheet: Sheet) -> Fields:
    spell = result.busy_period()
    return {"customers_served": spell.customers_served, **sheet.delay("busy_period", spell.duration)}


def _in_progress(result: QueueResult, sheet: Sheet, times: list[float], length: int) -> list[Fields]:
    sheet.reserve(2 * len(times) * length)
    laws = [result.service_in_progress(time, length) for time in times]
    return [
        {"time": time, "elapsed_exceeds": sheet.listed(elapsed), "remaining_exceeds": sheet.listed(remaining)}
        for time, (elapsed, remaining) in zip(times, laws, strict=True)
    ]


def queue_answer(result: QueueResult, report: Report, sheet: Sheet) -> QueueAnswer:
    sheet.follow(report)
    sheet.in_slots = result.in_slots
    length = sheet.length(result.number_in_system)
    fields: Fields = {
        "loss_probability": min(result.loss_probability, 1.0),
        "wait_probability": min(result.wait_probability, 1.0),
        "utilization": min(result.utilization, 1.0),
        "offered_load": result.offered_load,
        "arrival_rate": result.arrival_rate,
        "throughput": result.throughput,
        "number_in_system": sheet.count("number_in_system", result.number_in_system, length, report.by_phase),
        "number_in_queue": sheet.count("number_in_queue", result.number_in_queue, length),
        "waiting_time": sheet.delay("waiting_time", result.waiting_time),
        "sojourn_time": sheet.delay("sojourn_time", result.sojourn_time),
    }
    if report.epochs:
        fields["epochs"] = sheet.attempt("epochs", lambda: _epochs(result, sheet, length))
    if report.busy_period:
        fields["busy_period"] = sheet.attempt("busy_period", lambda: _busy_period(result, sheet))
    if times := report.service_times:
        fields["service_in_progress"] = sheet.attempt(
            "service_in_progress", lambda: _in_progress(result, sheet, times, length)
        )
    return QueueAnswer(**fields, **sheet.heading(result.model, result.method, result.accuracy))


def queue(request: QueueRequest, sheet: Sheet) -> QueueAnswer:
    return queue_answer(solve_model(request, sheet), request.report, sheet)


def slotted(request: SlottedRequest, sheet: Sheet) -> QueueAnswer:
    return queue_answer(solve_model(request, sheet), request.report, sheet)


def transient(request: TransientRequest, sheet: Sheet) -> TransientAnswer:
    sheet.follow(request.report, ("quantiles", "by_phase"))
    model, times, start = build_queue(request, sheet.notes), request.times, request.initial
    if request.report.plot and len(times) < 10 and model.service.phase_count:
        times = np.union1d(times, np.linspace(0, max(times), 21)).tolist()
    result = solve_transient(model, times, start.number_in_system, start.phase)
    points = [
        {
            "time": time,
            "number_in_system": sheet.count(
                f"points.{index}.number_in_system", count, by_phase=request.report.by_phase
            ),
        }
        for index, (time, count) in enumerate(zip(times, result.points, strict=True))
    ]
    return TransientAnswer.model_validate(
        {"points": points, **sheet.heading(result.model, result.method, result.accuracy)}
    )


def priority(request: PriorityRequest, sheet: Sheet) -> PriorityAnswer:
    sheet.follow(request.report, ("times", "quantiles"))
    classes = []
    for index, member in enumerate(request.classes):
        at = f"/classes/{index}"
        alone = Queue(
            build_arrivals(member.arrival, f"{at}/arrival", sheet.notes),
            positive_law(member.service, f"{at}/service", sheet.notes),
        )
        if not alone.poisson:
            detail = "Priority classes need Poisson arrivals. The nearest that works is this class alone, on /v1/queue."
            raise Unsupported(detail, f"{at}/arrival")
        classes.append(PriorityClass(member.name, alone.arrival.rate, alone.service))
    result = solve_priority(classes, request.preemption == "resume")
    sheet.notes += result.notes
    written = [
        {
            "name": each.name,
            "utilization": each.utilization,
            "number_in_system": each.number_in_system
            and sheet.count(f"classes.{index}.number_in_system", each.number_in_system),
            "waiting_time": each.waiting_time and sheet.delay(f"classes.{index}.waiting_time", each.waiting_time),
            "sojourn_time": each.sojourn_time and sheet.delay(f"classes.{index}.sojourn_time", each.sojourn_time),
        }
        for index, each in enumerate(result.classes)
    ]
    kind = "preemptive resume" if request.preemption == "resume" else "non-preemptive"
    heading = sheet.heading(f"M/G/1 ({len(classes)} classes, {kind} priority)", result.method, result.accuracy)
    return PriorityAnswer.model_validate({"classes": written, **heading})
