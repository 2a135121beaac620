"""Text and plots with units, and the formats of ports and of a queue's flows."""

import asyncio
import csv
import io
import json
import re
from xml.etree import ElementTree

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from schemas.kinds import Kind
from service.dispatch.cache.memory import MemoryCache
from service.dispatch.in_process import InProcess
from service.dispatch.pipeline import Pipeline
from service.intake.units.spelling import quantity
from service.metrics import Metrics
from service.routes import ROUTES
from service.worker.render.quantities import measured, stated
from tests.support import PACKETS, SETTINGS, deterministic, exponential, poisson

QUICK = settings(max_examples=60)
PLAIN = {"arrival": poisson(50), "service": exponential(0.01), "report": {"times": [0.35]}}
IN_UNITS = {"arrival": poisson("50/s"), "service": exponential("10ms"), "report": {"times": ["350ms"]}}
PORT = {
    "bits_per_second": "100Mbit/s",
    "buffer_bytes": "16KiB",
    "flows": [
        {"name": "voice", "arrival": poisson(5000), "bytes": [500]},
        {"name": "=<data>", "arrival": poisson("48Mbit/s"), "bytes": [1500]},
    ],
}
LOSSES = [{"measure": f"flows.{flow}.loss_probability"} for flow in (0, 1)]


@pytest.fixture(scope="module")
def reply():
    pipeline = Pipeline(SETTINGS, InProcess(SETTINGS), MemoryCache(10**7), Metrics())
    return lambda route, body, format: asyncio.run(
        pipeline.answer(ROUTES[f"/v1/{route}"], json.dumps(body).encode(), format)
    )


@pytest.fixture
def rows(reply):
    """The lines of the text format, by their first column."""

    def ask(route, body):
        lines = reply(route, body, "text").body.decode().splitlines()
        assert max(map(len, lines)) <= 80
        return {cells[0]: cells[1:] for line in reversed(lines) if (cells := re.split(" {2,}", line))}

    return ask


@pytest.fixture
def labels(reply):
    def ask(route, body):
        image = ElementTree.fromstring(reply(route, body, "svg").body)
        return [node.text for node in image.iter("{http://www.w3.org/2000/svg}text")]

    return ask


@pytest.fixture
def table(reply):
    return lambda route, body: list(csv.reader(io.StringIO(reply(route, body, "csv").body.decode("utf-8-sig"))))


@pytest.mark.parametrize(
    ("value", "kind", "text"),
    [
        (0.0144269, Kind.TIME, "14.4 ms"),
        (0.00099996, Kind.TIME, "1 ms"),
        (8e-5, Kind.TIME, "80 µs"),
        (100, Kind.TIME, "100 s"),
        (280, Kind.TIME, "4.67 min"),
        (0, Kind.TIME, "0 s"),
        (3e-20, Kind.TIME, "3e-20 s"),
        (14489.9, Kind.SIZE, "14.2 KiB"),
        (1010, Kind.SIZE, "1010 B"),
        (1 / 6, Kind.RATE, "10/min"),
        (0.0144269, None, "0.0144269"),
    ],
)
def test_a_figure_gets_the_unit_that_suits_it(value, kind, text):
    assert measured(value, kind, 3) == text


@pytest.mark.parametrize(
    ("kind", "texts"),
    [
        (Kind.SIZE, ["512 KiB", "512 kB", "64 MB", "1 GiB", "734211 B", "1000000001 B", "64 B"]),
        (Kind.BIT_RATE, ["100 Mbit/s", "2.5 Gbit/s", "64 kbit/s"]),
        (Kind.TIME, ["350 ms", "90 s", "200 s", "4 min", "1 h"]),
    ],
)
def test_a_callers_number_is_shown_as_it_would_be_written(kind, texts):
    assert [stated(float(quantity(text, kind).value), kind) for text in texts] == texts


@QUICK
@given(st.floats(1e-30, 1e30), st.sampled_from([Kind.TIME, Kind.RATE, Kind.BIT_RATE, Kind.SIZE]))
def test_what_is_shown_reads_back(value, kind):
    for text in (measured(value, kind), stated(value, kind)):
        assert float(quantity(text, kind).value) == pytest.approx(value, rel=5e-6, abs=0)


@QUICK
@given(st.integers(1, 10**15))
@example(1024 * 151928779168 - 1)
def test_a_buffer_is_shown_to_the_byte(size):
    assert quantity(stated(size, Kind.SIZE), Kind.SIZE).value == size


def test_equal_models_share_their_json_and_not_their_text(reply, rows):
    plain, in_units = reply("queue", PLAIN, "json"), reply("queue", IN_UNITS, "json")
    assert (in_units.body, in_units.cache) == (plain.body, "hit")
    for _ in ("solved", "cached"):
        assert rows("queue", PLAIN)["sojourn_time"] == ["0.02", "0.02"]
        assert rows("queue", IN_UNITS)["sojourn_time"] == ["20 ms", "20 ms"]
    assert {"350 ms", "service_level(350 ms)"} <= rows("queue", IN_UNITS).keys()
    assert reply("queue", PLAIN, "csv").body == reply("queue", IN_UNITS, "csv").body


