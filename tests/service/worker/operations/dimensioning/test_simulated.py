"""Dimensioning and sweeps on simulated figures, against the exact answers of the same models."""

import math

import pytest

from service.worker.operations.dimensioning import budget
from tests.support import attempt, codes, exponential, lognormal, poisson, solve

MM1 = {"arrival": poisson(0.5), "service": exponential(1)}
ROUGH = {"simulation": {"precision": 0.04}}


def question(model, vary, *targets):
    return {"queue": model, "vary": vary, "targets": list(targets)}


def loss(bound):
    return {"measure": "loss_probability", "at_most": bound}


@pytest.mark.parametrize(
    ("model", "vary", "target"),
    [
        (MM1, "capacity", loss(1e-3)),
        (MM1 | {"arrival": poisson(20)}, "servers", {"measure": "service_level", "at": 0.1, "at_least": 0.8}),
        pytest.param(MM1, "service_speed", {"measure": "waiting_time.mean", "at_most": 0.5}, marks=pytest.mark.slow),
        (MM1, "arrival_scale", {"measure": "sojourn_time.quantile", "at": 0.99, "at_most": 12}),
    ],
)
def test_the_range_holds_the_exact_value(short_runs, model, vary, target):
    exact = solve("dimension", question(model, vary, target))
    answer = solve("dimension", question(model | ROUGH, vary, target))
    low, high = answer["interval"]["low"], answer["interval"]["high"]
    assert low <= min(exact["value"], answer["value"]) <= max(exact["value"], answer["value"]) <= high <= 1.25 * low
    (achieved,) = answer["targets"]
    assert achieved["interval"]["low"] < achieved["value"] < achieved["interval"]["high"]
    assert not answer["result"]["exact"]
    assert "interval" not in exact.keys() | exact["targets"][0].keys()


def test_a_request_always_gets_the_same_answer(short_runs):
    body = question(MM1 | ROUGH, "capacity", loss(0.1))
    assert solve("dimension", body) == solve("dimension", body)


def test_a_loss_that_no_run_meets_is_not_taken_for_0(short_runs):
    problem = attempt("dimension", question(MM1 | ROUGH, "capacity", loss(1e-9)))
    assert (problem["code"], problem["errors"][0]["pointer"]) == ("inaccurate", "/targets/0")


def test_an_unresolved_figure_meets_a_target_only_by_its_whole_interval(short_runs):
    wait = {"measure": "waiting_time.mean", "at_most": 0.5}
    answer = solve("dimension", question(MM1 | ROUGH | {"capacity": 40}, "service_speed", loss(0.01), wait))
    assert answer["targets"][0]["value"] is None
    assert answer["targets"][0]["interval"]["high"] < 0.01


def test_a_value_that_rests_on_a_fitted_model_is_not_confirmed():
    model = {"arrival": poisson(0.4), "service": lognormal(1, 0.5), "servers": 2, "approximate": True}
    answer = solve("dimension", question(model, "capacity", loss(1e-9)))
    assert answer["interval"]["high"] is None
    assert "target_unconfirmed" in codes(answer["result"])


def test_a_search_that_uses_up_its_runs_says_so(monkeypatch):
    monkeypatch.setattr(budget, "_FOR_THE_SEARCH", 1)
    answer = solve("dimension", question(MM1 | ROUGH, "capacity", loss(1e-2)))
    assert answer["value"] == 21
    assert "precision_not_reached" in codes(answer["result"])
    assert (answer["interval"]["low"] or 0) <= 6


def test_an_overloaded_link_is_named_without_a_search():
    problem = attempt("dimension", question(MM1 | ROUGH | {"arrival": poisson(1.25)}, "capacity", loss(1e-3)))
    assert "load is 1.25" in problem["detail"]


def test_each_point_of_a_sweep_has_its_intervals(server):
    measures = [{"measure": "waiting_time.mean"}, {"measure": "waiting_time.tail", "at": 60}]
    body = {"queue": MM1 | ROUGH, "vary": "service_speed", "values": [1, 1.002], "measures": measures}
    slower, faster = server.post("sweep", body).raise_for_status().json()["points"]
    wait, tail = slower["intervals"]
    assert wait["low"] < 1 < wait["high"]
    assert (slower["measures"][1], tail["low"], codes(slower)) == (None, 0, {"unresolved"})
    assert tail["high"] > math.exp(-30) / 2
    # With common random numbers a change far within the noise still shows: the exact one is 0.6%.
    assert faster["measures"][0] / slower["measures"][0] == pytest.approx(0.994, abs=1e-3)
    exact = server.post("sweep", body | {"queue": MM1}).json()["points"]
    assert "intervals" not in exact[0]
