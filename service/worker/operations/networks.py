"""The routes for networks."""

import numpy as np

from schemas.network_results import ClosedNetworkAnswer, LinksAnswer, OpenNetworkAnswer
from schemas.networks import ClosedNetworkRequest, LinksRequest, NetworkRequest, OpenNetworkRequest
from service.worker.operations.models import build_simulation
from service.worker.operations.traffic import build_open_arrivals
from service.worker.operations.writer import AnswerWriter, Fields
from solvers.errors import Note
from solvers.laws.atoms import Discrete
from solvers.laws.families import Exponential
from solvers.networks.closed import solve_closed_network
from solvers.networks.flows import Route
from solvers.networks.jackson import solve_open_network
from solvers.networks.links import solve_links
from solvers.networks.stations import NetworkResult, Station
from solvers.numerics import Array
from solvers.traffic.bmap import Bmap
from solvers.traffic.matrices import repaired_probabilities

_GIVES = ("times", "quantiles")


def _stations(request: NetworkRequest) -> list[Station]:
    return [Station(**station.model_dump()) for station in request.stations]


def _routing(request: NetworkRequest, writer: AnswerWriter, is_open: bool) -> Array | None:
    if request.routing is None:
        return None
    return repaired_probabilities(np.array(request.routing), "/routing", writer.notes, at_most=is_open)


def _written(result: NetworkResult, model: str, request: NetworkRequest, writer: AnswerWriter) -> Fields:
    writer.follow(request.report, _GIVES)
    stations = [
        {
            "name": station.name,
            "visits": float(result.visits[index]),
            **writer.figures(f"stations.{index}", station, ("throughput", "utilization")),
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
    routing, simulation = _routing(request, writer, is_open=True), build_simulation(request.simulation)
    result = solve_open_network(_stations(request), routing, simulation, request.arrival_rate)
    writer.adopt(result)
    totals = {
        "throughput": writer.figure("throughput", lambda: result.throughput),
        "number_in_system": {"mean": writer.figure("number_in_system.mean", lambda: result.mean_number)},
        "sojourn_time": {"mean": writer.figure("sojourn_time.mean", lambda: result.response_time)},
    }
    model = f"open network of {len(request.stations)} stations"
    return OpenNetworkAnswer.model_validate(totals | _written(result, model, request, writer))


def closed_network(request: ClosedNetworkRequest, writer: AnswerWriter) -> ClosedNetworkAnswer:
    routing, simulation = _routing(request, writer, is_open=False), build_simulation(request.simulation)
    result = solve_closed_network(
        _stations(request), routing, request.population, simulation, request.think_time, request.reference
    )
    writer.adopt(result)
    totals = writer.figures("", result, ("throughput", "response_time"))
    model = f"closed network of {len(request.stations)} stations and {request.population} customers"
    return ClosedNetworkAnswer.model_validate(totals | _written(result, model, request, writer))


def build_routes(request: LinksRequest, notes: list[Note]) -> list[Route]:
    routes = []
    for index, flow in enumerate(request.flows):
        arrival = (
            build_open_arrivals(flow.arrival, f"/flows/{index}/arrival", notes)
            if flow.arrival
            else Bmap.from_poisson(flow.packets_per_second or 0.0)
        )
        size = Discrete(flow.bytes, flow.weights) if flow.bytes else Exponential(request.mean_packet_bytes or 0.0)
        routes.append(Route(flow.name, flow.route, arrival, size))
    return routes


def links(request: LinksRequest, writer: AnswerWriter) -> LinksAnswer:
    writer.follow(request.report, _GIVES)
    result = solve_links(
        {link.name: link.bits_per_second for link in request.links},
        build_routes(request, writer.notes),
        request.total_bits_per_second,
        build_simulation(request.simulation),
    )
    writer.adopt(result)
    fields: Fields = {
        "sojourn_time": {"mean": writer.figure("sojourn_time.mean", lambda: result.mean_sojourn)},
        "links": [
            vars(link)
            | writer.figures(f"links.{index}", link, ["utilization"])
            | {"sojourn_time": link.sojourn_time and writer.delay(f"links.{index}.sojourn_time", link.sojourn_time)}
            for index, link in enumerate(result.links)
        ],
        "flows": [
            {"name": name, "sojourn_time": writer.delay(f"flows.{index}.sojourn_time", delay)}
            for index, (name, delay) in enumerate(result.flows)
        ],
    }
    if assumed := result.assumed:
        fields["assumed_sojourn_time"] = {"mean": assumed.mean_sojourn}
        for index, (_, delay) in enumerate(assumed.flows):
            fields["flows"][index]["assumed_sojourn_time"] = writer.delay(f"flows.{index}.assumed_sojourn_time", delay)
    model = f"{len(request.flows)} flows over {len(request.links)} links"
    return LinksAnswer.model_validate(fields | writer.heading(model, result.method, result.accuracy))
