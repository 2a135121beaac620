"""The formats of chains, of loss and multiclass networks, and of a staffing."""

import csv
import io
import json
from xml.etree import ElementTree

from service.jobs import Legend
from service.worker.render import render
from tests.service.worker.operations.dimensioning.test_staffing import DAY, LEVEL, servers, staffing
from tests.solvers.networks.test_loss import network as links
from tests.solvers.networks.test_multiclass import MIXED
from tests.support import close, solve


def test_the_names_of_states_stay_text_in_every_format():
    names = ["=1+1", "<b>$x$", "a\x1b[2J"]
    model = {"states": names, "rates": [[0, 1, 1], [1, 2, 1], [2, 0, 1]], "initial": [1, 0, 0], "until": [2]}
    answer = json.dumps(solve("chain/finite", model | {"times": [1, 2], "report": {"plot": True}})).encode()
    text, table, plot = (render(form, answer, Legend()).decode() for form in ("text", "csv", "svg"))
    assert "<b>$x$" in text and "\x1b" not in text + table + plot
    rows = list(csv.reader(io.StringIO(table)))
    assert ["", "passage.time_in_state", "'=1+1", "1.0"] in rows
    assert ["", "passage.hit_probabilities", "a [2J", "1.0"] in rows
    assert "<b>$x$" in "".join(ElementTree.fromstring(plot).itertext())


def shown(format, route, body):
    text = render(format, json.dumps(solve(route, body)).encode(), Legend(True)).decode()
    if format == "svg":
        return [node.text for node in ElementTree.fromstring(text).iter("{http://www.w3.org/2000/svg}text")]
    return list(csv.reader(text.splitlines())) if format == "csv" else [line.split() for line in text.splitlines()]


def test_each_class_at_each_station_is_shown():
    assert ["b,", "c1", "0.3", "0.949603", "475", "ms"] in shown("text", "network/multiclass", MIXED)
    rows = {tuple(row[:2]): row[3] for row in shown("csv", "network/multiclass", MIXED)}
    assert float(rows["b, c1", "residence_time"]) == close(0.4748014111724)
    labels = shown("svg", "network/multiclass", MIXED)
    assert {"utilization of the stations", "response_time of the classes", "1.45 s"} <= set(labels)


def test_a_plot_of_many_classes_keeps_those_that_lose_most():
    model = links([40], *((1, units, "a") for units in range(1, 13)))
    model["classes"][-1]["name"] = "<b>$wide$"
    assert {"<b>$wide$", "2 more not shown", "utilization of the links"} <= set(shown("svg", "network/loss", model))


def test_the_formats_give_the_staffing_first():
    answer = json.dumps(staffing(DAY, LEVEL)).encode()
    found, text = servers(json.loads(answer)), render("text", answer, Legend()).decode()
    rows = [line.split() for line in text.splitlines()]
    first = rows.index(["from", "servers"])
    assert rows[first + 1 : first + 4] == [[str(5 * step), str(count)] for step, count in enumerate(found)]
    assert (rows[first + 5][:2], max(map(len, text.splitlines())) <= 80) == (["time", "waits"], True)
    assert f"from 5,servers,,{found[1]}" in render("csv", answer).decode().splitlines()[:8]
    plot = render("svg", answer).decode()
    assert plot.index(">servers<") < plot.index(">share of customers<")
