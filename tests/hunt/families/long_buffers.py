"""Families with buffers of up to two million places."""

import numpy as np

from tests import support as build
from tests.oracles import laws, modes
from tests.oracles.chain import stationary


def _near_one(draw, capacity, burstiness=1.0):
    """A load at which both ends of the buffer have a probability that a float can hold."""
    return 1 + draw.pick(-1, -1, 1) * min(draw.between(0.1, 100) * burstiness / capacity, 0.6)


def long_bursts(draw):
    """BMAP/M/1/K with phases that may last as long as it takes to fill the buffer."""
    phases, batch = draw.pick((2, 1), (3, 1), (1, 2), (1, 4), (2, 2), (2, 3))
    capacity = int(draw.between(300, 2e6))
    burst = draw.between(1, capacity) if phases > 1 else 1.0
    load = draw.pick(*[_near_one(draw, capacity, burst)] * 3, 1.0, draw.between(0.01, 0.9), draw.between(1.1, 20))
    d = np.zeros((batch + 1, phases, phases))
    d[0] = draw.rng.uniform(0.2, 1, (phases, phases)) * (1 - np.eye(phases)) / burst
    d[1:] = [
        np.diag(draw.rng.uniform(0.02, 1, phases) * (size == batch or draw.pick(0, 1))) for size in range(1, batch + 1)
    ]
    d[1:] *= load / (stationary(d[0]) @ d.sum(axis=2).T @ np.arange(batch + 1))
    request = {
        "arrival": {"type": "bmap", "d": laws.arrival_blocks({"type": "bmap", "d": d / draw.unit}).tolist()},
        "service": build.exponential(draw.unit),
        "capacity": capacity,
        "batch_admission": draw.pick("partial", "complete"),
        "report": {"max_length": draw.pick(4, 30)},
    }
    return "queue", request, modes.exponential_server_fields(request, 5)


def long_poisson_buffers(draw):
    """M/G/1/K near a load of 1, where an error in the drift is multiplied by the capacity."""
    capacity = int(draw.between(1000, 2e6))
    service = draw.pick(draw.table, lambda mean: build.gamma(draw.between(0.2, 20), mean))(draw.unit)
    rate = _near_one(draw, capacity) / draw.unit
    request = {"arrival": build.poisson(rate), "service": service, "capacity": capacity}
    return "queue", request, {"loss_probability": modes.poisson_loss(rate, service, capacity)}


FAMILIES = [long_bursts, long_poisson_buffers]
