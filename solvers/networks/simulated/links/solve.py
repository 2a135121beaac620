"""Simulate flows over links."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from solvers.errors import Note
from solvers.networks.flows import LinkResult, LinksResult, Route, RouteResult
from solvers.networks.simulated.links.estimates import LinksEstimates, hazards_of
from solvers.networks.simulated.links.run import LinksRun
from solvers.networks.simulated.plan import Layout
from solvers.networks.simulated.solve import heading_of
from solvers.networks.stations import Station
from solvers.simulation.estimates import readings as system_readings
from solvers.simulation.estimates.figures import EstimatedDelay
from solvers.simulation.estimates.readings import Readings, run_until_precise
from solvers.simulation.runs.system import require_room
from solvers.simulation.settings import Simulation
from solvers.simulation.statistics.batches import Batches
from solvers.simulation.statistics.intervals import Estimate

_SIZES_KEPT = Note(
    "sizes_kept",
    "Each packet keeps its size from link to link, as a real one does. For assumed_sojourn_time its size is taken to "
    "be drawn anew on each link, so the two differ where a route has several links.",
)


def simulate_links(
    links: Sequence[LinkResult], flows: Sequence[Route], bits: Mapping[str, float], simulation: Simulation
) -> LinksResult:
    """`links` gives the speeds and the loads, and `bits` the mean packet on each. A link with no speed has no flow."""
    built = {index: link for index, link in enumerate(links) if link.bits_per_second}
    require_room(2 * len(built) + len(flows), len(built), 0, "/flows")
    stations = [Station(link.name, link.bits_per_second / bits[link.name]) for link in built.values()]
    packets = np.array([link.utilization * link.bits_per_second / bits[link.name] for link in built.values()])
    layout = Layout(stations, [f"links.{index}" for index in built], packets)
    numbers = {station.name: number for number, station in enumerate(stations)}
    routes = [[numbers[name] for name in flow.links] for flow in flows]
    hazards = [
        hazards_of([flow for flow in flows for name in flow.links if name == link.name], link.bits_per_second)
        for link in built.values()
    ]
    speeds = [link.bits_per_second for link in built.values()]
    run = LinksRun(layout, speeds, flows, routes, simulation.seed, system_readings.MOST_EFFORT)

    def readings_of(so_far: Batches) -> Readings:
        estimates = LinksEstimates(layout, run, so_far, flows, routes, hazards)
        figures = {f"links.{index}.utilization": Estimate.known(link.utilization) for index, link in enumerate(links)}
        return Readings(estimates.links | estimates.trips, figures | {"sojourn_time.mean": estimates.mean_trip()})

    readings, whole = run_until_precise(run, simulation, readings_of)
    read, heading = readings.read, heading_of(layout, readings, whole, simulation)
    if any(len(route) > 1 for route in routes):
        heading["notes"] = (_SIZES_KEPT, *heading["notes"])
    if run.spells:
        # The time at a link is summed over all packets, and the delays over those that count.
        heading["accuracy"] = {}
    return LinksResult(
        links=[
            replace(link, sojourn_time=link.sojourn_time and EstimatedDelay(f"links.{index}.sojourn_time", read))
            for index, link in enumerate(links)
        ],
        flows=[RouteResult(flow.name, EstimatedDelay(name, read)) for flow, name in zip(flows, run.trips, strict=True)],
        mean_sojourn=read("sojourn_time.mean", None).value,
        **heading,
    )
