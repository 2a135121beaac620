"""Families with many service times, heavy tails under bursts, and delays that are staircases or ripple."""

import numpy as np

from tests import support as build
from tests.oracles import embedded, lattices, precise


def _on_off(draw, sources, rate, mean_on):
    off = draw.between(0.5, 3)
    peak = rate * (1 + off) / sources
    return {"type": "on_off", "sources": sources, "mean_on": mean_on, "mean_off": off * mean_on, "peak_rate": peak}


def _whole_times(draw, *choices):
    """Service times in cells, their probabilities, the width of a cell, and the law, whose mean is the unit."""
    cells = np.array(draw.pick(*choices))
    masses = 0.9 * draw.rng.dirichlet(np.ones(len(cells))) + 0.1 / len(cells)
    width = draw.unit / float(cells @ masses)
    return cells, masses, width, {"type": "discrete", "values": (cells * width).tolist(), "weights": masses.tolist()}


def measured_times(draw):
    cells = np.ceil(1000 * draw.rng.lognormal(0, draw.between(0.2, 1), draw.pick(500, 5000))).astype(int)
    width, rate = draw.unit / cells.mean(), draw.pick(0.3, 0.8, 0.99) / draw.unit
    times = [draw.unit * draw.between(0.3, 5), float(np.median(cells) * width)]
    service = {"type": "discrete", "values": (cells * width).tolist()}
    request = {"arrival": build.poisson(rate), "service": service, "report": {"times": times}}
    fields = {
        f"waiting_time.tail.{i}.probability": lattices.wait_tail(rate, cells, width, t) for i, t in enumerate(times)
    }
    return "queue", request, fields


def waits_behind_a_full_buffer(draw):
    *_, service = _whole_times(draw, (1, 2), (2, 3, 14), (1, 9, 25), (10, 11))
    capacity, rate = draw.pick(30, 50, 70), draw.pick(0.7, 1, 1.2) / draw.unit
    arrival = draw.pick(build.poisson(rate), _on_off(draw, 1, rate, 30 * draw.unit))
    report = {
        "max_length": 3,
        "epochs": True,
        "times": [capacity * draw.unit * draw.between(0.7, 1.2) for _ in range(2)],
    }
    request = {"arrival": arrival, "service": service, "capacity": capacity, "report": report}
    return "queue", request, embedded.single_server_fields(request, capacity)[0]


def heavy_tails_under_bursts(draw):
    arrival = _on_off(draw, draw.pick(15, 23), draw.pick(0.4, 0.8, 1.3) / draw.unit, draw.between(2, 12) * draw.unit)
    request = {"arrival": arrival, "service": draw.heavy(draw.unit), "capacity": draw.pick(16, 20)}
    request["report"] = {"max_length": request["capacity"], "epochs": True}
    return "queue", request, embedded.single_server_fields(request, request["capacity"])[0]


def long_pareto_buffers(draw):
    shape, capacity = draw.pick(1.2, 1.7, 2.5, 3.3), draw.pick(300, 5000, 5000, 20_000, 100_000)
    rate, minimum = draw.pick(0.1, 0.8, 0.99, 1.01, 3) / draw.unit, draw.unit * (shape - 1) / shape
    request = {"arrival": build.poisson(rate), "service": build.pareto(shape, minimum), "capacity": capacity}
    request["report"] = {"max_length": 20}
    return "queue", request, precise.pareto_buffer(rate, shape, minimum, capacity, 21)


def busy_periods_in_cells(draw):
    cells, masses, width, service = _whole_times(draw, (1,), (2, 3), (16, 144, 375), (5, 7, 40))
    rate, capacity = draw.pick(0.01, 0.5, 0.9, 1.5) / draw.unit, draw.pick(2, 7, 30)
    arrival = draw.pick(draw.arrivals(rate), _on_off(draw, 14, rate, 50 * draw.unit))
    asked = [int(cells[0]), *(int(draw.between(1, 60) * draw.unit / width) for _ in range(3))]
    tails = lattices.busy_period_tails(arrival, cells, masses, width, capacity, max(asked))
    report = {"busy_period": True, "times": [cell * width for cell in asked]}
    request = {"arrival": arrival, "service": service, "capacity": capacity, "report": report}
    return "queue", request, {f"busy_period.tail.{i}.probability": tails[cell] for i, cell in enumerate(asked)}


FAMILIES = [
    measured_times,
    waits_behind_a_full_buffer,
    heavy_tails_under_bursts,
    long_pareto_buffers,
    busy_periods_in_cells,
]
