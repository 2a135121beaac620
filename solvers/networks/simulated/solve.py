"""Simulate an open network or a closed one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers.networks.circuit import Circuit
from solvers.networks.simulated.estimates import NetworkEstimates
from solvers.networks.simulated.plan import Layout, Ways, by_chance, plan_of
from solvers.networks.stations import UTILIZATION_DIGITS, NetworkResult, Station, StationResult
from solvers.numerics import Array
from solvers.simulation.estimates import readings as system_readings
from solvers.simulation.estimates.figures import EstimatedCount, EstimatedDelay, Reader, interval_reader
from solvers.simulation.estimates.readings import Readings, run_until_precise
from solvers.simulation.runs.system import SystemRun, require_room
from solvers.simulation.settings import Simulation
from solvers.simulation.statistics.batches import Batches
from solvers.simulation.statistics.intervals import Estimate

Totals = Callable[[NetworkEstimates], dict[str, Estimate]]
"""Gives the figures of the whole network, by their paths in the answer."""


@dataclass(frozen=True, kw_only=True)
class SimulatedNetwork(NetworkResult):
    """`busiest` is the bottleneck, which the traffic equations give even where the run resolves nothing."""

    read: Reader
    busiest: str

    @property
    def bottleneck(self) -> str:
        return self.busiest

    @property
    def mean_number(self) -> float:
        return self.read("number_in_system.mean", None).value


def heading_of(layout: Layout, readings: Readings, whole: Batches, simulation: Simulation) -> dict[str, Any]:
    """The fields in which a result tells how it was found."""
    services = int(sum(batch[name][0] for batch in whole.kept for name in layout.counts))
    return {
        "method": f"simulation of {services:,} services, in {len(whole.kept)} batches",
        "accuracy": readings.accuracy(layout.counts),
        "exact": False,
        "notes": readings.notes(simulation.precision),
        "interval": interval_reader(readings.read),
    }


def _network(layout: Layout, ways: Ways, visits: Array, totals: Totals, simulation: Simulation) -> NetworkResult:
    """The result has as many of the stations as there are `visits`."""
    require_room(2 * len(layout.stations), len(layout.stations), layout.population, "/stations")

    run = SystemRun(plan_of(layout, ways), simulation.seed, system_readings.MOST_EFFORT)

    def readings_of(so_far: Batches) -> Readings:
        estimates = NetworkEstimates(layout, run, so_far)
        return Readings(estimates.stations, estimates.rates_and_shares() | totals(estimates))

    readings, whole = run_until_precise(run, simulation, readings_of)
    read, shown = readings.read, layout.stations[: len(visits)]
    stations = [
        StationResult(
            station.name,
            read(f"{path}.throughput", None).value,
            read(f"{path}.utilization", None).value,
            EstimatedCount(f"{path}.number_in_system", read),
            EstimatedDelay(f"{path}.sojourn_time", read),
        )
        for station, path in zip(shown, layout.paths, strict=False)
    ]
    return SimulatedNetwork(
        stations=stations,
        visits=visits,
        throughput=read("throughput", None).value,
        response_time=read("response_time", None).value,
        read=read,
        busiest=_busiest(layout, len(shown)).name,
        **heading_of(layout, readings, whole, simulation),
    )


def _busiest(layout: Layout, shown: int) -> Station:
    """Among the first `shown` stations. Of equally loaded ones, that with more servers busy has the longer queue."""
    loads, demands = np.round(layout.loads / (layout.loads.max() or 1), UTILIZATION_DIGITS), layout.demands
    return layout.stations[max(range(shown), key=lambda index: (loads[index], demands[index]))]


def _paths(count: int) -> list[str]:
    return [f"stations.{index}" for index in range(count)]


def simulate_open(
    stations: Sequence[Station], routing: Array, leaving: Array, throughputs: Array, rate: float, simulation: Simulation
) -> NetworkResult:
    """Customers pass through the whole network at this `rate`."""

    def totals(estimates: NetworkEstimates) -> dict[str, Estimate]:
        number = estimates.mean_number()
        times = dict.fromkeys(("sojourn_time.mean", "response_time"), number.times(Estimate.known(1 / rate)))
        return {"number_in_system.mean": number, "throughput": Estimate.known(rate), **times}

    outside = np.array([station.arrival_rate for station in stations], dtype=float)
    layout = Layout(list(stations), _paths(len(stations)), throughputs)
    return _network(layout, by_chance(routing, leaving, outside), throughputs / rate, totals, simulation)


def simulate_closed(circuit: Circuit, population: int, simulation: Simulation) -> NetworkResult:
    in_a_pass, thinks = float(circuit.visits.sum()), len(circuit.stations) > circuit.shown

    def totals(estimates: NetworkEstimates) -> dict[str, Estimate]:
        throughput = estimates.pace.times(Estimate.known(1 / in_a_pass))
        response_time = estimates.time_per_visit(circuit.shown).times(Estimate.known(in_a_pass))
        number = throughput.times(response_time) if thinks else Estimate.known(population)
        return {"throughput": throughput, "response_time": response_time, "number_in_system.mean": number}

    paths = _paths(circuit.shown) + (["think_time"] if thinks else [])
    nobody = np.zeros(len(circuit.stations))
    layout = Layout(circuit.stations, paths, circuit.visits / in_a_pass, population)
    ways = by_chance(circuit.routing, nobody, nobody)
    return _network(layout, ways, circuit.visits[: circuit.shown], totals, simulation)
