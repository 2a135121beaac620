"""Open Jackson networks: each station is an M/M/c queue at its own throughput."""

from collections.abc import Sequence

import numpy as np

from solvers.errors import ModelError, Unstable
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.results import gap, passed
from solvers.networks.stations import NetworkResult, Station, StationResult
from solvers.numerics import Array, gth
from solvers.queues.model import Queue
from solvers.queues.solve import solve_queue
from solvers.traffic.bmap import Bmap


def _visit(station: Station, throughput: float) -> StationResult:
    if throughput == 0:
        return StationResult(station.name, 0.0, 0.0, Count.of(np.ones(1)), Delay.of(station.service))
    arrival = Bmap.from_poisson(throughput)
    if station.discipline == "infinite_server":
        result = solve_queue(Queue(arrival, station.service, discipline="infinite_server"))
    else:
        result = solve_queue(Queue(arrival, station.service, station.servers))
    in_order = station.discipline in ("fcfs", "infinite_server")
    sojourn = result.sojourn_time if in_order else station.mean_sojourn(result.sojourn_time.mean)
    return StationResult(station.name, throughput, station.utilization(throughput), result.number_in_system, sojourn)


def solve_open_network(stations: Sequence[Station], routing: Array) -> NetworkResult:
    """routing[i, j] is the probability of going from i to j; the rest of a row leaves."""
    outside = np.array([station.arrival_rate for station in stations])
    if not outside.any():
        raise ModelError("No station has an arrival_rate, so nobody enters the network.", "/stations")
    leaving = 1 - routing.sum(axis=1)
    leaving[leaving < 1e-14] = 0
    for states in gth.closed_classes(routing):
        if not leaving[states].any():
            names = ", ".join(repr(stations[index].name) for index in states[:8])
            raise ModelError(
                f"Customers can never leave the network from {names}. Let a row of routing sum to less than 1.",
                f"/routing/{states[0]}",
            )
    throughputs = outside @ gth.inverse(routing, leaving)
    for index, (station, rate) in enumerate(zip(stations, throughputs, strict=True)):
        load = float(rate / (station.service_rate * station.servers))
        if station.discipline != "infinite_server" and load >= 1 - 1e-12:
            detail = (
                f"Station {station.name!r} is offered a load of {load:.6g}; give it more capacity in servers or rate."
            )
            raise Unstable(detail, load, f"/stations/{index}")
    checks = {"flow_balance": gap(float(throughputs @ leaving), float(outside.sum()))}
    results = [_visit(station, float(rate)) for station, rate in zip(stations, throughputs, strict=True)]
    return NetworkResult("Jackson's product form", passed(checks), results)
