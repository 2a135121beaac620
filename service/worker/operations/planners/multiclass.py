"""Plan on a network with several classes."""

from collections.abc import Sequence

from schemas.measures import Measure, Target
from schemas.multiclass import MulticlassRequest
from service.worker.operations.multiclass import multiclass_network
from service.worker.operations.planners.base import Planner
from service.worker.operations.planners.solutions import Absent, Solution, WrittenSolution
from service.worker.operations.writer import AnswerWriter


class _Solution(WrittenSolution):
    def __init__(self, model: MulticlassRequest, writer: AnswerWriter) -> None:
        answer, self._classes = multiclass_network(model, writer), model.classes
        super().__init__(answer, lambda: answer)

    def for_target(self, target: Target) -> float:
        """The answer has 0 for the times of a class with no customers, which would meet any bound."""
        if target.is_of_a_delay and (member := self._classes[int(target.steps[-2])]).population == 0:
            raise Absent(f"{member.name!r} has no customers.")
        return super().for_target(target)


class MulticlassPlanner(Planner[MulticlassRequest]):
    ripple = 0

    def solve(self, model: MulticlassRequest, measures: Sequence[Measure], writer: AnswerWriter) -> Solution:
        return _Solution(model, writer)

    def load(self, model: MulticlassRequest) -> float | None:
        """The most that the open classes offer a station. Closed ones take what they can get."""
        loads = (
            sum((each.arrival_rate or 0) * each.demands.get(station.name, 0) for each in model.classes)
            / station.servers
            for station in model.stations
            if station.discipline != "infinite_server"
        )
        return max(loads, default=0) or None
