"""Plan on a finite chain."""

from collections.abc import Sequence

from schemas.chains import FiniteChainRequest
from schemas.planning.measures import Measure
from service.worker.operations.planners.base import Planner


class ChainPlanner(Planner[FiniteChainRequest]):
    def briefly(self, model: FiniteChainRequest, measures: Sequence[Measure]) -> FiniteChainRequest:
        read = {measure.steps[0] for measure in measures}
        unasked = {field: None for field, part in (("times", "points"), ("until", "passage")) if part not in read}
        return super().briefly(model.model_copy(update=unasked), measures)
