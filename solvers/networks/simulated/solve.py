"""Simulate an open network, a closed one, or flows over links."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solvers.errors import Note
from solvers.networks.flows import LinkResult, LinksResult, Route, RouteResult
from solvers.networks.simulated.estimates import NetworkEstimates
from solvers.networks.simulated.plan import Layout, Ways, by_chance, on_routes, plan_of
from solvers.networks.stations import UTILIZATION_DIGITS, NetworkResult, Station, StationResult
from solvers.numerics import Array
from solvers.queues.simulated.solve import interval_reader
from solvers.simulation.figures import EstimatedCount, EstimatedDelay, Reader
from solvers.simulation.intervals import Estimate
from solvers.simulation.readings import Readings, simulate_system
from solvers.simulation.settings import Simulation
from solvers.simulation.system_run import require_room

_SIZES_KEPT = Note(
    "sizes_kept",
    "Each packet keeps its exponential size from link to link, as a real one does. Without simulation its size is "
    "taken to be drawn anew on each link, so the two answers differ where a route has several links.",
)


@dataclass(frozen=True, kw_only=True)
class SimulatedNetwork(NetworkResult):
    """`busiest` is the bottleneck, which the traffic equations give even where the run resolves nothing."""

    read: Reader
    busiest: str
    population: int

    @property
    def bottleneck(self) -> str:
        return self.busiest

    @property
    def mean_number(self) -> float:
        return self.population or self.read("number_in_system.mean", None).value


def _simulate(
    layout: Layout, ways: Ways, simulation: Simulation, readings_of: Callable[[NetworkEstimates], Readings]
) -> tuple[Reader, dict[str, Any]]:
    """The figures, and the fields in which a result tells how it was found."""
    readings, whole = simulate_system(
        plan_of(layout, ways), simulation, lambda run, so_far: readings_of(NetworkEstimates(layout, run, so_far))
    )
    services = int(sum(batch[name][0] for batch in whole.kept for name in layout.counts))
    return readings.read, {
        "method": f"simulation of {services:,} services, in {len(whole.kept)} batches",
        "accuracy": readings.accuracy(layout.counts),
        "exact": False,
        "notes": readings.notes(simulation.precision),
        "interval": interval_reader(readings.read),
    }


def _network(layout: Layout, ways: Ways, simulation: Simulation) -> NetworkResult:
    require_room(2 * len(layout.stations), len(layout.stations), layout.population, "/stations")

    def readings_of(estimates: NetworkEstimates) -> Readings:
        figures = estimates.rates_and_shares()
        if not layout.population:
            number = figures["number_in_system.mean"] = estimates.mean_number()
            figures["sojourn_time.mean"] = number.times(Estimate.known(1 / ways.rate))
            figures["throughput"] = Estimate.known(ways.rate)
        return Readings(estimates.stations, figures)

    read, heading = _simulate(layout, ways, simulation, readings_of)
    stations = [
        StationResult(
            station.name,
            read(f"{path}.throughput", None).value,
            read(f"{path}.utilization", None).value,
            EstimatedCount(f"{path}.number_in_system", read),
            EstimatedDelay(f"{path}.sojourn_time", read),
        )
        for station, path in zip(layout.stations, layout.paths, strict=True)
    ]
    # Of equally loaded stations, the one with more servers busy has the longer queue.
    loads = np.round(layout.loads / (layout.loads.max() or 1), UTILIZATION_DIGITS)
    busiest = max(zip(loads, layout.demands, layout.stations, strict=True), key=lambda each: each[:2])[2]
    return SimulatedNetwork(stations=stations, read=read, busiest=busiest.name, population=layout.population, **heading)


def _paths(stations: Sequence[Station]) -> list[str]:
    return [f"stations.{index}" for index in range(len(stations))]


def simulate_open(
    stations: Sequence[Station], routing: Array, leaving: Array, throughputs: Array, simulation: Simulation
) -> NetworkResult:
    outside = np.array([station.arrival_rate for station in stations], dtype=float)
    layout = Layout(list(stations), _paths(stations), throughputs)
    return _network(layout, by_chance(routing, leaving, outside), simulation)


def simulate_closed(
    stations: Sequence[Station], routing: Array, visits: Array, population: int, simulation: Simulation
) -> NetworkResult:
    layout, nobody = Layout(list(stations), _paths(stations), visits, population), np.zeros(len(stations))
    return _network(layout, by_chance(routing, nobody, nobody), simulation)


def simulate_links(
    links: Sequence[LinkResult], flows: Sequence[Route], bits: float, simulation: Simulation
) -> LinksResult:
    """`links` gives the speeds and the loads, and packets have `bits` on average. A link with no speed has no flow."""
    built = {index: link for index, link in enumerate(links) if link.bits_per_second}
    require_room(2 * len(built) + len(flows), len(built), 0, "/flows")
    stations = [Station(link.name, link.bits_per_second / bits) for link in built.values()]
    packets = np.array([link.utilization * link.bits_per_second / bits for link in built.values()])
    layout = Layout(stations, [f"links.{index}" for index in built], packets)
    numbers = {station.name: number for number, station in enumerate(stations)}
    routes = [[numbers[name] for name in flow.links] for flow in flows]
    ways = on_routes(routes, np.array([flow.packets_per_second for flow in flows], dtype=float), stations)

    def readings_of(estimates: NetworkEstimates) -> Readings:
        trips = {name: estimates.trip(name, route) for name, route in zip(ways.trips, routes, strict=True)}
        figures = {f"links.{index}.utilization": Estimate.known(link.utilization) for index, link in enumerate(links)}
        figures["sojourn_time.mean"] = estimates.mean_trip(list(trips), ways.rate)
        return Readings(estimates.stations | trips, figures)

    read, heading = _simulate(layout, ways, simulation, readings_of)
    if any(len(route) > 1 for route in routes):
        heading["notes"] = (_SIZES_KEPT, *heading["notes"])
    return LinksResult(
        links=[
            replace(link, sojourn_time=link.sojourn_time and EstimatedDelay(f"links.{index}.sojourn_time", read))
            for index, link in enumerate(links)
        ],
        flows=[
            RouteResult(flow.name, EstimatedDelay(name, read)) for flow, name in zip(flows, ways.trips, strict=True)
        ],
        mean_sojourn=read("sojourn_time.mean", None).value,
        **heading,
    )
