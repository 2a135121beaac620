"""Families for patience, bulk service, pauses with a capacity, breakdowns and repeated service, under general laws."""

import mpmath as mp

from tests import support as build
from tests.hunt.draw import MayBeRefused
from tests.oracles import batching, impatience, laws, pauses, precise


def _call_centre(draw, servers, load, patience):
    arrival, service = build.poisson(load * servers / draw.unit), build.exponential(draw.unit)
    return {"arrival": arrival, "service": service, "servers": servers, "patience": patience}


def patience_by_phases(draw):
    servers, patience = draw.pick(1, 2, 7, 40), draw.phase_type(draw.unit * draw.between(0.02, 30))
    request = _call_centre(draw, servers, draw.load(True), patience)
    request["report"] = {"max_length": 60, "times": draw.times(0.3), "epochs": True}
    places = draw.pick(0, 1, 30, 150) if patience["type"] == "exponential" else draw.pick(1, 2, 4)
    if places < 150:
        request["capacity"] = servers + places
    expected, full = impatience.chain_fields(request, servers + places)
    return ("queue", request, expected) if "capacity" in request or full < 1e-80 else None


def any_patience(draw):
    servers = draw.pick(1, 3, 25, 400)
    patience = draw.pick(draw.light, draw.light, draw.heavy)(draw.unit * draw.between(0.1, 4) / servers**0.5)
    request = _call_centre(draw, servers, 1 + draw.pick(-0.8, -0.3, 0, 0.5, 2) / servers**0.5, patience)
    request["report"] = {"times": draw.times(0.2 / servers**0.5)}
    expected, at_end, abandoning = impatience.offered_wait_fields(request, 150 / servers**0.5)
    return ("queue", request, expected) if at_end < 1e-22 and abandoning > 1e-7 else None


def _bulk(draw, *sizes):
    size = draw.pick(*sizes)
    return {"size": size, "minimum": int(draw.pick(1, size, draw.rng.integers(size) + 1))}


def batches_by_phases(draw):
    bulk = _bulk(draw, 1, 2, 5, 9)
    rate = bulk["size"] * draw.pick(draw.between(1e-4, 0.1), draw.between(0.1, 0.7)) / draw.unit
    request = {"arrival": build.poisson(rate), "service": draw.phase_type(draw.unit), "bulk": bulk}
    request["report"] = {"max_length": 20, "times": draw.times()}
    expected, full = batching.phase_fields(request, 110)
    return ("queue", request, expected) if full < 1e-30 else None


def timed_batches(draw):
    """With a time for each customer, a linger, or both."""
    bulk = _bulk(draw, 1, 2, 3, 8, 20)
    service = draw.pick(build.deterministic, build.deterministic, draw.light)(draw.unit)
    bulk["per_customer"] = each = draw.pick(0, 0.05, draw.between(0.01, 2)) * draw.unit
    if draw.pick(0, 1) and (shortest := service.get("value", 0) + each):
        bulk["linger"] = shortest * draw.pick(1, 0.9, 0.2)
    load = draw.pick(draw.between(1e-4, 0.1), draw.between(0.1, 0.9), 0.8)
    full_time = draw.unit + each * bulk["size"]
    request = {"arrival": build.poisson(load * bulk["size"] / full_time), "service": service, "bulk": bulk}
    times = [draw.unit * 0.13, draw.unit + 1.5 * each, full_time * draw.between(1, 2), full_time * draw.between(2, 5)]
    request["report"] = {"max_length": 20, "times": times}
    expected, full = batching.embedded_fields(request, 260)
    for index, time in enumerate(times):
        path = f"sojourn_time.tail.{index}.probability"
        if each and time > full_time and expected.get(path, 1) < 1e-8:
            expected[path] = MayBeRefused(expected[path])
    return ("queue", request, expected) if full < 1e-25 else None


