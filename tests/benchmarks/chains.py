"""How the time for a first passage grows with the states of a chain, and with its stiffness."""

import time

import numpy as np

from tests.oracles import passage as shapes
from tests.support import solve


def _seconds(rates):
    """From the first state to the last: the moments, the median and the long run, with the reading of the request."""
    size = max(max(source, target) for source, target, _ in rates) + 1
    request = {"rates": rates, "initial": [1] + [0] * (size - 1), "until": [size - 1], "report": {"quantiles": [0.5]}}
    started = time.process_time()
    assert solve("chain/finite", request)["warnings"] == []
    return time.process_time() - started


def _grid(side, up):
    return shapes.side_by_side(*[shapes.line(side, up, 2)] * 2)


def _random_graph(copies):
    return shapes.lifted(np.ones((4, 4)), copies, np.random.default_rng(0))


def rows():
    small, stiff, large = (_seconds(_grid(*each)) for each in ((100, 2), (100, 1), (300, 2)))
    yield "a passage on a grid: 90,000 states over 10,000", large / small, "at most 15"
    yield "the same with 10,000 states: a mean of 1e60 over one of 1e4", stiff / small, "at most 2"
    few, many = (_seconds(_random_graph(copies)) for copies in (6_250, 25_000))
    yield "a passage on a random graph: 100,000 states over 25,000", many / few, "at most 8"
