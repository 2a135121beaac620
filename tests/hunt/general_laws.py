"""Families for patience, bulk service, pauses with a capacity, breakdowns and repeated service, under general laws."""

from tests import support as build
from tests.oracles import impatience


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


FAMILIES = [patience_by_phases, any_patience]
