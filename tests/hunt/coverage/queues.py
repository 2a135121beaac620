"""Queues for the hunt of coverage. Each has an exact answer."""

import numpy as np

from tests import support as build
from tests.hunt import families
from tests.hunt.draw import Draw

HUNTED = [
    families.queues.phase_type_servers,
    families.queues.busy_periods,
    families.queues.general_service,
    families.queues.extreme_loads,
    families.queues.stiff_phases,
    families.queues.slow_critical_phases,
    families.queues.waits_at_kinks,
    families.queues.delay_transforms,
    families.queues.pausing_servers,
    families.queues.finite_sources,
    families.queues.renewal_arrivals,
    families.queues.fixed_servers,
    families.transients.transients,
    families.transients.transients_with_atoms,
]


def bursty(draw):
    """Bursts of up to a thousand services, at up to ten times the mean rate."""
    servers, load = draw.pick(1, 1, 1, 2, 5), draw.pick(0.8, 0.9, 0.95)
    rate, on, peak = load * servers / draw.unit, draw.unit * draw.between(1, 1000), draw.between(1.2, 10)
    sources = draw.pick(1, 1, 4)
    on_off = {"sources": sources, "mean_on": on, "mean_off": on * (peak - 1), "peak_rate": rate * peak / sources}
    arrival = draw.pick({"type": "on_off", **on_off}, draw.arrivals(rate), build.poisson(rate))
    law = draw.pick(draw.light, draw.table, draw.heavy) if servers == 1 else draw.phase_type
    request = {"arrival": arrival, "service": law(draw.unit), "servers": servers}
    if draw.pick(0, 0, 1):
        request["capacity"] = servers + draw.pick(5, 30, 200)
    return "queue", request | {"report": {"times": draw.times()}}, {}


def draw_model(seed):
    family, draw, case = bursty if seed % 2 else HUNTED[seed // 2 % len(HUNTED)], Draw(seed), None
    with np.errstate(all="ignore"):
        while case is None or not case[0].startswith("queue"):
            case = family(draw)
    route, request, _ = case
    return route, request | {"report": request.get("report", {}) | {"quantiles": [0.5, 0.9, 0.99, 0.999]}}
