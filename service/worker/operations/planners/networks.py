"""Plan on an open network, a closed one, or flows over links."""

from schemas.networks import ClosedNetworkRequest, LinksRequest, OpenNetworkRequest
from service.worker.operations.planners.base import Planner


class OpenNetworkPlanner(Planner[OpenNetworkRequest]):
    ripple = 0


class ClosedNetworkPlanner(Planner[ClosedNetworkRequest]):
    ripple = 0


class LinksPlanner(Planner[LinksRequest]):
    ripple = 0
