"""Priorities and networks for the hunt of coverage, at loads up to 0.95. Each has an exact answer."""

import numpy as np

from tests import support as build
from tests.hunt.draw import Draw
from tests.oracles.chain import stationary

STATIONS = (
    {},
    {},
    {"servers": 4},
    {"discipline": "infinite_server"},
    {"discipline": "processor_sharing"},
    {"discipline": "processor_sharing", "servers": 3},
    {"discipline": "lcfs_preemptive_resume", "servers": 2},
)


def _load(draw):
    return draw.pick(draw.load(finite=False), 0.8, 0.9, 0.95)


def priorities(draw):
    """Some have a last class that is overloaded."""
    loads = [_load(draw) * share for share in draw.shares(draw.pick(1, 2, 3))] + draw.pick([], [], [], [1.5])
    classes = []
    for index, load in enumerate(loads):
        mean = draw.unit * draw.between(0.1, 10)
        law = draw.pick(draw.phase_type, draw.phase_type, draw.table, draw.light, draw.heavy)
        classes.append({"name": f"c{index}", "arrival": build.poisson(load / mean), "service": law(mean)})
    return "priority", {"classes": classes, "preemption": draw.pick("none", "resume")}


def _stations_and_routing(draw):
    """The stations form a ring, with other moves besides. Some have one station that is seldom entered."""
    size = draw.pick(2, 3, 6)
    routing = (np.array([draw.shares(size, 0.5) for _ in range(size)]) + np.roll(np.eye(size), 1, axis=1)) / 2
    routing[:, -1] *= draw.pick(1, 1, draw.between(1e-7, 0.1))
    routing[:, 0] += np.maximum(1 - routing.sum(axis=1), 0)
    return [{"name": f"s{index}", **draw.pick(*STATIONS)} for index in range(size)], np.minimum(routing, 1)


def _set_speeds(draw, stations, visits):
    for station, rate in zip(stations, visits, strict=True):
        station["service_rate"] = rate / (_load(draw) * station.get("servers", 1))


def open_networks(draw):
    stations, routing = _stations_and_routing(draw)
    routing *= draw.pick(0.3, 0.8)
    stations[0]["arrival_rate"] = 1 / draw.unit
    _set_speeds(draw, stations, np.linalg.inv(np.eye(len(routing)) - routing)[0] / draw.unit)
    return "network/open", {"stations": stations, "routing": routing.tolist()}


def closed_networks(draw):
    stations, routing = _stations_and_routing(draw)
    _set_speeds(draw, stations, stationary(routing - np.eye(len(routing))) / draw.unit)
    return "network/closed", {"stations": stations, "routing": routing.tolist(), "population": draw.pick(1, 4, 25, 300)}


def links(draw):
    """On routes of one link the independence assumption is no assumption."""
    rates = [[draw.between(0.01, 1) / draw.unit for _ in range(draw.pick(1, 3))] for _ in range(draw.pick(1, 3))]
    return "network/links", {
        "links": [{"name": f"l{i}", "bits_per_second": 800 * sum(each) / _load(draw)} for i, each in enumerate(rates)],
        "flows": [
            {"name": f"f{i}.{j}", "route": [f"l{i}"], "packets_per_second": rate}
            for i, each in enumerate(rates)
            for j, rate in enumerate(each)
        ],
        "mean_packet_bytes": 100,
    }


FAMILIES = (priorities, open_networks, priorities, closed_networks, links)


def draw_system(seed):
    draw = Draw(seed)
    route, request = FAMILIES[seed % len(FAMILIES)](draw)
    return route, request | {"report": {"times": draw.times(), "quantiles": [0.5, 0.99], "max_length": 5}}
