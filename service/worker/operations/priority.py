"""The route for classes that share a server."""

from schemas.queues import PriorityRequest
from schemas.results import PriorityAnswer
from service.worker.operations.laws import positive_law
from service.worker.operations.traffic import build_arrivals
from service.worker.operations.writer import AnswerWriter
from solvers.errors import Unsupported
from solvers.queues.disciplines.priority import PriorityClass, solve_priority
from solvers.queues.model import Queue


def priority(request: PriorityRequest, writer: AnswerWriter) -> PriorityAnswer:
    writer.follow(request.report, ("times", "quantiles"))
    classes = []
    for index, member in enumerate(request.classes):
        at = f"/classes/{index}"
        alone = Queue(
            build_arrivals(member.arrival, f"{at}/arrival", writer.notes),
            positive_law(member.service, f"{at}/service", writer.notes),
        )
        if not alone.poisson:
            detail = "Priority classes need Poisson arrivals. The nearest that works is this class alone, on /v1/queue."
            raise Unsupported(detail, f"{at}/arrival")
        classes.append(PriorityClass(member.name, alone.arrival.rate, alone.service))
    result = solve_priority(classes, request.preemption == "resume")
    writer.notes += result.notes
    written = [
        {
            "name": each.name,
            "utilization": each.utilization,
            "number_in_system": each.number_in_system
            and writer.count(f"classes.{index}.number_in_system", each.number_in_system),
            "waiting_time": each.waiting_time and writer.delay(f"classes.{index}.waiting_time", each.waiting_time),
            "sojourn_time": each.sojourn_time and writer.delay(f"classes.{index}.sojourn_time", each.sojourn_time),
        }
        for index, each in enumerate(result.classes)
    ]
    kind = "preemptive resume" if request.preemption == "resume" else "non-preemptive"
    heading = writer.heading(f"M/G/1 ({len(classes)} classes, {kind} priority)", result.method, result.accuracy)
    return PriorityAnswer.model_validate({"classes": written, **heading})