def _pausing(draw, law, capacity):
    """One server with one option, whose law and that of the service come from law(mean)."""
    kind = draw.pick("multiple", "single", "setup", "first_service", "breakdowns")
    other, load = law(draw.unit * draw.between(0.02, 8)), draw.load(capacity < 50)
    request = {"arrival": draw.arrivals(min(load, 6) / draw.unit), "service": law(draw.unit), "capacity": capacity}
    request["batch_admission"] = draw.pick("partial", "complete") if capacity > 8 else "partial"
    request["report"] = {"max_length": 20, "times": draw.times(), "epochs": True}
    if kind == "breakdowns":
        return request | {kind: {"rate": draw.between(1e-4, 0.5) / draw.unit, "repair": other}}
    return request | (
        {"vacation": {"policy": kind, "duration": other}} if kind in ("multiple", "single") else {kind: other}
    )


def _is_mild(draw, request):
    """The oracles take a step for each move of the arrivals."""
    return laws.arrival_blocks(request["arrival"]).max() * draw.unit < 40


def pauses_by_phases(draw):
    request = _pausing(draw, draw.phase_type, draw.pick(1, 2, 9, 25, 70))
    return ("queue", request, pauses.phase_fields(request, request["capacity"])[0]) if _is_mild(draw, request) else None


def any_pauses(draw):
    request = _pausing(draw, lambda mean: draw.pick(draw.light, draw.light, draw.heavy)(mean), draw.pick(1, 3, 10, 30))
    return ("queue", request, pauses.dense_fields(request)) if _is_mild(draw, request) else None


def fixed_pauses(draw):
    """The tails, with their atoms and kinks."""
    request = _pausing(draw, draw.table, draw.pick(2, 9, 20, 45)) | {"service": build.deterministic(draw.unit)}
    request["report"]["times"] = [time * 1.0001 for time in request["report"]["times"]]
    return ("queue", request, pauses.dense_fields(request)) if _is_mild(draw, request) else None


def unlimited_pauses(draw):
    other = draw.phase_type(draw.unit * draw.between(0.1, 3))
    request = {"arrival": draw.arrivals(draw.between(1e-4, 0.3) / draw.unit), "service": draw.phase_type(draw.unit)}
    failing = {"breakdowns": {"rate": draw.between(1e-4, 0.3) / draw.unit, "repair": other}}
    away = {"vacation": {"policy": draw.pick("single", "multiple"), "duration": other}}
    request |= draw.pick(failing, failing, failing | away, away, {"setup": other}, {"first_service": other})
    request["report"] = {"max_length": 20, "times": draw.times(), "epochs": True}
    expected, full = pauses.phase_fields(request, 90)
    return ("queue", request, expected | {"loss_probability": 0.0}) if full < 1e-22 else None


def repeats_by_phases(draw):
    arrival = draw.arrivals(draw.between(1e-4, 0.5) / draw.unit, batches=False)
    request = {"arrival": arrival, "service": draw.phase_type(draw.unit), "discipline": "lcfs_preemptive_repeat"}
    request["report"] = {"times": draw.times(), "busy_period": True}
    expected, full = pauses.repeat_fields(request, 70)
    return ("queue", request, expected) if full < 1e-20 else None


def repeats_by_transform(draw):
    """Under Poisson arrivals the transform solves a quadratic equation."""
    rate, service = draw.between(1e-3, 0.6) / draw.unit, build.gamma(draw.between(0.2, 8), draw.unit)

    def transform(s):
        down = precise.transform(service, s + rate)
        return 2 * down / (1 + mp.sqrt(1 - 4 * down * (1 - down) * rate / (s + rate)))

    time = draw.unit * draw.between(0.3, 20)
    request = {"arrival": build.poisson(rate), "service": service, "discipline": "lcfs_preemptive_repeat"}
    expected = {"sojourn_time.tail.0.probability": precise.tail_from_transform(transform, time)}
    return "queue", request | {"report": {"times": [time]}}, expected


FAMILIES = [
    *(patience_by_phases, any_patience, batches_by_phases, timed_batches),
    *(pauses_by_phases, any_pauses, fixed_pauses, unlimited_pauses, repeats_by_phases, repeats_by_transform),
]
