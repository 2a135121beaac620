"""Dimensioning, sweeps and batches."""

import math

import pytest

from tests.service.worker.operations.dimensioning.questions import swept
from tests.support import (
    BMAP,
    MAP,
    attempt,
    deterministic,
    erlang,
    exponential,
    fixed,
    lognormal,
    lookup,
    poisson,
    solve,
)

LOSS = {"measure": "loss_probability", "at_most": 1e-6}
WAIT = {"measure": "waiting_time.mean", "at_most": 0.5}
SOURCES = {"type": "modulated", "transitions": [[0.98, 0.02], [0.2, 0.8]], "counts": [fixed(0), fixed(1)]}
MM1 = {"arrival": poisson(0.5), "service": exponential(1)}


@pytest.mark.parametrize(
    ("kind", "model", "vary", "target"),
    [
        ("queue", {"arrival": BMAP, "service": deterministic(1), "batch_admission": "complete"}, "capacity", LOSS),
        ("queue", {"arrival": poisson(0.5), "service": lognormal(1, 2)}, "capacity", LOSS),
        ("queue", {"arrival": poisson(0.999), "service": exponential(1)}, "capacity", LOSS),
        ("queue", {"arrival": MAP, "service": erlang(2, 9)}, "servers", WAIT),
        ("queue", {"arrival": poisson(50_000), "service": exponential(1), "capacity": 1}, "servers", LOSS),
        (
            "queue",
            {
                "arrival": {"type": "finite_source", "rate": 0.1},
                "service": exponential(1),
                "servers": 56,
                "capacity": 56,
            },
            "sources",
            LOSS,
        ),
        ("queue", {"arrival": MAP, "service": deterministic(5), "capacity": 20}, "service_speed", LOSS),
        (
            "queue",
            {"arrival": BMAP, "service": deterministic(1)},
            "arrival_scale",
            {"measure": "sojourn_time.quantile", "at": 0.99, "at_most": 12},
        ),
        ("slotted", {"arrival": SOURCES | {"sources": 8}}, "capacity", LOSS),
        ("slotted", {"arrival": SOURCES, "service": fixed(2), "capacity": 40}, "sources", LOSS),
        (
            "slotted",
            {"arrival": {"type": "poisson", "mean": 30}},
            "servers",
            {"measure": "number_in_system.tail", "at": 70, "at_most": 1e-6},
        ),
        ("slotted", {"arrival": {"type": "binomial", "trials": 4, "probability": 0.5}}, "arrival_scale", WAIT),
    ],
)
def test_the_value_meets_the_target_and_its_neighbour_does_not(kind, model, vary, target):
    answer = solve("dimension", {kind: model, "vary": vary, "targets": [target]})
    value, worse = answer["value"], 1 if vary in ("sources", "arrival_scale") else -1
    neighbour = value + worse if isinstance(value, int) else value * (1 + worse * 1e-7)
    met, missed = (point["measures"][0] for point in swept(kind, model, vary, [value, neighbour], target))
    assert met <= target["at_most"] < missed
    assert answer["targets"][0]["value"] == pytest.approx(met, rel=1e-14, abs=0)
    assert answer["solves"] <= 20


def test_targets_that_pull_against_each_other():
    question = {"queue": MM1, "vary": "capacity", "targets": [LOSS, WAIT]}
    problem = attempt("dimension", question)
    assert (problem["code"], problem["best"]["value"]) == ("unreachable_target", 19)
    assert problem["best"]["measures"] == pytest.approx([0.5**20, 1], rel=1e-4)
    assert solve("dimension", question | {"targets": [LOSS, WAIT | {"at_most": 1}]})["value"] == 19


@pytest.mark.parametrize(
    ("model", "vary", "target", "best"),
    [
        (MM1 | {"arrival": poisson(2)}, "capacity", LOSS, 0.5),
        (MM1, "servers", {"measure": "sojourn_time.mean", "at_most": 0.9}, 1),
        (MM1, "arrival_scale", {"measure": "sojourn_time.mean", "at_most": 0.9}, 1),
    ],
)
def test_an_unreachable_target_comes_with_the_best_that_can_be_reached(model, vary, target, best):
    problem = attempt("dimension", {"queue": model, "vary": vary, "targets": [target]})
    assert (problem["code"], problem["best"]["measures"]) == ("unreachable_target", [pytest.approx(best)])


def test_errors_point_into_the_question():
    for change, pointer in (
        ({"vary": "sources"}, "/vary"),
        ({"targets": [LOSS | {"measure": "los"}]}, "/targets/0/measure"),
        ({"targets": [LOSS | {"measure": "waiting_time.tail"}]}, "/targets/0/at"),
        ({"queue": MM1 | {"service": deterministic(0)}}, "/queue/service"),
    ):
        problem = attempt("dimension", {"queue": MM1, "vary": "capacity", "targets": [LOSS]} | change)
        assert problem["errors"][0]["pointer"] == pointer


def test_a_sweep_over_a_path_that_the_model_leaves_out():
    model = {"arrival": poisson(0.5), "service": {"type": "lognormal", "mean": 1}}
    points = swept("queue", model, "service.scv", [-1, 1, 3], WAIT, {"measure": "number_in_system.pmf.0"})
    assert points[0]["error"]["errors"][0]["pointer"] == "/queue/service/scv"
    assert [point["measures"] for point in points] == [None, pytest.approx([1, 0.5]), pytest.approx([2, 0.5])]


def test_every_kind_of_measure_is_the_number_in_the_answer():
    model = {"arrival": BMAP, "service": erlang(2, 1), "capacity": 9}
    answer = solve("queue", model | {"report": {"epochs": True, "busy_period": True}})
    paths = [
        "throughput",
        "epochs.arrival.mean",
        "epochs.departure.in_queue.tail.2",
        "busy_period.customers_served",
        "busy_period.variance",
    ]
    (point,) = swept("queue", model, "capacity", [9], *({"measure": path} for path in paths))
    assert point["measures"] == pytest.approx([lookup(answer, path) for path in paths])


def test_sweeps_and_batches_share_the_cache(server):
    sweep = {"queue": MM1, "vary": "service_speed", "measures": [{"measure": "sojourn_time.quantile", "at": 0.9}]}
    (point,) = server.post("sweep", sweep | {"values": [2.5]}).json()["points"]
    assert point["measures"] == pytest.approx([math.log(10) / 2])
    solves = server.metric("sojourn_solve_seconds_count")
    server.post("sweep", sweep | {"values": [2.5, 2.75]}).raise_for_status()
    assert server.metric("sojourn_solve_seconds_count") == solves + 1

    body = MM1 | {"capacity": 77}
    items = [("/v1/queue", body), ("/v1/queue", []), ("/v1/batch", {}), ("/v1/queue", MM1 | {"arrival": poisson(1)})]
    results = server.post("batch", {"requests": [{"route": route, "body": body} for route, body in items]}).json()[
        "results"
    ]
    assert [result["status"] for result in results] == [200, 422, 404, 422]
    alone = server.post("queue", body)
    assert (alone.headers["cache-status"], alone.json()) == ("sojourn; hit", results[0]["body"])
