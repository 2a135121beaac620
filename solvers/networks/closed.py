"""Closed networks by convolution (Buzen), scaled so that thousands of customers lose no digits."""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from solvers.chains.birth_death import product_weights
from solvers.limits import afford
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.results import gap, passed
from solvers.networks.stations import NetworkResult, Station, StationResult
from solvers.numerics import Array, gth
from solvers.numerics.roots import crossing
from solvers.queues.shared.exponential_servers import delays_behind
from solvers.traffic.matrices import only_closed_class


def _convolved(first: Array, second: Array) -> Array:
    """The product of two series cut to their length, skipping the stretches that underflowed."""
    result, starts, parts = np.zeros(len(first)), 0, []
    for series in (first, second):
        used = np.flatnonzero(series > 1e-305)
        starts += int(used[0])
        parts.append(series[used[0] : used[-1] + 1])
    product = np.convolve(parts[0], parts[1])[: max(len(first) - starts, 0)]
    result[starts : starts + len(product)] = product
    return result


def solve_closed_network(stations: Sequence[Station], routing: Array, population: int) -> NetworkResult:
    """routing[i, j] is the probability of going from i to j, and each row sums to 1."""
    afford("This population", work=6.0 * len(stations) * population**2, numbers=5 * len(stations) * population)
    visits = gth.stationary(routing, only_closed_class(routing, "/routing", "stations"))
    present = np.arange(population + 1)
    speeds = [
        station.service_rate
        * (present if station.discipline == "infinite_server" else np.minimum(present, station.servers))
        for station in stations
    ]

    def alone(pace: float) -> list[Array]:
        """Each station's law if it stood by itself, with `pace` scaling all throughputs."""
        laws = [
            product_weights(np.array(pace * share), speed[1:]) if share else np.eye(1, population + 1)[0]
            for share, speed in zip(visits, speeds, strict=True)
        ]
        return [law / law.sum() for law in laws]

    def excess(pace: float) -> float:
        """Zero once the means add up to about the population, so that the likely terms are near 1."""
        miss = sum(float(law @ present) for law in alone(pace)) - (population - 0.5)
        return miss if abs(miss) > 0.25 * math.sqrt(population) else 0.0

    pace = crossing(excess, min(speed[-1] / share for speed, share in zip(speeds, visits, strict=True) if share))
    laws, nobody = alone(pace), np.eye(1, population + 1)[0]
    before = list(accumulate(laws[:-1], _convolved, initial=nobody))
    after = list(accumulate(laws[:0:-1], _convolved, initial=nobody))[::-1]
    results, flows = [], []
    for station, law, share, speed, *others in zip(stations, laws, visits, speeds, before, after, strict=True):
        rest = _convolved(*others)[::-1]
        # An arriving customer finds the network as it would be with one customer fewer.
        pmf, found = law * rest, law[:-1] * rest[1:]
        throughput = float(pace * share * found.sum() / pmf.sum())
        count = Count.of(pmf / pmf.sum())
        flows.append(gap(float(pmf @ speed / pmf.sum()), throughput))
        if not share or station.discipline == "infinite_server":
            sojourn = Delay.of(station.service)
        elif station.discipline == "fcfs":
            sojourn = delays_behind(found, station.servers, station.service)[2]
        else:
            sojourn = station.mean_sojourn(count.mean / throughput)
        results.append(StationResult(station.name, throughput, station.utilization(throughput), count, sojourn))
    checks = {
        "flow_balance": max(flows),
        "population": gap(sum(result.number_in_system.mean for result in results), float(population)),
        "littles_law": gap(sum(result.throughput * result.sojourn_time.mean for result in results), float(population)),
    }
    return NetworkResult("product form by scaled convolution", passed(checks), results)
