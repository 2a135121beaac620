"""The routes for networks."""

from functools import partial

import numpy as np

from schemas.network_results import ClosedNetworkAnswer, LinksAnswer, OpenNetworkAnswer
from schemas.networks import ClosedNetworkRequest, LinksRequest, OpenNetworkRequest
from service.worker.operations.models import build_simulation
from service.worker.operations.writer import AnswerWriter, Fields
from solvers.networks.closed import solve_closed_network
from solvers.networks.flows import Route
from solvers.networks.jackson import solve_open_network
from solvers.networks.links import solve_links
from solvers.networks.stations import NetworkResult, Station
from solvers.traffic.matrices import repaired_probabilities

_GIVES = ("times", "quantiles")


def _stations(request: OpenNetworkRequest) -> list[Station]:
    return [Station(**station.model_dump()) for station in request.stations]


def _figures(part: object, names: tuple[str, ...], path: str, writer: AnswerWriter) -> Fields:
    return {name: writer.figure(f"{path}.{name}", partial(getattr, part, name)) for name in names}


def _written(result: NetworkResult, model: str, request: OpenNetworkRequest, writer: AnswerWriter) -> Fields:
    writer.follow(request.report, _GIVES)
    stations = [
        {
            "name": station.name,
            **_figures(station, ("throughput", "utilization"), f"stations.{index}", writer),
            "number_in_system": writer.count(f"stations.{index}.number_in_system", station.number_in_system),
            "sojourn_time": writer.delay(f"stations.{index}.sojourn_time", station.sojourn_time),
        }
        for index, station in enumerate(result.stations)
    ]
    return {
        "bottleneck": result.bottleneck,
        "stations": stations,
        **writer.heading(model, result.method, result.accuracy),
    }


def open_network(request: OpenNetworkRequest, writer: AnswerWriter) -> OpenNetworkAnswer:
    routing = repaired_probabilities(np.array(request.routing), "/routing", writer.notes, at_most=True)
    result = solve_open_network(_stations(request), routing, build_simulation(request.simulation))
    writer.adopt(result)
    throughput = sum(station.arrival_rate for station in request.stations)
    totals = {
        "throughput": writer.figure("throughput", lambda: throughput),
        "number_in_system": {"mean": writer.figure("number_in_system.mean", lambda: result.mean_number)},
        "sojourn_time": {"mean": writer.figure("sojourn_time.mean", lambda: result.mean_number / throughput)},
    }
    return OpenNetworkAnswer.model_validate(
        totals | _written(result, f"open network of {len(routing)} stations", request, writer)
    )


def closed_network(request: ClosedNetworkRequest, writer: AnswerWriter) -> ClosedNetworkAnswer:
    routing = repaired_probabilities(np.array(request.routing), "/routing", writer.notes)
    result = solve_closed_network(_stations(request), routing, request.population, build_simulation(request.simulation))
    writer.adopt(result)
    model = f"closed network of {len(routing)} stations and {request.population} customers"
    return ClosedNetworkAnswer.model_validate(_written(result, model, request, writer))


def links(request: LinksRequest, writer: AnswerWriter) -> LinksAnswer:
    writer.follow(request.report, _GIVES)
    result = solve_links(
        {link.name: link.bits_per_second for link in request.links},
        [Route(flow.name, flow.route, flow.packets_per_second) for flow in request.flows],
        request.mean_packet_bytes,
        request.total_bits_per_second,
        build_simulation(request.simulation),
    )
    writer.adopt(result)
    fields = {
        "sojourn_time": {"mean": writer.figure("sojourn_time.mean", lambda: result.mean_sojourn)},
        "links": [
            vars(link)
            | _figures(link, ("utilization",), f"links.{index}", writer)
            | {"sojourn_time": link.sojourn_time and writer.delay(f"links.{index}.sojourn_time", link.sojourn_time)}
            for index, link in enumerate(result.links)
        ],
        "flows": [
            {"name": name, "sojourn_time": writer.delay(f"flows.{index}.sojourn_time", delay)}
            for index, (name, delay) in enumerate(result.flows)
        ],
    }
    model = f"{len(request.flows)} flows over {len(request.links)} links"
    return LinksAnswer.model_validate(fields | writer.heading(model, result.method, result.accuracy))
