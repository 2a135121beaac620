"""The route for classes that share a server."""

from functools import partial

from schemas.priority import PriorityAnswer, PriorityRequest
from service.worker.operations.laws import positive_law
from service.worker.operations.models import build_simulation
from service.worker.operations.traffic import build_arrivals
from service.worker.operations.writer import AnswerWriter
from solvers.queues.priorities.classes import PriorityClass
from solvers.queues.priorities.solve import solve_priority


def priority(request: PriorityRequest, writer: AnswerWriter) -> PriorityAnswer:
    writer.follow(request.report, ("times", "quantiles"))
    classes = []
    for index, member in enumerate(request.classes):
        at = f"/classes/{index}"
        arrival = build_arrivals(member.arrival, f"{at}/arrival", writer.notes)
        service = positive_law(member.service, f"{at}/service", writer.notes)
        classes.append(PriorityClass(member.name, arrival.rate, service, arrival))
    result = solve_priority(classes, request.preemption == "resume", build_simulation(request.simulation))
    writer.adopt(result)
    written = [
        {
            "name": each.name,
            "utilization": writer.figure(f"classes.{index}.utilization", partial(getattr, each, "utilization")),
            "number_in_system": each.number_in_system
            and writer.count(f"classes.{index}.number_in_system", each.number_in_system),
            "waiting_time": each.waiting_time and writer.delay(f"classes.{index}.waiting_time", each.waiting_time),
            "sojourn_time": each.sojourn_time and writer.delay(f"classes.{index}.sojourn_time", each.sojourn_time),
        }
        for index, each in enumerate(result.classes)
    ]
    kind = "preemptive resume" if request.preemption == "resume" else "non-preemptive"
    arrivals = "M" if all(member.alone.poisson for member in classes) else "G"
    heading = writer.heading(
        f"{arrivals}/G/1 ({len(classes)} classes, {kind} priority)", result.method, result.accuracy
    )
    return PriorityAnswer.model_validate({"classes": written, **heading})
