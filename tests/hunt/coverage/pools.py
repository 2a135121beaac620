"""python -m tests.hunt.coverage.pools [COUNT] [FIRST_SEED]: the coverage of intervals for pools and schedules.

As in `tests.hunt.coverage`, each model is solved exactly and by simulation.
"""

import sys

from tests import support as build
from tests.hunt.coverage.trials import measure
from tests.hunt.draw import Draw
from tests.hunt.families.schedules import draw_schedule

DISCIPLINES = ("fcfs", "lcfs", "lcfs_preemptive_resume", "lcfs_preemptive_repeat", "processor_sharing")


def _speeds(draw, servers):
    """They fall, or wander."""
    slowing = draw.between(0.01, 1) / servers
    wandering = [draw.between(0.5, 2) for _ in range(draw.pick(1, 2, 4))]
    return draw.pick([1 / (1 + slowing * busy) for busy in range(servers)], wandering)


def _bulk(draw):
    size = draw.pick(2, 3, 8)
    bulk = {"size": size, "minimum": draw.pick(1, 2, size), "per_customer": draw.unit * draw.pick(0, 0.02, 0.3)}
    return bulk | draw.pick({}, {"linger": draw.unit * draw.between(0.05, 0.9)})


def impatient(draw):
    servers, load = draw.pick(1, 2, 10, 200), draw.pick(0.5, 0.9, 1, 1.1, 3)
    patience, rate = draw.unit * draw.between(0.05, 50), load * servers / draw.unit
    request = {"arrival": build.poisson(rate), "service": build.exponential(draw.unit), "servers": servers}
    request["patience"] = draw.pick(draw.light, draw.table, draw.heavy, build.deterministic)(patience)
    if servers <= 2 and draw.pick(0, 1):
        markovian = {"arrival": draw.arrivals(rate), "service": draw.phase_type(draw.unit)}
        request |= markovian | {"patience": build.exponential(patience)}
    return request | draw.pick({}, {}, {"capacity": servers + draw.pick(1, 5, 40)})


def slowing(draw):
    servers = draw.pick(2, 4, 32)
    speeds = _speeds(draw, servers)
    rate = draw.pick(0.5, 0.8, 0.9) * servers * speeds[:servers][-1] / draw.unit
    service = (draw.phase_type if servers < 5 else build.exponential)(draw.unit)
    request = {"arrival": draw.arrivals(rate), "service": service, "servers": servers, "speeds": speeds}
    return request | draw.pick({}, {"capacity": 2 * servers}, {"discipline": "processor_sharing"})


def retrying(draw):
    servers, probability = draw.pick(1, 3, 20), draw.pick(0.3, 0.9, 0.99, 1)
    load = draw.pick(0.4, 0.7, 0.9, *([1.2] if probability < 1 else []))
    return {
        "arrival": draw.arrivals(load * servers / draw.unit, batches=False),
        "service": build.exponential(draw.unit),
        "servers": servers,
        "capacity": servers + draw.pick(0, 0, 4),
        "retrial": {"probability": probability, "rate": draw.between(0.02, 10) / draw.unit},
    }


def gathering(draw):
    bulk = _bulk(draw)
    law = draw.pick(build.deterministic, lambda mean: build.uniform(0.9 * mean, 1.1 * mean))
    law = law if "linger" in bulk else draw.pick(law, draw.light, draw.table)
    rate = draw.pick(0.1, 0.5, 0.8, 0.9) * bulk["size"] / (draw.unit + bulk["size"] * bulk["per_customer"])
    return {"arrival": build.poisson(rate), "service": law(draw.unit), "bulk": bulk}


def pausing(draw):
    rate, pause = draw.pick(0.3, 0.6, 1.2) / draw.unit, draw.phase_type(draw.unit * draw.between(0.1, 5))
    request = {"arrival": draw.arrivals(rate), "service": draw.phase_type(draw.unit), "capacity": draw.pick(3, 12)}
    return request | draw.pick(
        {"setup": pause},
        {"vacation": {"policy": draw.pick("single", "multiple"), "duration": pause}},
        {"breakdowns": {"rate": draw.between(0.01, 1) / draw.unit, "repair": pause}, "servers": 2},
    )


def draw_pool(seed):
    draw, families = Draw(seed), (impatient, slowing, retrying, gathering, pausing, draw_schedule)
    request = families[seed % len(families)](draw)
    report = {"times": draw.times()} | request.get("report", {}) | {"quantiles": [0.5, 0.9, 0.99]}
    return "queue/transient" if "times" in request else "queue", request | {"report": report}


def any_pool(draw):
    """Any arrivals, laws and discipline with any options, at a light load. Few of these have an exact answer."""
    discipline, unit = draw.pick(*DISCIPLINES, "infinite_server"), draw.unit
    servers = 1 if discipline == "infinite_server" else draw.pick(1, 2, 5)
    rate = 0.1 * servers / unit

    def law():
        return draw.pick(draw.light, draw.phase_type)(unit)

    renewal, periodic = build.renewal(draw.light(1 / rate)), {"type": "periodic", "sources": 3, "period": 3 / rate}
    flows = {"type": "superposition", "components": [draw.arrivals(rate / 2), draw.pick(renewal, build.poisson(rate))]}
    sources = {"type": "finite_source", "sources": 20, "rate": rate / 9}
    request = {
        "arrival": draw.pick(draw.arrivals(rate), renewal, periodic, flows, sources),
        "service": law(),
        "servers": servers,
        "discipline": discipline,
        "batch_admission": draw.pick("partial", "complete"),
        "report": {"quantiles": [0.5, 0.99], "times": draw.times(), "epochs": True, "busy_period": True},
    }
    options = {
        "capacity": servers + 8,
        "first_service": law(),
        "setup": law(),
        "vacation": {"policy": draw.pick("single", "multiple"), "duration": law()},
        "breakdowns": {"rate": 0.2 / unit, "repair": law()},
        "bulk": _bulk(draw),
        "patience": draw.light(20 * unit),
        "speeds": _speeds(draw, servers),
        "retrial": {"probability": draw.pick(0.5, 1), "rate": 1 / unit},
    }
    return request | {name: value for name, value in options.items() if draw.pick(0, 1)}


def main(count=300, first=0):
    return measure(range(first, first + count), [draw_pool] * count)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
