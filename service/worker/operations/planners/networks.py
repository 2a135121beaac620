"""Plan on an open network, a closed one, or flows over links."""

import math

from schemas.networks import ClosedNetworkRequest, LinksRequest, OpenNetworkRequest
from service.worker.operations.networks import build_routes
from service.worker.operations.planners.base import Planner
from solvers.networks.links import traffic_on_links


class OpenNetworkPlanner(Planner[OpenNetworkRequest]):
    ripple = 0


class ClosedNetworkPlanner(Planner[ClosedNetworkRequest]):
    ripple = 0


class LinksPlanner(Planner[LinksRequest]):
    ripple = 0

    def load(self, model: LinksRequest) -> float:
        """That of the busiest link, or of the whole budget."""
        traffic, _ = traffic_on_links([link.name for link in model.links], build_routes(model, []))
        if model.total_bits_per_second:
            return math.fsum(traffic.values()) / model.total_bits_per_second
        return max(traffic[link.name] / (link.bits_per_second or math.inf) for link in model.links)
