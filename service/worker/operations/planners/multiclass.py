"""Plan on a network with several classes."""

from collections.abc import Sequence

from schemas.multiclass import MulticlassRequest
from schemas.planning.measures import Measure, Target
from service.worker.operations.planners.base import Planner
from service.worker.operations.planners.solutions import Solution
from service.worker.operations.writer import AnswerWriter
from solvers.errors import ModelError


class MulticlassPlanner(Planner[MulticlassRequest]):
    ripple = 0

    def solve(self, model: MulticlassRequest, measures: Sequence[Measure], writer: AnswerWriter) -> Solution:
        """The answer has 0 for the times of a class with no customers, which must not pass for meeting a target."""
        for target in (each for each in measures if isinstance(each, Target) and each.is_of_a_delay):
            index = int(target.steps[-2])  # As in classes.1.response_time, or stations.0.classes.1.residence_time.
            if model.classes[index].population == 0:
                detail = f"{model.classes[index].name!r} has no customers, so no target can bound its times."
                raise ModelError(detail, f"/classes/{index}/population")
        return super().solve(model, measures, writer)

    def load(self, model: MulticlassRequest) -> float | None:
        """The most that the open classes offer a station. Closed ones take what they can get."""
        loads = (
            sum((each.arrival_rate or 0) * each.demands.get(station.name, 0) for each in model.classes)
            / station.servers
            for station in model.stations
            if station.discipline != "infinite_server"
        )
        return max(loads, default=0) or None
