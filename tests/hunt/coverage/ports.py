"""Ports for the hunt of coverage. Each has an exact answer: FIFO with any buffer, or priority with an unlimited one."""

import numpy as np

from tests import support as build
from tests.hunt.draw import Draw

SIZES = ([200], [1500], [64, 576, 1500], [100, 9000], [40, 52, 300, 1200, 1500])


def _bursts(draw, rate, packet_time):
    """They last from a few packets to more than a run holds, as on the fastest links."""
    sources, peak, on = draw.pick(1, 2, 6), draw.between(1.2, 6), packet_time * draw.between(3, 1e6)
    times = {"mean_on": on, "mean_off": on * (peak - 1)}
    return {"type": "on_off", "sources": sources, **times, "peak_rate": rate * peak / sources}


def draw_port(seed):
    """The link sends 500 bytes in the draw's unit of time."""
    draw = Draw(seed)
    speed, is_finite = 500 / draw.unit, draw.pick(0, 1)
    load = draw.pick(0.3, 0.6, 0.8, 0.9, *([1.0, 1.5] if is_finite else []))
    flows = []
    for index, share in enumerate(draw.shares(draw.pick(1, 2, 3, 3))):
        sizes = draw.pick(*SIZES)
        weights = [draw.between(1e-3, 1) for _ in sizes]
        rate = load * share * speed / np.average(sizes, weights=weights)
        arrival = draw.pick(build.poisson(rate), draw.arrivals(rate), _bursts(draw, rate, draw.unit))
        flows.append({"name": f"f{index}", "arrival": arrival, "bytes": sizes, "weights": weights})
    request = {"bits_per_second": 8 * speed, "flows": flows}
    if is_finite:
        request["buffer_bytes"] = round(draw.between(1500, 300_000))
    else:
        request["scheduler"] = draw.pick("fifo", "priority", "priority")
    return "port", request | {"report": {"times": draw.times(), "quantiles": [0.5, 0.99, 0.999]}}
