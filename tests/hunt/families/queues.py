"""Families of single queues in equilibrium, with light or heavy tails and every discipline."""

import math

import mpmath as mp
import numpy as np

from tests import support as build
from tests.hunt.families.room import UNSEEN, admits_anyone, draw_buffer, fields_above, fields_within
from tests.oracles import embedded, laws, markov, precise, slots


def phase_type_servers(draw):
    servers, stiff = draw.pick(1, 1, 2, 3), draw.pick(0, 0, 1)
    request = {"servers": servers, "service": draw.phase_type(draw.unit, stiff)}
    if not stiff and servers == 1 and draw.pick(0, 0, 1):
        request["service"] = build.erlang(13, draw.unit)
    request["arrival"] = draw.arrivals(
        draw.load(draw_buffer(draw, request, servers)) * servers / draw.unit, stiff=stiff
    )
    request["report"] = {"max_length": 25, "epochs": True, "by_phase": True} | (
        {} if stiff else {"times": draw.times()}
    )
    states = laws.arrival_blocks(request["arrival"]).shape[1] * math.comb(
        len(laws.phase_type(request["service"])[0]) + servers - 1, servers
    )
    return (
        ("queue", request, fields_within(request, markov.pool_fields, min(250, 1600 // states)))
        if admits_anyone(request)
        else None
    )


def busy_periods(draw):
    request = {
        "service": draw.phase_type(draw.unit),
        "report": {"max_length": 3, "epochs": True, "busy_period": True, "times": draw.times()},
    }
    draw_buffer(draw, request)
    request["arrival"] = draw.arrivals(draw.between(0.05, 0.8) / draw.unit)
    return ("queue", request, fields_within(request, markov.pool_fields, 170)) if admits_anyone(request) else None


def general_service(draw):
    heavy = draw.pick(0, 0, 1)
    request = {"service": draw.pick(draw.light, draw.table)(draw.unit)}
    finite = draw_buffer(draw, request)
    if heavy:
        request |= {"service": draw.heavy(draw.unit), "capacity": draw.pick(1, 4, 30)}
    # The oracle's series is too long for a heavy tail at a low load, which `extreme_loads` covers.
    request["arrival"] = draw.arrivals(min(max(draw.load(finite), 0.05 * heavy), 8) / draw.unit)
    request["report"] = {"max_length": 25, "epochs": True}
    if table := laws.atoms(request["service"]):
        kinks = [float(table[0][-1]), float(table[0][0] + table[0][-1]), float(table[0][0] * 3 * (1 + 1e-5))]
        request["report"] |= {"times": [*kinks, draw.unit * draw.between(1, 9)], "service_times": [0.4 * draw.unit]}
    return (
        ("queue", request, fields_within(request, embedded.single_server_fields, 60))
        if admits_anyone(request)
        else None
    )


def extreme_loads(draw):
    """Any law against Pollaczek-Khinchine. Phases with equal rates are Poisson, however stiff."""
    service, rate = (
        draw.pick(draw.light, draw.heavy)(draw.unit),
        draw.pick(1e-6, 1e-3, 0.5, 0.9, 0.999, 0.9999) / draw.unit,
    )
    moves = draw.moves(2, True)
    arrival = draw.pick(
        build.poisson(rate),
        {"type": "mmpp", "generator": (moves - np.diag(moves.sum(axis=1))).tolist(), "rates": [rate] * 2},
    )
    request = {"arrival": arrival, "service": service, "report": {"max_length": draw.pick(10, 150)}}
    return "queue", request, precise.pollaczek_khinchine(rate, service, request["report"]["max_length"] + 1)


def stiff_phases(draw):
    service = draw.pick(draw.phase_type(draw.unit, True), build.erlang(2, draw.unit))
    arrival = draw.arrivals(draw.pick(1e-6, 0.3, 0.7, 0.99, 0.9999) / draw.unit, batches=False, stiff=True)
    return (
        "queue",
        {"arrival": arrival, "service": service, "report": {"max_length": 40}},
        precise.matrix_geometric(arrival, service, 41),
    )


def slow_critical_phases(draw):
    """Very slow sources, some number of which just about fill the server."""
    sources, on = draw.pick(1, 2, 4), draw.unit * draw.between(1e2, 1e7)
    peak = (1 + draw.pick(-1, 1, 1) * draw.between(1e-5, 0.3)) / draw.rng.integers(1, sources + 1)
    arrival = {
        "type": "on_off",
        "sources": sources,
        "mean_on": on,
        "mean_off": on * draw.between(1.1, 10) * max(sources * peak, 1),
        "peak_rate": peak / draw.unit,
    }
    service = build.erlang(draw.pick(1, 2), draw.unit)
    return (
        "queue",
        {"arrival": arrival, "service": service, "report": {"max_length": 9}},
        precise.matrix_geometric(arrival, service, 10),
    )


def waits_at_kinks(draw):
    service, rate = draw.table(draw.unit), draw.pick(1e-4, 0.2, 0.6, 0.9, 0.999) / draw.unit
    values = laws.atoms(service)[0]
    times = [
        float(values[0]),
        float(values[-1]),
        float(values[0] + values[-1]),
        float(values[-1] * (1 + 1e-4)),
        draw.unit * draw.between(0.1, 7),
    ]
    request = {"arrival": build.poisson(rate), "service": service, "report": {"times": times}}
    return (
        "queue",
        request,
        {
            f"waiting_time.tail.{i}.probability": precise.wait_tail_with_atoms(rate, service, t)
            for i, t in enumerate(times)
        },
    )


def delay_transforms(draw):
    """Smooth laws under each discipline, against inversion in 40 digits."""
    service, rate = build.gamma(draw.between(0.3, 6), draw.unit), draw.between(0.02, 0.9) / draw.unit
    time, wait = draw.unit * draw.between(0.1, 60), precise.wait_transform(rate, service)
    request = {"arrival": build.poisson(rate), "service": service, "report": {"times": [time]}}
    kind, path, route = draw.pick("fcfs", "pareto", "lcfs", "busy", "priority"), "waiting_time", "queue"
    if kind == "pareto":
        shape = draw.pick(1.3, 1.8, 2.5, 3.5)
        request["service"], time = (
            build.pareto(shape, draw.unit * (shape - 1) / shape),
            draw.unit * draw.between(30, 1e4),
        )
        request["report"]["times"], load = [time], rate * draw.unit

        def function(s):
            return (1 - load) * s / (s - rate + rate * precise.transform(request["service"], s))
    elif kind == "fcfs":
        path, function = "sojourn_time", lambda s: wait(s) * precise.transform(service, s)
    elif kind == "busy":
        request["report"]["busy_period"] = True
        path, function = "busy_period", lambda s: precise.transform(service, precise.busy_exponent(rate, service, s))
    elif kind == "lcfs":
        request["discipline"] = "lcfs"

        def function(s):
            load = mp.mpf(rate) * draw.unit  # In the inversion's digits, or its rounding would be added to every tail.
            return 1 - load + (1 - s / precise.busy_exponent(rate, service, s))
    else:
        half = {"arrival": build.poisson(rate / 2), "service": service}
        request = {"classes": [{"name": "a", **half}, {"name": "b", **half}], "report": request["report"]}
        route, path, function = (
            "priority",
            "classes.1.waiting_time",
            lambda s: wait(precise.busy_exponent(rate / 2, service, s)),
        )
    return route, request, {f"{path}.tail.0.probability": precise.tail_from_transform(function, time)}


def pausing_servers(draw):
    kind, other = (
        draw.pick("multiple", "single", "setup", "first_service", "breakdowns", "bulk", "repeat"),
        draw.phase_type(draw.unit * draw.between(0.01, 4)),
    )
    rate = draw.pick(draw.between(1e-5, 0.1), draw.between(0.1, 0.6)) / draw.unit
    request = {"service": draw.phase_type(draw.unit), "arrival": draw.arrivals(rate, batches=False)}
    if kind == "bulk":
        request |= {"bulk": {"size": (size := draw.pick(1, 2, 5))}, "arrival": build.poisson(rate * size)}
    elif kind == "breakdowns":
        request |= {
            kind: {"rate": draw.between(1e-4, 0.15) / draw.unit, "repair": other},
            "arrival": build.poisson(rate),
        }
    elif kind == "repeat":
        request["discipline"] = "lcfs_preemptive_repeat"
    else:
        request |= (
            {"vacation": {"policy": kind, "duration": other}} if kind in ("multiple", "single") else {kind: other}
        )
    request["report"] = {"max_length": 20, "epochs": True} | (
        {} if kind in ("bulk", "repeat") else {"times": draw.times()}
    )
    fields, full = markov.variant_fields(request, 120)
    return ("queue", request, fields_above(fields, full)) if full < UNSEEN else None


def finite_sources(draw):
    sources, servers = draw.pick(1, 2, 7, 40), draw.pick(1, 1, 3)
    arrival = {"type": "finite_source", "sources": sources, "rate": draw.load(True) * servers / sources / draw.unit}
    service = draw.phase_type(draw.unit) if servers == 1 else build.exponential(draw.unit)
    request = {
        "arrival": arrival,
        "service": service,
        "servers": servers,
        "report": {"max_length": 20, "epochs": True, "times": draw.times()},
    }
    draw_buffer(draw, request, servers)
    return "queue", request, markov.pool_fields(request, min(sources, request.get("capacity", sources)))[0]


def renewal_arrivals(draw):
    service = draw.pick(build.exponential(draw.unit), draw.phase_type(draw.unit))
    request = {"service": service, "report": {"max_length": 15, "epochs": True, "times": draw.times()}}
    form, finite = laws.phase_type(service), False
    if len(form[0]) == 1:
        request["servers"] = draw.pick(1, 2, 9)
        finite = draw_buffer(draw, request, request["servers"])
    gap = draw.unit / request.get("servers", 1) / min(max(draw.load(finite), 0.02), 5)
    request["arrival"] = build.renewal(draw.pick(draw.light, draw.light, draw.heavy)(gap))
    fields = fields_within(request, lambda request, room: embedded.renewal_fields(request, room, *form), 70)
    return ("queue", request, fields) if len(form[0]) == 1 or "capacity" not in request else None


def fixed_servers(draw):
    """M/D/c is the slotted queue with Poisson arrivals and c departures."""
    servers = draw.pick(2, 5, 40)
    mean = draw.load(False) * servers
    twin = {"arrival": {"type": "poisson", "mean": mean}, "service": build.fixed(servers), "report": {"max_length": 30}}
    fields, full = slots.slotted_fields(twin, 350)
    request = {
        "arrival": build.poisson(mean / draw.unit),
        "service": build.deterministic(draw.unit),
        "servers": servers,
        "report": twin["report"],
    }
    return (
        (
            "queue",
            request,
            {path: value for path, value in fields_above(fields, full).items() if path.startswith("number")},
        )
        if full < UNSEEN
        else None
    )


def priorities(draw):
    means = [draw.unit * draw.between(0.3, 2) for _ in "ab"]
    classes = [
        {"name": name, "arrival": build.poisson(draw.between(1e-4, 0.08) / mean), "service": draw.phase_type(mean)}
        for name, mean in zip("ab", means, strict=True)
    ]
    request = {"classes": classes, "preemption": draw.pick("none", "resume"), "report": {"max_length": 4}}
    fields, full = markov.priority_fields(request, (19, 19))
    return ("priority", request, fields_above(fields, full)) if full < 1e-16 else None
