"""What every route shares: hashes, headers, errors, limits, keys, probes and logs."""

import json
import re

import pytest

from schemas.examples import examples
from service.routes import ROUTES
from tests.service.http.metrics import sample
from tests.service.requests import MM1, problem
from tests.support import poisson


@pytest.mark.parametrize("example", examples(), ids=lambda example: example.name)
def test_every_example_runs(server, example):
    answer = server.http.post(example.route, json=example.body).raise_for_status().json()
    # A run misses Little's law by the customers present at its ends, which must be far under its precision of 1%.
    allowed = 1e-4 if answer.get("intervals") else 1e-9
    assert max(answer.get("accuracy", {}).values(), default=0) < allowed


def test_a_hit_has_the_bytes_of_its_miss_however_the_model_is_spelled(server):
    first = server.post(
        "queue", b'{"arrival": {"type": "poisson", "rate": 0.123}, "service": {"type": "exponential", "mean": 1}}'
    )
    defaults = {"servers": 1.0, "capacity": None, "discipline": "fcfs", "report": {"times": [], "epochs": False}}
    second = server.post(
        "queue", defaults | {"service": {"mean": 1.0, "type": "exponential"}, "arrival": poisson(0.123)}
    )
    assert [response.headers["cache-status"] for response in (first, second)] == ["sojourn; fwd=miss", "sojourn; hit"]
    assert (first.content, first.headers["etag"]) == (second.content, second.headers["etag"])
    assert server.post("queue", MM1).json()["model_hash"] != first.json()["model_hash"]


def test_single_numbers_come_first(server):
    lines = server.post("queue", MM1).text.splitlines()
    assert [line.split('"')[1] for line in lines[1:5]] == ["model", "exact", "loss_probability", "wait_probability"]


def test_wrong_routes_methods_and_formats(server):
    assert "are: /v1/queue," in problem(server.post("queues", MM1), 404, "not_found")
    assert "POST" in problem(server.http.get("/v1/queue"), 405, "method_not_allowed")
    assert "text" in problem(server.post("queue?format=txt", MM1), 422, "invalid_model")


def test_an_unstable_queue_gives_its_load_and_advice(server):
    response = server.post("queue", MM1 | {"arrival": poisson(1.25)})
    assert re.search("capacity.*transient", problem(response, 422, "unstable"))
    assert response.json()["offered_load"] == 1.25


def test_the_reference_needs_no_other_host(server):
    page = server.http.get("/docs").text
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(assets) >= 2
    assert all(asset.startswith("/") and server.http.get(asset).is_success for asset in assets)


def test_limits_are_settings_and_are_named(guarded, key):
    on_off = {"type": "on_off", "sources": 4, "mean_on": 1, "mean_off": 1, "peak_rate": 0.1}
    sweep = {"queue": MM1, "vary": "capacity", "values": [1, 2, 3], "measures": [{"measure": "throughput"}]}
    for route, body, limit in (
        ("queue", b"[" * 7 + b"]" * 7, "max_nesting is 6"),
        ("queue", MM1 | {"capacity": 51}, "max_capacity is 50"),
        ("queue", MM1 | {"arrival": on_off}, "max_phases is 4"),
        ("queue", MM1 | {"report": {"max_length": 31}}, "max_report_length is 30"),
        ("queue", MM1 | {"report": {"times": [1, 2, 3]}}, "max_report_points is 2"),
        ("batch", {"requests": [{"route": "", "body": {}}] * 3}, "max_batch is 2"),
        ("sweep", sweep, "max_sweep is 2"),
    ):
        assert limit in problem(guarded.post(route, body, headers=key), 422, "too_large")
    assert "max_body_bytes" in problem(guarded.post("queue", b" " * 2001, headers=key), 413, "too_large")
    problem(guarded.http.post("/v1/queue", content=iter([b" " * 500] * 5), headers=key), 413, "too_large")
    assert guarded.post("queue", MM1 | {"capacity": 50}, headers=key).is_success


def test_keys_guard_everything_that_computes(guarded):
    assert guarded.post("queue", MM1, headers={"Authorization": "bearer zweiter"}).is_success
    for route in ROUTES:
        for headers in (
            {},
            {"Authorization": "Bearer firs"},
            {"Authorization": "Basic first"},
            {b"Authorization": b"Bearer \xe9"},
        ):
            response = guarded.http.post(route, json=MM1, headers=headers)
            problem(response, 401, "unauthorized")
            assert response.headers["www-authenticate"] == "Bearer"
    assert all(guarded.http.get(path).is_success for path in ("/", "/docs", "/healthz", "/readyz", "/metrics"))
    assert "zweiter" not in guarded.logged()


def test_metrics_and_logs(guarded, key):
    series = (
        'sojourn_requests_total{route="/v1/queue",status="200"}',
        'sojourn_solve_seconds_count{model="M/M/c/K"}',
        "sojourn_cache_hits_total",
        "sojourn_queue_depth",
    )
    before = [sample(guarded, name) for name in series]
    for _ in range(3):
        response = guarded.post("queue", MM1 | {"capacity": 7}, headers=key | {"X-Request-ID": "review-7"})
        assert response.headers["x-request-id"] == "review-7"
    forged = guarded.http.get('/x%0A{"level":"error"}', headers={"X-Request-ID": '"bad id'})
    assert re.fullmatch("[0-9a-f]{16}", forged.headers["x-request-id"])
    assert [sample(guarded, name) - start for name, start in zip(series, before, strict=True)] == [3, 1, 2, 0]
    assert "sojourn_queue_depth 0.0" in guarded.http.get("/metrics").text
    entries = [json.loads(line) for line in guarded.logged().splitlines()]
    assert [entry["cache"] for entry in entries if entry["request_id"] == "review-7"] == ["miss", "hit", "hit"]
    assert {entry["level"] for entry in entries} == {"info"}
