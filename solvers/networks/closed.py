"""Closed networks by convolution (Buzen), scaled so that thousands of customers lose no digits.

With visit ratios v = v·P and departure rates μ_i(n), the law of N customers has the product form

    P(n_1, …, n_M) ∝ Π_i f_i(n_i),    f_i(n) = Π_(k≤n) x·v_i / μ_i(k),    n_1 + … + n_M = N,

for any scale x > 0. Each f_i is normalised to a law, so the network is M independent stations, given that their
counts add up to N. The scale is chosen to make that sum likely, and then the terms that matter cannot underflow.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from solvers.arguments import require_count, require_kind
from solvers.chains.birth_death import product_weights
from solvers.limits import afford
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.results import gap, passed
from solvers.networks.circuit import Circuit, circuit_of
from solvers.networks.stations import NetworkResult, Station, StationResult
from solvers.numerics import Array
from solvers.numerics.roots import crossing
from solvers.queues.shared.exponential_servers import delays_behind
from solvers.simulation.settings import Simulation

_WORK_PER_STATION = 6.0
"""In units of N²: three convolutions, each with a multiplication and an addition for every pair of entries."""
_ARRAYS_PER_STATION = 5
"""Its departure rates, its factor, the convolutions before and after it, and its law."""
_NEAR_ENOUGH = 0.25
"""The search for the scale stops once the mean total is within this many √N of its aim. Any scale is exact."""
_UNDERFLOWED = 1e-305
"""Entries under this are left out of a convolution. They add nothing, and subnormal products are slow."""


@dataclass(frozen=True)
class _Node:
    """A station with its visit ratio v_i, and its departure rates μ_i(n) for n from 0 to N."""

    station: Station
    visits: float
    departure_rates: Array

    def factor(self, scale: float) -> Array:
        """f_i as a law: that of the station by itself, with Poisson arrivals at the rate x·v_i and N places."""
        if not self.visits:
            return _nobody(len(self.departure_rates))
        weights = product_weights(np.array(scale * self.visits), self.departure_rates[1:])
        return np.asarray(weights / weights.sum())


def solve_closed_network(
    stations: Sequence[Station],
    routing: Array | None,
    population: int,
    simulation: Simulation | None = None,
    think_time: float = 0.0,
    reference: str | None = None,
) -> NetworkResult:
    """routing[i, j] is the probability of going from i to j, and each row sums to 1.

    One pass has one `think_time`, and one visit to the station `reference`: by default the first that is visited. With
    no routing, it has each station's `visits`.
    """
    circuit = circuit_of(stations, routing, think_time, reference)
    require_count(1, population=population)
    require_kind(Simulation | None, "a Simulation or None", simulation=simulation)
    if simulation:
        from solvers.networks.simulated.solve import simulate_closed

        return simulate_closed(circuit, population, simulation)
    afford(
        "This population",
        work=_WORK_PER_STATION * len(stations) * population**2,
        numbers=_ARRAYS_PER_STATION * len(stations) * population,
    )
    nodes = _nodes(circuit, population)
    scale = _likely_scale(nodes, population)
    factors = [node.factor(scale) for node in nodes]
    results, imbalances = [], []
    for node, factor, others in zip(nodes, factors, _complements(factors), strict=True):
        result, imbalance = _solve_station(node, scale, factor, others)
        results.append(result)
        imbalances.append(imbalance)
    checks = {
        "flow_balance": max(imbalances),
        "population": gap(sum(result.number_in_system.mean for result in results), float(population)),
        "littles_law": gap(sum(result.throughput * result.sojourn_time.mean for result in results), float(population)),
    }
    throughput = sum(result.throughput for result in results) / float(circuit.visits.sum())
    shown, visits = results[: circuit.shown], circuit.visits[: circuit.shown]
    response_time = sum(result.number_in_system.mean for result in shown) / throughput
    return NetworkResult("product form by scaled convolution", passed(checks), shown, visits, throughput, response_time)


def _nodes(circuit: Circuit, population: int) -> list[_Node]:
    present, ratios = np.arange(population + 1), circuit.visits / circuit.visits.sum()
    return [
        _Node(station, ratio, station.departure_rates(present))
        for station, ratio in zip(circuit.stations, ratios, strict=True)
    ]


def _likely_scale(nodes: list[_Node], population: int) -> float:
    """A scale x at which the means of the factors add up to about N.

    The aim is N − 1/2, because the mean of a lone station never reaches N. The search starts at the scale
    that saturates the bottleneck.
    """
    present = np.arange(population + 1)

    def excess(scale: float) -> float:
        miss = sum(float(node.factor(scale) @ present) for node in nodes) - (population - 0.5)
        return miss if abs(miss) > _NEAR_ENOUGH * math.sqrt(population) else 0.0

    return crossing(excess, min(node.departure_rates[-1] / node.visits for node in nodes if node.visits))


def _complements(factors: list[Array]) -> Iterator[Array]:
    """For each station, the convolution of all the other factors: of those before it with those after it."""
    nobody = _nobody(len(factors[0]))
    before = accumulate(factors[:-1], _convolved, initial=nobody)
    after = list(accumulate(reversed(factors[1:]), _convolved, initial=nobody))
    return map(_convolved, before, reversed(after))


def _solve_station(node: _Node, scale: float, factor: Array, others: Array) -> tuple[StationResult, float]:
    """The station's measures, and the gap between its rates of arrivals and of departures.

    With g for the convolution of the `others`, P(n here) ∝ f(n)·g(N − n), and these terms sum to the normalising
    constant G(N). An arrival finds the network as it would be with N − 1 customers (the arrival theorem), and the
    throughput is x·v·G(N − 1) / G(N).
    """
    station, elsewhere = node.station, others[::-1]
    weights, found = factor * elsewhere, factor[:-1] * elsewhere[1:]
    constant = weights.sum()
    throughput = float(scale * node.visits * found.sum() / constant)
    count = Count.of(weights / constant)
    if not node.visits or station.infinite_server:
        sojourn = Delay.of(station.service)
    elif station.discipline == "fcfs":
        sojourn = delays_behind(found, station.servers, station.service).sojourn
    else:
        sojourn = station.mean_sojourn(count.mean / throughput)
    result = StationResult(station.name, throughput, station.utilization(throughput), count, sojourn)
    return result, gap(float(weights @ node.departure_rates / constant), throughput)


def _nobody(length: int) -> Array:
    """The law of a count that is always 0."""
    return np.eye(1, length).ravel()


def _convolved(first: Array, second: Array) -> Array:
    """The convolution of two laws of one length, cut to that length."""
    first_span, second_span = _span(first), _span(second)
    start = first_span.start + second_span.start
    product = np.convolve(first[first_span], second[second_span])[: max(len(first) - start, 0)]
    result = np.zeros(len(first))
    result[start : start + len(product)] = product
    return result


def _span(law: Array) -> slice:
    """The entries from the first to the last that did not underflow."""
    kept = np.flatnonzero(law > _UNDERFLOWED)
    return slice(int(kept[0]), int(kept[-1]) + 1)
