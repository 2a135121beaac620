"""Plan on a finite chain."""

from collections.abc import Sequence

from schemas.chains import FiniteChainRequest
from schemas.measures import Measure
from service.worker.operations.planners.base import Planner


class ChainPlanner(Planner[FiniteChainRequest]):
    def briefly(self, model: FiniteChainRequest, measures: Sequence[Measure]) -> FiniteChainRequest:
        over_time = any(measure.steps[0] == "points" for measure in measures)
        return super().briefly(model if over_time else model.model_copy(update={"times": None}), measures)
