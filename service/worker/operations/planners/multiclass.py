"""Plan on a network with several classes."""

from schemas.multiclass import MulticlassRequest
from service.worker.operations.planners.base import Planner


class MulticlassPlanner(Planner[MulticlassRequest]):
    ripple = 0

    def load(self, model: MulticlassRequest) -> float | None:
        """The most that the open classes offer a station. Closed ones take what they can get."""
        loads = (
            sum((each.arrival_rate or 0) * each.demands.get(station.name, 0) for each in model.classes)
            / station.servers
            for station in model.stations
            if station.discipline != "infinite_server"
        )
        return max(loads, default=0) or None
