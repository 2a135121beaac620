"""Plan on a loss network."""

from contextlib import AbstractContextManager

from schemas.loss import LossRequest
from schemas.planning.variation import Variable
from service.worker.operations.planners.base import Planner


class LossPlanner(Planner[LossRequest]):
    def load(self, model: LossRequest) -> float:
        """That of the link that is offered the most."""
        offered = dict.fromkeys((link.name for link in model.links), 0.0)
        for each in model.classes:
            for name in each.route or ():
                offered[name] += each.erlangs * each.units
        return max(offered[link.name] / link.capacity for link in model.links)

    def varying(self, model: LossRequest, variable: Variable) -> AbstractContextManager[None]:
        """A figure saws with the capacity over the width of the widest call."""
        if variable.field == "capacity":
            self.ripple = min(self.ripple, max(each.units for each in model.classes) - 1)
        return super().varying(model, variable)
