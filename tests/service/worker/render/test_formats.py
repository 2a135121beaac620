"""Text, CSV and SVG."""

import csv
import io
from xml.etree import ElementTree

import pytest

from tests.service.worker.render.samples import ONE_FOR_EACH_ROUTE
from tests.support import exponential, poisson

NAMES = ["=SUM(A1)", "<script>&$x^2$", "Zoë\x1b[31m\n_", "_hidden"]
CLASSES = {"classes": [{"name": name, "arrival": poisson(0.1), "service": exponential(1)} for name in NAMES]}
MM1 = {"arrival": poisson(0.5), "service": exponential(1)}


def table(response):
    return list(csv.reader(io.StringIO(response.content.decode("utf-8-sig"))))


def labels(response):
    return [node.text for node in ElementTree.fromstring(response.content).iter("{http://www.w3.org/2000/svg}text")]


@pytest.mark.parametrize("example", ONE_FOR_EACH_ROUTE, ids=lambda example: example.route)
def test_every_route_has_every_format(server, example):
    text, rows, plot = (
        server.http.post(f"{example.route}?format={name}", json=example.body).raise_for_status()
        for name in ("text", "csv", "svg")
    )
    assert [response.headers["content-type"].partition(";")[0] for response in (text, rows, plot)] == [
        "text/plain",
        "text/csv",
        "image/svg+xml",
    ]
    assert 5 < len(text.text.splitlines()) < 70
    assert max(map(len, text.text.splitlines())) <= 80
    assert len({len(row) for row in table(rows)}) == 1
    assert len(labels(plot)) > 8
    assert "nothing to plot" not in labels(plot)


def test_the_formats_hold_the_numbers(server):
    assert ["", "number_in_system.tail", "2", "0.125"] in table(server.post("queue?format=csv", MM1))
    assert server.post("queue?format=text", MM1).text.split("\n", 1)[1].split()[:4] == [
        "M/M/1,",
        "exact",
        "loss_probability",
        "0",
    ]
    assert {"P(N > n)", "P(T > t)", "waiting_time", "1e-6"} <= set(labels(server.post("queue?format=svg", MM1)))


def test_names_stay_text(server):
    assert {"'=SUM(A1)", "Zoë [31m _"} <= {row[0] for row in table(server.post("priority?format=csv", CLASSES))}
    assert {"<script>&$x^2$: number_in_system", "_hidden: number_in_system"} <= set(
        labels(server.post("priority?format=svg", CLASSES))
    )
    assert "\x1b" not in server.post("priority?format=text", CLASSES).text


def test_a_service_level_and_a_lower_bound_are_named(server):
    target = {"measure": "service_level", "at": 1, "at_least": 0.9}
    body = {"queue": MM1 | {"report": {"times": [1]}}, "vary": "servers", "targets": [target]}
    names = {row[1] for row in table(server.post("dimension?format=csv", body))}
    assert {"service_level(1) >= 0.9", "service_level(1)"} <= names
    assert all(server.post(f"dimension?format={name}", body).is_success for name in ("text", "svg"))


def test_a_simulated_sweep_shows_its_intervals(server):
    model, measures = MM1 | {"simulation": {"precision": 0.1}}, [{"measure": "waiting_time.mean"}]
    sweep = {"queue": model, "vary": "arrival_scale", "values": [1, 3], "measures": measures}
    header, stable, unstable = table(server.post("sweep?format=csv", sweep))
    assert header[-2:] == ["waiting_time.mean.low", "waiting_time.mean.high"]
    assert float(stable[-2]) < float(stable[1]) < float(stable[-1])
    assert unstable[-2:] == ["", ""]
    batch = {"requests": [{"route": "/v1/sweep", "body": sweep}]}
    for route, body in (("sweep", sweep), ("batch", batch)):
        assert "99% interval" in server.post(f"{route}?format=text", body).text
