"""Closed networks."""

from tests.support import (
    close,
    exponential,
    queue,
    solve,
    tails,
)


def test_a_closed_network_of_thousands_is_the_finite_source_queue():
    stations = [
        {"name": "cpu", "service_rate": 1, "servers": 100},
        {"name": "users", "service_rate": 0.02, "discipline": "infinite_server"},
    ]
    network = solve(
        "network/closed",
        {"stations": stations, "routing": [[0, 1], [1, 0]], "population": 5000, "report": {"times": [2]}},
    )
    alone = queue(
        {"type": "finite_source", "sources": 5000, "rate": 0.02}, exponential(1), servers=100, report={"times": [2]}
    )
    station = network["stations"][0]
    assert station["number_in_system"]["pmf"] == close(alone["number_in_system"]["pmf"])
    assert (station["throughput"], *tails(station["sojourn_time"])) == close(
        (alone["throughput"], *tails(alone["sojourn_time"]))
    )
