"""A multiclass network against LINE, and how the times of loss and multiclass networks grow."""

import time

import numpy as np

from tests.benchmarks import peers
from tests.support import solve

DEMANDS = np.array([[20, 90, 40], [80, 30, 25], [31, 33, 70], [14, 20, 35], [23, 14, 10], [12, 7, 55]]) / 1000
THINK_TIMES = [1.0, 2.0, 0.5]


def _seconds(route, body):
    times = []
    while len(times) < 2 or sum(times) < 0.5:
        started = time.process_time()
        solve(route, body)
        times.append(time.process_time() - started)
    return min(times)


def _three_classes(population, servers=1, **more):
    classes = [
        {
            "name": f"c{index}",
            "population": population,
            "think_time": think_time,
            "demands": {f"s{station}": servers * demand for station, demand in enumerate(DEMANDS[:, index])},
        }
        for index, think_time in enumerate(THINK_TIMES)
    ]
    return {"stations": [{"name": f"s{n}", "servers": servers} for n in range(6)], "classes": classes, **more}


def _link(capacity):
    classes = [{"name": str(units), "erlangs": 0.33 * capacity / units, "units": units} for units in (1, 40, 1000)]
    return {"links": [{"name": "link", "capacity": capacity}], "classes": classes}


def _against_line(python):
    theirs, throughputs = peers.ask(python, "line_multiclass", [DEMANDS.tolist(), [50] * 3, THINK_TIMES])
    ours = [each["throughput"] for each in solve("network/multiclass", _three_classes(50))["classes"]]
    np.testing.assert_allclose(ours, throughputs, rtol=1e-9)
    return theirs / _seconds("network/multiclass", _three_classes(50))


def rows(peer_python=None):
    if peer_python:
        yield "three classes of 50 at six stations: times faster than LINE", _against_line(peer_python), "at least 10"
    single, many = (_seconds("network/multiclass", _three_classes(50, servers)) for servers in (1, 4))
    yield "the same with 4 servers at each station, over 1", many / single, "at most 3"
    few, vast = (_seconds("network/multiclass", _three_classes(size, approximate=True)) for size in (2000, 2_000_000))
    yield "Linearizer: populations of 2,000,000 over 2,000", vast / few, "at most 3"
    short, long = (_seconds("network/loss", _link(capacity)) for capacity in (100_000, 1_000_000))
    yield "a multirate link: 1,000,000 units over 100,000", long / short, "at most 15"
