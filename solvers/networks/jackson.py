"""Open Jackson networks.

The throughputs solve the traffic equations λ = γ + λ·P, for the outside rates γ and the routing P. Each station
then has the law of an M/M/c queue with Poisson arrivals at its own throughput.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solvers.arguments import refuse, require_kind, require_positive
from solvers.errors import FULL_LOAD, ModelError, Unstable
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.results import gap, passed
from solvers.networks.stations import NetworkResult, Station, StationResult, checked_routing, given_visits
from solvers.numerics import Array, gth
from solvers.queues.model import Queue
from solvers.queues.solve import solve_queue
from solvers.simulation.settings import Simulation
from solvers.traffic.bmap import Bmap

_LEAST_EXIT = 1e-14
"""A row that falls short of 1 by less than this does so by rounding, and nobody leaves from there."""
_MOST_NAMED = 8
"""How many stations a message lists."""


def solve_open_network(
    stations: Sequence[Station],
    routing: Array | None,
    simulation: Simulation | None = None,
    arrival_rate: float | None = None,
) -> NetworkResult:
    """routing[i, j] is the probability of going from i to j; the rest of a row leaves.

    With no routing, customers come at `arrival_rate` and make each station's `visits`.
    """
    require_kind(Simulation | None, "a Simulation or None", simulation=simulation)
    if routing is None:
        stations, routing = _fed_directly(stations, arrival_rate)
    elif arrival_rate is not None:
        refuse("arrival_rate", "None where there is routing, since the stations have their own", arrival_rate)
    routing = checked_routing(stations, routing, closed=False)
    outside = np.array([station.arrival_rate for station in stations])
    if not outside.any():
        raise ModelError("No station has an arrival_rate, so nobody enters the network.", "/stations")
    leaving = 1 - routing.sum(axis=1)
    leaving[leaving < _LEAST_EXIT] = 0
    _require_way_out(stations, routing, leaving)
    throughputs = outside @ gth.inverse(routing, leaving)
    _require_stable(stations, throughputs)
    rate = arrival_rate or float(outside.sum())
    if simulation:
        from solvers.networks.simulated.solve import simulate_open

        return simulate_open(stations, routing, leaving, throughputs, rate, simulation)
    checks = {"flow_balance": gap(float(throughputs @ leaving), float(outside.sum()))}
    results = [_solve_station(station, float(each)) for station, each in zip(stations, throughputs, strict=True)]
    present = sum(result.number_in_system.mean for result in results)
    return NetworkResult("Jackson's product form", passed(checks), results, throughputs / rate, rate, present / rate)


def _fed_directly(stations: Sequence[Station], arrival_rate: float | None) -> tuple[list[Station], Array]:
    """Only its throughput matters to a station, so each may as well get its visits from outside, with no routing."""
    visits = given_visits(stations)
    if arrival_rate is None:
        refuse("arrival_rate", "given where there is no routing", arrival_rate)
    require_positive(arrival_rate=arrival_rate)
    fed = [replace(each, arrival_rate=arrival_rate * count) for each, count in zip(stations, visits, strict=True)]
    return fed, np.zeros((len(fed), len(fed)))


def _require_way_out(stations: Sequence[Station], routing: Array, leaving: Array) -> None:
    for members in gth.closed_classes(routing):
        if not leaving[members].any():
            names = ", ".join(repr(stations[index].name) for index in members[:_MOST_NAMED])
            raise ModelError(
                f"Customers can never leave the network from {names}. Let a row of routing sum to less than 1.",
                f"/routing/{members[0]}",
            )


def _require_stable(stations: Sequence[Station], throughputs: Array) -> None:
    for index, (station, rate) in enumerate(zip(stations, throughputs, strict=True)):
        load = float(station.load(rate))
        if load >= FULL_LOAD:
            raise Unstable(
                f"Station {station.name!r} is offered a load of {load:.6g}; raise its servers or its service_rate.",
                load,
                f"/stations/{index}",
            )


def _solve_station(station: Station, throughput: float) -> StationResult:
    """The count and the mean sojourn are those of FCFS under every discipline, but the law of the sojourn is not."""
    if throughput == 0:
        return StationResult(station.name, 0.0, 0.0, Count.of(np.ones(1)), Delay.of(station.service))
    arrival = Bmap.from_poisson(throughput)
    if station.infinite_server:
        alone = solve_queue(Queue(arrival, station.service, discipline="infinite_server"))
    else:
        alone = solve_queue(Queue(arrival, station.service, station.servers))
    if station.discipline in ("fcfs", "infinite_server"):
        sojourn = alone.sojourn_time
    else:
        sojourn = station.mean_sojourn(alone.sojourn_time.mean)
    return StationResult(station.name, throughput, station.utilization(throughput), alone.number_in_system, sojourn)
