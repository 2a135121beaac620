"""Families of queues over time."""

import numpy as np
from scipy.linalg import expm

from tests import support as build
from tests.hunt.families.room import admits_anyone, draw_buffer
from tests.oracles import laws, markov
from tests.oracles.chain import count_fields


def transients(draw):
    request = {"service": draw.phase_type(draw.unit), "times": draw.times(), "report": {"max_length": 20}}
    kind = draw.pick("servers", "servers", "repeat", "general")
    if kind == "servers":
        request["servers"] = draw.pick(1, 2)
        draw_buffer(draw, request, request["servers"])
    elif kind == "repeat":
        request["discipline"] = "lcfs_preemptive_repeat"
    else:
        request |= {"service": build.erlang(31, draw.unit), "times": draw.times(0.25)}
    request["arrival"] = draw.arrivals(draw.between(0.05, 1.6) / draw.unit, batches=kind != "repeat")
    request["initial"] = {"number_in_system": min(draw.pick(0, 1, 4), request.get("capacity", 9)), "phase": 0}
    fields, full = markov.transient_fields(request, request.get("capacity", 70 if kind == "general" else 130))
    return (
        ("queue/transient", request, fields)
        if admits_anyone(request) and ("capacity" in request or full < 1e-15)
        else None
    )


def transients_with_atoms(draw):
    """With fixed service, those who waited and those who came are present one service later (Crommelin)."""
    arrival, present, room = draw.arrivals(draw.between(0.05, 1.6) / draw.unit), draw.pick(0, 1, 3), 150
    d, rounds, part = laws.arrival_blocks(arrival), draw.pick(0, 1, 2, 9), draw.pick(0, 0.3, 0.999)
    generator = sum(np.kron(np.eye(room, k=size), block) for size, block in enumerate(d))
    law, whole = expm(generator * part * draw.unit)[present * d.shape[1]], expm(generator * draw.unit)
    for _ in range(rounds):
        levels = law.reshape(room, -1)
        law = np.vstack([levels[:2].sum(axis=0), levels[2:], 0 * levels[0]]).ravel() @ whole
    pmf = law.reshape(room, -1).sum(axis=1)
    request = {"arrival": arrival, "service": build.deterministic(draw.unit), "times": [(rounds + part) * draw.unit]}
    request |= {"initial": {"number_in_system": present, "phase": 0}, "report": {"max_length": 20}}
    return (
        ("queue/transient", request, count_fields("points.0.number_in_system", pmf, 21))
        if pmf[-10:].sum() < 1e-15
        else None
    )
