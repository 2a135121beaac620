"""Plan on classes that share servers."""

import math
from collections.abc import Sequence

from schemas.planning.measures import Measure
from schemas.priority import PriorityRequest
from service.worker.operations.laws import positive_law
from service.worker.operations.planners.base import Planner
from service.worker.operations.planners.solutions import LazySolution, Solution
from service.worker.operations.priority import priority_answer, solve_classes
from service.worker.operations.traffic import build_arrivals
from service.worker.operations.writer import AnswerWriter

_OVERLOADED = "The class and those before it overload the servers, so its queue has no limit."


def _class_loads(model: PriorityRequest) -> list[float]:
    """A finite source offers its most, with all idle."""
    loads = []
    for index, member in enumerate(model.classes):
        rate = build_arrivals(member.arrival, f"/classes/{index}/arrival", []).rate
        sources = member.arrival.sources if member.arrival.type == "finite_source" else 1
        loads.append(sources * rate * positive_law(member.service, f"/classes/{index}/service", []).mean)
    return [load / model.servers for load in loads]


class PriorityPlanner(Planner[PriorityRequest]):
    ripple = 0

    def solve(self, model: PriorityRequest, measures: Sequence[Measure], writer: AnswerWriter) -> Solution:
        result = solve_classes(model, writer)
        return LazySolution(result, lambda: priority_answer(result, model, writer), why_absent=_OVERLOADED)

    def load(self, model: PriorityRequest) -> float:
        return math.fsum(_class_loads(model))
