"""Dimensioning and units on loss and multiclass networks."""

import json

import pytest

from service.intake.plans import read
from service.jobs import Read
from tests.hunt.families import trunks
from tests.hunt.judge import judge
from tests.solvers.networks.test_loss import losses
from tests.solvers.networks.test_loss import network as links
from tests.solvers.networks.test_multiclass import MIXED
from tests.support import SETTINGS, attempt, close, codes, solve

CAPACITY = "links.0.capacity"
VOICE_AND_VIDEO = links([100], (300, 1, "a"), (12, 16, "a"))


def question(key, model, vary, measure, **bound):
    return {key: model, "vary": vary, "targets": [{"measure": measure, **bound}]}


def on_loss(model, member, bound, vary=CAPACITY):
    return question("loss", model, vary, f"classes.{member}.loss_probability", at_most=bound)


def with_capacity(model, capacity):
    return model | {"links": [model["links"][0] | {"capacity": capacity}, *model["links"][1:]]}


@pytest.mark.parametrize("seed", range(8))
def test_the_least_capacity_is_the_first_of_all_that_meets_the_target(seed):
    def small(draw):
        return trunks.least_capacity(draw, most_states=200)

    assert judge(seed, small).faults == []


def test_narrow_calls_do_best_where_wide_ones_are_shut_out():
    """Eleven circuits carry five erlangs at 1%. A hundred let a wide call take them all."""
    answer = solve("dimension", on_loss(links([5000], (5, 1, "a"), (10, 100, "a")), 0, 0.01))
    assert answer["value"] == 11
    assert codes(answer["result"]) == {"not_monotone", "heavy_loss"}
    assert "100 misses" in answer["result"]["warnings"][0]["message"]


def test_a_bound_that_is_the_figure_itself_is_met():
    bound = losses(with_capacity(VOICE_AND_VIDEO, 632))[1]
    assert solve("dimension", on_loss(VOICE_AND_VIDEO, 1, bound))["value"] == 632


def test_the_least_capacity_under_the_fixed_point():
    model = links([1, 4000, 4000], *((1950, 1, pair) for pair in ("ab", "bc", "ac")), (3, 8, "a"))
    answer = solve("dimension", on_loss(model, 0, 0.01))
    assert not answer["result"]["exact"]
    assert (
        losses(with_capacity(model, answer["value"]))[0] <= 0.01 < losses(with_capacity(model, answer["value"] - 1))[0]
    )


@pytest.mark.parametrize("given", [1, 200])
def test_the_most_traffic_lies_beyond_loads_that_miss(given):
    """Up to 6.2 erlangs lose under 1% beside the wide calls, and so do 16 to 27.75, which shut one of those out."""
    answer = solve("dimension", on_loss(links([110], (given, 1, "a"), (3, 25, "a")), 0, 0.01, "classes.0.erlangs"))
    assert answer["value"] == close(27.752232, 1e-6)
    assert "not_monotone" in codes(answer["result"])
    assert losses(links([110], (answer["value"], 1, "a"), (3, 25, "a")))[0] == close(0.01, 1e-6)
    assert losses(links([110], (10, 1, "a"), (3, 25, "a")))[0] > 0.01


def test_a_loss_on_another_link_is_named():
    problem = attempt("dimension", on_loss(links([2000, 600], (900, 1, "a"), (15, 30, "ab")), 1, 0.01))
    assert problem["code"] == "unreachable_target"
    assert "also lost on 'b'" in problem["detail"]
    assert problem["best"]["measures"] == close([0.04559321558981], 1e-6)


def test_the_most_traffic_on_a_link():
    model = with_capacity(VOICE_AND_VIDEO, 1500)
    scale = solve("dimension", on_loss(model, 1, 0.01, "arrival_scale"))["value"]
    assert losses(links([1500], (300 * scale, 1, "a"), (12 * scale, 16, "a")))[1] == close(0.01, 1e-6)


@pytest.mark.parametrize(
    ("vary", "measure", "bound", "value"),
    [
        ("classes.0.population", "response_time", {"at_most": 0.5}, 287),
        ("classes.0.population", "throughput", {"at_least": 45}, 236),
        ("stations.0.servers", "response_time", {"at_most": 0.16}, 10),
    ],
)
def test_users_and_servers(vary, measure, bound, value):
    assert solve("dimension", question("multiclass", MIXED, vary, f"classes.0.{measure}", **bound))["value"] == value


def test_no_users_do_not_meet_a_bound_on_their_response_time():
    problem = attempt(
        "dimension", question("multiclass", MIXED, "classes.0.population", "classes.0.response_time", at_most=0.1)
    )
    assert problem["code"] == "unreachable_target"
    assert "add up to 0.13" in problem["detail"]


@pytest.mark.parametrize("name", ["d", "share", "sources", "minimum", "007", "10.0.0.01", "a.demands.b", "/dev/sda."])
def test_a_station_may_have_a_name_that_looks_like_a_path(name):
    jobs = {"name": "jobs", "arrival_rate": "1/s", "demands": {name: "100ms"}}
    model = {"stations": [{"name": name}], "classes": [jobs]}
    body = question("multiclass", model, f"classes.0.demands.{name}", "classes.0.response_time", at_most="1s")
    assert solve("dimension", body)["value"] == close(0.5, 1e-6)
    left_out = model | {"classes": [jobs | {"demands": {}}]}
    assert solve("dimension", body | {"multiclass": left_out})["value"] == close(0.5, 1e-6)


def test_units_and_the_order_of_demands_leave_the_hash_alone():
    users, batch = MIXED["classes"]
    classes = [
        users | {"think_time": "5s", "demands": {"b": "10ms", "a": "120ms"}},
        batch | {"arrival_rate": "120/min", "demands": {"a": "0.8s", "b": "150ms"}},
    ]
    plain, spelled = (
        read(Read("/v1/network/multiclass", json.dumps(body).encode()), SETTINGS).model_hash
        for body in (MIXED, MIXED | {"classes": classes})
    )
    assert plain == spelled


def test_servers_in_a_network_need_their_station():
    model = {"population": 3, "stations": [{"name": "a", "service_rate": 1, "visits": 1}]}
    problem = attempt("dimension", question("closed_network", model, "servers", "throughput", at_least=2))
    assert "such as stations.0.servers" in problem["detail"]
