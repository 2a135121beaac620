"""Dimensioning and units on first passage and on the networks of one class."""

import pytest

from tests.oracles.circuits import closed_fields
from tests.support import attempt, close, poisson, solve

PAIR = {
    "states": ["both", "one", "none"],
    "rates": [["both", "one", 0.002], ["one", "none", 0.001], ["one", "both", 1]],
    "initial": [1, 0, 0],
    "until": ["none"],
}
STATIONS = [{"name": "cpu", "service_rate": 10, "visits": 2}, {"name": "disk", "service_rate": 4, "visits": 1}]
LINK = {
    "links": [{"name": "a", "bits_per_second": 1e6}],
    "flows": [{"name": "f", "route": ["a"], "arrival": poisson(100)}],
    "mean_packet_bytes": 500,
}


def found(kind, model, vary, measure, **bound):
    return solve("dimension", {kind: model, "vary": vary, "targets": [{"measure": measure, **bound}]})["value"]


def test_the_slowest_repair_and_the_fastest_failure_for_a_time_to_failure():
    assert found("chain", PAIR, "rates.2.2", "passage.mean", at_least=1e9) == close(2e3 - 0.003, 1e-6)
    assert found("chain", PAIR, "rates.1.2", "passage.mean", at_least=1e9) == close(1.002 / (2e6 - 1), 1e-6)


def test_the_most_users_for_a_response_time():
    model = {"stations": STATIONS, "think_time": 5}
    users = found("closed_network", model, "population", "response_time", at_most=1)
    assert [closed_fields(STATIONS, n, 5)["response_time"] <= 1 for n in (users, users + 1)] == [True, False]


def test_the_most_traffic_for_an_open_network_and_the_least_speed_for_a_link():
    model, delay = {"stations": STATIONS[:1], "arrival_rate": 50}, "sojourn_time.mean"
    assert found("open_network", model, "arrival_rate", delay, at_most=1) == close(4, 1e-6)
    assert found("links", LINK, "links.0.bits_per_second", delay, at_most="1ms") == close(4.4e6, 1e-6)
    assert found("links", LINK, "arrival_scale", delay, at_most=0.02) == close(2, 1e-6)


@pytest.mark.parametrize(
    ("model", "vary", "measure", "words"),
    [
        (PAIR, "rates.2", "passage.mean", "rates.2.2"),
        (PAIR, "rates.2.0", "passage.mean", "not a number"),
        (PAIR, "rates.2.2", "stationary.none", "stationary.2"),
        (PAIR, "rates.2.2", "passage.hit_probabilities.1", "from 0 to 0"),
        (PAIR | {"until": None}, "rates.2.2", "passage.mean", "until"),
    ],
)
def test_a_wrong_path_is_put_right(model, vary, measure, words):
    question = {"chain": model, "vary": vary, "targets": [{"measure": measure, "at_most": 0.5}]}
    assert words in attempt("dimension", question)["detail"]


def test_rates_take_units_and_names_that_look_like_them_do_not():
    model = {"states": ["5s", "1/h"], "initial": [1, 0], "until": ["1/h"]}
    with_units = solve("chain/finite", model | {"rates": [["5s", "1/h", "2/ms"]], "report": {"times": ["1ms"]}})
    assert with_units == solve("chain/finite", model | {"rates": [["5s", "1/h", 2000]], "report": {"times": [0.001]}})