def test_equal_models_do_not_share_their_plot(labels):
    in_units, plain = (labels("queue", body | {"report": {}}) for body in (IN_UNITS, PLAIN))
    assert "100 ms" in in_units
    assert not any(label.endswith("ms") for label in plain)


def test_packets_are_in_seconds_and_slots_are_not(rows):
    assert rows("queue", {"arrival": poisson(100), "service": PACKETS})["throughput"] == ["100/s"]
    frames = {"type": "mixed_poisson", "rate": "50/s", "duration": deterministic("10ms")}
    assert rows("slotted", {"arrival": frames})["throughput"] == ["0.5"]


def test_each_item_of_a_batch_has_its_own_units(rows):
    bodies = (PLAIN, IN_UNITS, PLAIN | {"service": exponential("1s")}, None)
    found = rows("batch", {"requests": [{"route": "/v1/queue", "body": body} for body in bodies]})
    assert found["sojourn_time, mean"] == ["0.02", "20 ms"]


def test_a_port(rows, table, labels):
    found = rows("port", PORT)
    assert (found["bits_per_second"], found["buffer_bytes"]) == (["100 Mbit/s"], ["16 KiB"])
    assert found["flows"] == ["arrival_rate", "throughput", "loss_probability"]
    assert (found["voice"][0], found["=<data>"][0]) == ("5000/s", "4000/s")
    assert found["voice: sojourn_time"][0].endswith(" µs")
    assert found["backlog_bytes"][0].endswith("iB")
    cells = table("port", PORT | {"report": {"plot": True}})
    assert ["'=<data>", "arrival_rate", "", "4000.0"] in cells
    assert {"backlog_bytes.mean", "backlog_bytes.tail"} <= {row[1] for row in cells}
    drawn = labels("port", PORT)
    assert {"waiting_time of the flows", "sojourn_time of the flows", "P(backlog > x)"} <= set(drawn)
    assert drawn.count("voice") == drawn.count("=<data>") == 3
    assert any("100 Mbit/s, 16 KiB" in label for label in drawn)


def test_a_flow_of_which_nothing_fits(rows, labels):
    tiny = PORT | {"buffer_bytes": 1000, "report": {"times": ["50us", "60us"]}}
    assert rows("port", tiny)["=<data>"][:3] == ["4000/s", "0/s", "1"]
    assert labels("port", tiny).count("voice") == 3


def test_the_flows_of_a_queue(rows, table, labels):
    arrival = {"type": "superposition", "components": [poisson("20/s"), poisson("30/s")]}
    body = {"arrival": arrival, "service": exponential("10ms"), "capacity": 5}
    found = rows("queue", body)
    assert found["flow 1"][found["flows"].index("arrival_rate")] == "30/s"
    assert found["flow 0: waiting_time"] == found["waiting_time"]
    assert ["flow 1", "arrival_rate", "", "30.0"] in table("queue", body)
    assert {"waiting_time of the flows", "flow 0", "flow 1"} <= set(labels("queue", body))


def test_a_sweep_of_a_port(rows, table, labels):
    body = {"port": PORT, "vary": "buffer_bytes", "values": ["8KiB", "32kB"], "measures": LOSSES}
    found = rows("sweep", body)
    assert found["buffer_bytes"] == ["voice: loss_probability", "=<data>: loss_probability"]
    assert {"8 KiB", "32 kB", "bits_per_second"} <= found.keys()
    assert table("sweep", body)[0][:2] == ["buffer_bytes", "flows.0.loss_probability"]
    assert "bits_per_second" not in rows("sweep", body | {"vary": "service_speed", "values": ["200%"]})
    drawn = labels("sweep", body)
    assert drawn.count("loss_probability") == drawn.count("voice") == drawn.count("=<data>") == 1


def test_a_dimensioned_port(reply, rows, labels):
    targets = [LOSSES[1] | {"at_most": 1e-9}, {"measure": "flows.0.sojourn_time.mean", "at_most": "5ms"}]
    body = {"port": PORT | {"report": {"times": ["1ms"]}}, "vary": "buffer_bytes", "targets": targets}
    least, found = json.loads(reply("dimension", body, "json").body)["value"], rows("dimension", body)
    assert quantity(found["least buffer_bytes"][0].partition(" (")[0], Kind.SIZE).value == least
    assert found["voice: sojourn_time.mean <= 5 ms"][0].endswith(" µs")
    assert "sojourn_time of the flows" in labels("dimension", body)


def test_a_dimensioned_queue_over_time(rows, labels):
    model = {"arrival": poisson("50/s"), "service": exponential("10ms"), "times": ["100ms", "1s"]}
    target = {"measure": "points.1.number_in_system.mean", "at_most": 0.6}
    body = {"transient": model, "vary": "servers", "targets": [target]}
    assert "time 100 ms: number_in_system" in rows("dimension", body)
    assert "number in system" in labels("dimension", body)


def test_a_port_with_an_ample_buffer_is_not_called_simulated(reply):
    text = reply("port", PORT | {"scheduler": "priority", "buffer_bytes": "1MB"}, "text").body.decode()
    assert text.splitlines()[1] == "port (2 flows, strict priority), exact within its intervals"
    assert "Largest residual" in " ".join(text.split())
