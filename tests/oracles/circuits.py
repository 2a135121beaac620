"""A closed network of one class, summed state by state in fractions."""

import itertools
import math
from fractions import Fraction


def _weight(station, count):
    servers = count if station.get("discipline") == "infinite_server" else station.get("servers", 1)
    demand = Fraction(station["visits"]) / Fraction(station["service_rate"])
    return demand**count / math.prod(min(n, servers) for n in range(1, count + 1))


def _states(stations, population, think_time):
    for counts in itertools.product(range(population + 1), repeat=len(stations)):
        if (thinking := population - sum(counts)) >= 0:
            of_thought = Fraction(think_time) ** thinking / math.factorial(thinking)
            yield counts, of_thought * math.prod(map(_weight, stations, counts))


def closed_fields(stations, population, think_time=0):
    states = dict(_states(stations, population, think_time))
    total = sum(states.values())
    throughput = sum(weight for _, weight in _states(stations, population - 1, think_time)) / total
    fields = {"throughput": throughput, "response_time": population / throughput - Fraction(think_time)}
    for index, station in enumerate(stations):
        mean = sum(counts[index] * weight for counts, weight in states.items()) / total
        fields[f"stations.{index}.number_in_system.mean"] = mean
        fields[f"stations.{index}.throughput"] = throughput * Fraction(station["visits"])
    return {path: float(value) for path, value in fields.items()}
