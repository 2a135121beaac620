"""The route for classes that share servers."""

from schemas.priority import PriorityAnswer, PriorityRequest
from service.worker.operations.laws import positive_law
from service.worker.operations.models import build_simulation
from service.worker.operations.traffic import build_arrivals
from service.worker.operations.writer import AnswerWriter, Fields
from solvers.errors import ModelError, Note
from solvers.measures.count import Count
from solvers.queues.priorities.classes import ClassResult, PriorityClass, PriorityResult
from solvers.queues.priorities.solve import solve_priority


def priority(request: PriorityRequest, writer: AnswerWriter) -> PriorityAnswer:
    writer.follow(request.report, ("times", "quantiles"))
    return priority_answer(solve_classes(request, writer), request, writer)


def solve_classes(request: PriorityRequest, writer: AnswerWriter) -> PriorityResult:
    """The writer adopts the result."""
    classes = []
    for index, member in enumerate(request.classes):
        at = f"/classes/{index}"
        arrival = build_arrivals(member.arrival, f"{at}/arrival", writer.notes)
        service = positive_law(member.service, f"{at}/service", writer.notes)
        classes.append(PriorityClass(member.name, arrival.rate, service, arrival))
    simulation = build_simulation(request.simulation)
    result = solve_priority(classes, request.preemption == "resume", simulation, request.servers, request.approximate)
    writer.adopt(result)
    return result


def priority_answer(result: PriorityResult, request: PriorityRequest, writer: AnswerWriter) -> PriorityAnswer:
    written = [_class_fields(f"classes.{index}", each, writer) for index, each in enumerate(result.classes)]
    heading = writer.heading(result.model, result.method, result.accuracy)
    return PriorityAnswer.model_validate({"classes": written, **heading})


def _class_fields(path: str, each: ClassResult, writer: AnswerWriter) -> Fields:
    count = each.number_in_system
    return {
        "name": each.name,
        **writer.figures(path, each, ["utilization"]),
        "number_in_system": count and _count_fields(f"{path}.number_in_system", count, writer),
        "waiting_time": each.waiting_time and writer.delay(f"{path}.waiting_time", each.waiting_time),
        "sojourn_time": each.sojourn_time and writer.delay(f"{path}.sojourn_time", each.sojourn_time),
    }


def _count_fields(path: str, count: Count, writer: AnswerWriter) -> Fields:
    """The lists of a class with many phases may cost too much. Its moments and its delays then stand without them."""
    try:
        length = writer.length(count)
        count.pmf(length)
    except ModelError as error:
        writer.notes.append(Note("unavailable", f"{path} has no pmf, tail or quantiles. {error.detail}"))
    else:
        return writer.count(path, count, length)
    return {
        "pmf": [],
        "tail": [],
        "mean": writer.figure(f"{path}.mean", lambda: count.mean),
        "variance": writer.attempt(f"{path}.variance", lambda: count.variance),
        "decay_rate": count.decay_rate,
        "quantiles": [{"probability": level, "value": None} for level in writer.report.quantiles or []],
    }
