"""Visits, think times, and the figures of a whole network."""

import pytest

from tests.hunt.families import passages
from tests.hunt.judge import judge
from tests.oracles.circuits import closed_fields
from tests.support import attempt, close, lookup, solve

SERVERS = [{"name": "cpu", "service_rate": 8}, {"name": "a", "service_rate": 4}, {"name": "b", "service_rate": 5}]
ROUTED = {"stations": SERVERS, "routing": [[0.1, 0.6, 0.3], [1, 0, 0], [1, 0, 0]], "population": 6}


def with_visits(*visits):
    return [station | {"visits": count} for station, count in zip(SERVERS, visits, strict=True)]


def of_stations(answer, path):
    return [lookup(station, path) for station in answer["stations"]]


@pytest.mark.parametrize(("reference", "visits"), [(None, [1, 0.6, 0.3]), ("b", [10 / 3, 2, 1])])
@pytest.mark.parametrize("think_time", [0, 2])
def test_routing_gives_the_visits_between_two_to_the_reference(reference, visits, think_time):
    answer = solve("network/closed", ROUTED | {"reference": reference, "think_time": think_time})
    want = closed_fields(with_visits(*visits), 6, think_time)
    assert {path: lookup(answer, path) for path in want} == close(want, 1e-12)
    assert of_stations(answer, "visits") == close(visits)


def test_a_pass_is_not_counted_at_a_station_that_is_left_for_good():
    request = ROUTED | {"routing": [[0, 1, 0], [0, 0.5, 0.5], [0, 1, 0]]}
    assert of_stations(solve("network/closed", request), "visits") == [0, 1, 0.5]
    assert attempt("network/closed", request | {"reference": "cpu"})["errors"][0]["pointer"] == "/reference"


def test_a_short_response_keeps_its_digits_beside_a_long_think_time():
    answer = solve("network/closed", {"stations": with_visits(2, 0, 1), "population": 3, "think_time": 1e15})
    assert (answer["response_time"], answer["throughput"]) == close((0.45, 3e-15))


def test_an_open_network_by_routing_and_by_its_visits():
    stations = [SERVERS[0] | {"arrival_rate": 0.3}, SERVERS[1] | {"arrival_rate": 0.1}, SERVERS[2]]
    routed = solve("network/open", {"stations": stations, "routing": [[0, 0.2, 0.6], [1, 0, 0], [1, 0, 0]]})
    assert of_stations(routed, "visits") == close([5, 1.25, 3])
    visited = solve("network/open", {"stations": with_visits(5, 1.25, 3), "arrival_rate": 0.4})
    for answer in (routed, visited):
        assert (answer["throughput"], answer["sojourn_time"]["mean"]) == close((0.4, 5 / 6 + 1.25 / 3.5 + 3 / 3.8))


@pytest.mark.parametrize(
    ("route", "model", "measures"),
    [
        ("closed", ROUTED | {"reference": "a", "think_time": 2}, ["throughput", "response_time"]),
        ("closed", {"stations": with_visits(3, 0, 1), "population": 9, "think_time": 5}, ["response_time"]),
        ("closed", ROUTED, ["throughput", "response_time"]),
        ("open", {"stations": with_visits(0.5, 0.2, 0), "arrival_rate": 8}, ["sojourn_time.mean"]),
    ],
)
def test_a_run_agrees(route, model, measures):
    exact, run = (solve(f"network/{route}", model | more) for more in ({}, {"simulation": {"precision": 0.03}}))
    intervals = {each["measure"]: each for each in run["intervals"]}
    for measure in measures:
        assert 0.9 * lookup(exact, measure) < intervals[measure]["low"] < lookup(exact, measure)
        assert lookup(exact, measure) < intervals[measure]["high"]
    assert (of_stations(run, "visits"), run["bottleneck"]) == (of_stations(exact, "visits"), exact["bottleneck"])


@pytest.mark.parametrize(
    ("route", "model", "pointer"),
    [
        ("closed", ROUTED | {"routing": None}, "/routing"),
        ("closed", ROUTED | {"stations": with_visits(None, 1, None)}, "/stations/1/visits"),
        ("closed", {"stations": with_visits(1, 1, None), "population": 2}, "/stations/2/visits"),
        ("closed", {"stations": with_visits(0, 0, 0), "population": 2}, "/stations/0/visits"),
        ("closed", {"stations": with_visits(1, 1, 1), "population": 2, "reference": "a"}, "/reference"),
        ("closed", ROUTED | {"reference": "disk"}, "/reference"),
        ("open", {"stations": with_visits(1, 1, 1)}, "/arrival_rate"),
        ("open", {"stations": with_visits(1, 2, 1), "arrival_rate": 2}, "/stations/1"),
    ],
)
def test_bad_input_gets_its_pointer(route, model, pointer):
    assert attempt(f"network/{route}", model)["errors"][0]["pointer"] == pointer


@pytest.mark.parametrize("seed", range(8))
def test_a_slice_of_the_hunt(seed):
    assert judge(seed, passages.networks_by_visits).faults == []
