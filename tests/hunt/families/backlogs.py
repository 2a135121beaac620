"""Ports under FIFO: small and real ones against a chain of cells, and the longest against closed forms and queues."""

import math

import mpmath as mp
import numpy as np

from tests import support as build
from tests.oracles.backlog import port_fields
from tests.oracles.laws import arrival_blocks

LOSS_FLOOR = 1e-30


def _flows(draw, speed, load, sizes, arrival):
    """One flow for each list of sizes. arrival(rate) draws its process."""
    flows = []
    for index, (own, share) in enumerate(zip(sizes, draw.shares(len(sizes)), strict=True)):
        weights = [draw.pick(1, 1, draw.between(1e-5, 1)) for _ in own]
        rate = load * share * speed / np.average(own, weights=weights)
        flows.append({"name": f"f{index}", "arrival": arrival(rate), "bytes": own, "weights": weights})
    return flows


def _phases(flows):
    return math.prod(arrival_blocks(flow["arrival"]).shape[1] for flow in flows)


def _bursts(draw, rate, packet_time, sources=1, longest=1e8):
    peak, on = draw.between(1.2, 30), packet_time * draw.between(3, longest)
    times = {"mean_on": on, "mean_off": on * (peak - 1)}
    return {"type": "on_off", "sources": sources, **times, "peak_rate": rate * peak / sources}


def _above_the_floor(fields):
    return {path: value for path, value in fields.items() if value > LOSS_FLOOR or path.endswith(".probability")}


def _against_cells(draw, speed, buffer, flows):
    largest = max(max(flow["bytes"]) for flow in flows)
    levels = [
        0,
        largest,
        largest * draw.between(0.01, 8),
        buffer * draw.rng.random(),
        buffer - 0.3 * min(largest, buffer),
    ]
    request = {"bits_per_second": 8 * speed, "buffer_bytes": buffer, "flows": flows}
    request["report"] = {"times": [level / speed for level in levels]}
    return "port", request, _above_the_floor(port_fields(request))


def small_ports(draw):
    """Any traffic, with buffers from under a packet to hundreds of packets, in few cells."""
    cell, largest = draw.pick(1, 1, 64, 500), draw.pick(1, 2, 5, 12, 40)
    sizes = [(cell * draw.rng.integers(1, largest + 1, draw.pick(1, 2, 5))).tolist() for _ in range(draw.pick(1, 2, 3))]
    speed, stiff = cell * (largest + 1) / 2 / draw.unit, draw.pick(0, 0, 1)
    flows = _flows(
        draw,
        speed,
        draw.load(finite=True),
        sizes,
        lambda rate: draw.pick(build.poisson(rate), draw.arrivals(rate, stiff=stiff), _bursts(draw, rate, draw.unit)),
    )
    events = sum(-arrival_blocks(flow["arrival"])[0].diagonal().min() for flow in flows) * cell / speed
    cells = int(draw.pick(draw.between(1, 400), draw.between(30, 400)))
    if _phases(flows) * cells > 1200 or events > 300 or (events > 20 and _phases(flows) * cells > 300):
        return None
    return _against_cells(draw, speed, cell * cells, flows)


def real_ports(draw):
    """Real sizes at real speeds, in up to 10,000 cells."""
    sizes = draw.pick(
        [[200], [1500], [64, 576, 1500]],
        [[40, 1500], [52, 1280]],
        [[100, 1500], [300, 9000]],
        [[61, 67, 255], [251]],
        [list(range(50, 1501, 50)), [1500]],
    )
    speed, cell = draw.pick(1e7, 1e9, 1e11) / 8, math.gcd(*(size for own in sizes for size in own))
    load = draw.pick(draw.between(0.05, 0.95), draw.between(0.6, 0.95), 1.0, draw.between(1, 3))
    flows = _flows(
        draw, speed, load, sizes, lambda rate: draw.pick(build.poisson(rate), _bursts(draw, rate, 1000 / speed))
    )
    return _against_cells(draw, speed, cell * int(draw.between(1000, 10_000)), flows) if _phases(flows) <= 4 else None


def ports_as_queues(draw):
    """With one size, a buffer of K packets is BMAP/D/1/K, which the queue's solver has by quite another method."""
    size, places = draw.pick(64, 1500, 9000), int(draw.between(10, 7e5))
    speed, sources = draw.pick(1e9, 1e11) / 8, draw.pick(1, 3, 12, 40)
    load = draw.pick(draw.between(0.3, 0.98), draw.between(1.01, 2), 1 + draw.pick(-1, 0, 1) * draw.between(1e-7, 1e-3))
    arrival = _bursts(draw, load * speed / size, size / speed, sources, longest=1e7)
    queue = build.attempt(
        "queue", {"arrival": arrival, "service": build.deterministic(size / speed), "capacity": places}
    )
    if "code" in queue:
        return None
    paths = ("loss_probability", "throughput", "waiting_time.mean", "sojourn_time.mean")
    fields = {f"flows.0.{path}": build.lookup(queue, path) for path in paths} | {"utilization": queue["utilization"]}
    flow = {"name": "all", "arrival": arrival, "bytes": [size]}
    return (
        "port",
        {"bits_per_second": 8 * speed, "buffer_bytes": size * places, "flows": [flow]},
        _above_the_floor(fields),
    )


def captured_sizes(draw):
    """Poisson packets of some 1,500 sizes with no limit to the buffer, against Pollaczek and Khinchine."""
    sizes = [*range(draw.pick(1, 40, 64), 1501), *draw.pick([], [9000])]
    speed = draw.pick(1e7, 1e11) / 8
    (flow,) = _flows(draw, speed, draw.pick(1e-6, 0.3, 0.9, 0.9999, 1 - 1e-5), [sizes], build.poisson)
    with mp.workdps(30):
        rate = mp.mpf(flow["arrival"]["rate"]) / speed / mp.fsum(flow["weights"])
        load, second, third = (rate * mp.fdot(flow["weights"], [size**n for size in sizes]) for n in (1, 2, 3))
        mean = second / (2 * (1 - load))
        fields = {
            "utilization": load,
            "backlog_bytes.mean": mean,
            "backlog_bytes.variance": mean**2 + third / (3 * (1 - load)),
            "flows.0.waiting_time.mean": mean / speed,
        }
    return "port", {"bits_per_second": 8 * speed, "flows": [flow]}, {path: float(one) for path, one in fields.items()}


def ports(draw):
    """The references of real ports take seconds, so those are drawn less often."""
    return draw.pick(*[small_ports] * 5, real_ports, ports_as_queues, captured_sizes)(draw)


FAMILIES = [ports]
