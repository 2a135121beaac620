"""How dimensioning and sweeps solve each kind of model, and read single figures from it.

`Planner` serves any route through its answer. A kind has a planner of its own only to be quicker, or to know more.
"""

from typing import Any

from schemas.planning.requests import OnModel
from service.worker.operations.planners.base import Planner
from service.worker.operations.planners.chains import ChainPlanner
from service.worker.operations.planners.loss import LossPlanner
from service.worker.operations.planners.multiclass import MulticlassPlanner
from service.worker.operations.planners.networks import ClosedNetworkPlanner, LinksPlanner, OpenNetworkPlanner
from service.worker.operations.planners.ports import PortPlanner
from service.worker.operations.planners.priority import PriorityPlanner
from service.worker.operations.planners.queues import QueuePlanner, SlottedPlanner
from service.worker.operations.planners.transient import TransientPlanner

_PLANNERS: dict[str, type[Planner[Any]]] = {
    "queue": QueuePlanner,
    "slotted": SlottedPlanner,
    "transient": TransientPlanner,
    "priority": PriorityPlanner,
    "port": PortPlanner,
    "loss": LossPlanner,
    "multiclass": MulticlassPlanner,
    "chain": ChainPlanner,
    "open_network": OpenNetworkPlanner,
    "closed_network": ClosedNetworkPlanner,
    "links": LinksPlanner,
}


def planner_for(request: OnModel) -> Planner[Any]:
    return _PLANNERS.get(request.kind, Planner)()
