"""Families of pools: with patience, speeds, breakdowns, retrials, shared servers or a server for everyone."""

import math

from tests import support as build
from tests.hunt.families.flows import draw_sum
from tests.oracles import pools
from tests.oracles.flows import marked_blocks
from tests.oracles.laws import arrival_blocks, phase_type

UNSEEN = 1e-20
"""An oracle's cut that is reached this seldom stands for none."""
CLEAR_OF_THE_CUT = 1e12
"""A small probability is compared if it is this many times the mass at the oracle's cut."""


def _phases(law):
    return len(phase_type(law)[0])


def _blocks(arrival):
    return marked_blocks(arrival).sum(axis=0) if arrival["type"] == "superposition" else arrival_blocks(arrival)


def _pool(draw, options, finite, sums=True, stiff=False):
    servers = draw.pick(1, 2, 2, 3, 5)
    service = draw.pick(build.exponential(draw.unit), draw.phase_type(draw.unit))
    request = {"servers": servers, "service": service}
    if "patience" in options:
        request["patience"] = build.exponential(draw.unit * draw.between(0.01, 100 if finite else 3))
    if "speeds" in options:
        request["speeds"] = [draw.between(0.4, 2) for _ in range(draw.pick(1, 2, 3, 6))]
    if "breakdowns" in options:
        repair = draw.pick(build.exponential, build.exponential, draw.phase_type)(draw.unit * draw.between(0.1, 2))
        request["breakdowns"] = {"rate": draw.between(1e-4, 0.5) / draw.unit, "repair": repair}
    if finite:
        request |= {"capacity": servers + draw.pick(0, 1, 2, 5, 9), "batch_admission": draw.pick("partial", "complete")}
    overload = finite or "patience" in options
    rate = min(draw.load(overload), 8 if finite else 2) * (1 if overload else 0.4) * servers / draw.unit
    summed = sums and draw.pick(0, 0, 0, 1)
    request["arrival"] = draw_sum(draw, rate, 4) if summed else draw.arrivals(rate, stiff=stiff)
    report = {"times": draw.times(0.3), "max_length": 8, "epochs": True, "by_phase": not summed}
    return request | {"report": report}


def _states(request, seats):
    """In a level at which this many have a server."""
    phases = _phases(request["service"])
    if "breakdowns" in request:
        phases *= 1 + _phases(request["breakdowns"]["repair"])
    return math.comb(seats + phases - 1, seats) * _blocks(request["arrival"]).shape[1]


def _case(request, capacity, orbit=0):
    """None if nobody is admitted, or if the oracle's cut shows."""
    if request.get("batch_admission") == "complete" and not _blocks(request["arrival"])[1 : capacity + 1].any():
        return None
    fields, at_the_cut = pools.pool_fields(request, capacity, orbit)
    if at_the_cut > UNSEEN:
        return None
    clear = {path: value for path, value in fields.items() if not 0 < value < CLEAR_OF_THE_CUT * at_the_cut}
    if any(path.endswith("time.mean") and path not in clear for path in fields):
        return None
    return "queue", request, clear


def _options(draw):
    return draw.pick(
        *[["patience"], ["speeds"], ["breakdowns"]] * 2,
        ["patience", "speeds"],
        ["patience", "breakdowns"],
        ["speeds", "breakdowns"],
        ["patience", "speeds", "breakdowns"],
    )


def pools_with_options(draw):
    options = _options(draw)
    request = _pool(draw, options, draw.pick(False, True), stiff="speeds" not in options and draw.pick(False, True))
    capacity = request.get("capacity", request["servers"] + 36)
    room = capacity - request["servers"] + 1
    states = _states(request, request["servers"]) * room
    return _case(request, capacity) if states * (room / 6 if "speeds" in options else 1) < 700 else None


def pools_with_retrials(draw):
    request = _pool(draw, draw.pick([], [], _options(draw)), True, sums=False, stiff=draw.pick(False, True))
    again = draw.pick(1, 0.9, 0.5, 0.01)
    request["retrial"] = {"probability": again, "rate": draw.between(0.1, 100) / draw.unit}
    states = _states(request, request["servers"]) * (request["capacity"] + 1)
    return _case(request, request["capacity"], orbit=45) if states < 50 else None


def pools_without_a_line(draw):
    shared = draw.pick(False, True)
    options = draw.pick([], [], ["speeds"], *([] if shared else [["breakdowns"], ["speeds", "breakdowns"]]))
    request = _pool(draw, options, shared and draw.pick(False, True, True))
    request["discipline"] = "processor_sharing" if shared else "infinite_server"
    if not shared:
        del request["servers"]
    elif "capacity" not in request:
        request["service"] = build.exponential(draw.unit)
    capacity = request.get("capacity", 60 if shared else 24)
    return _case(request, capacity) if _states(request, capacity) * capacity < 1300 else None


FAMILIES = [pools_with_options, pools_with_retrials, pools_without_a_line]
