"""Families of several flows, and of periodic sources."""

import math

import numpy as np

from tests import support as build
from tests.hunt.families.room import UNSEEN
from tests.oracles import flows, markov, paced, sources
from tests.oracles.chain import count_fields
from tests.oracles.laws import phase_type
from tests.support import on_off, periodic, superposition


def draw_sum(draw, rate, most_phases, batches=True):
    """Two to four components: some repeated, some nested, and some with a tiny share of the traffic."""
    while True:
        shares = np.array(draw.shares(draw.pick(2, 2, 3))) + 0.01
        shares[0] *= draw.pick(1, 1, 1, 1e-7)
        repeated = draw.pick(0, 1)
        shares *= rate / (shares.sum() + repeated * shares[-1])
        parts = [draw.arrivals(float(share), batches) for share in shares]
        parts.insert(int(draw.rng.integers(len(parts))), parts[-1]) if repeated else None
        arrival = superposition(superposition(*parts[:2]), *parts[2:]) if draw.pick(0, 0, 1) else superposition(*parts)
        if flows.marked_blocks(arrival).shape[2] <= most_phases:
            return arrival


def _with_flows(draw, request, oracle, most_phases, room):
    servers = request.get("servers", 1)
    if finite := draw.pick(0, 1, 1):
        request["capacity"] = servers + draw.pick(0, 1, 2, 5, 12, 30)
        request["batch_admission"] = draw.pick("partial", "complete")
    load = min(draw.load(finite), 8) * (1 if finite else 0.6)
    request |= {"arrival": draw_sum(draw, load * servers / draw.unit, most_phases), "report": {"times": draw.times()}}
    sizes = flows.marked_blocks(request["arrival"]).sum(axis=(0, 2, 3))
    if request.get("batch_admission") == "complete" and not sizes[1 : request["capacity"] + 1].any():
        return None
    fields, full = oracle(request, request.get("capacity", room))
    if not finite and full > UNSEEN:
        request["capacity"] = room
    elif not finite:
        fields = {path: 0.0 if "loss" in path else value for path, value in fields.items()}
    return "queue", request, fields


def flows_at_phase_type_servers(draw):
    request = {"servers": draw.pick(1, 2, 3), "service": draw.phase_type(draw.unit)}
    states = math.comb(len(phase_type(request["service"])[0]) + request["servers"] - 1, request["servers"])
    return _with_flows(draw, request, flows.pool_flow_fields, max(16 // states, 2), 60)


def flows_at_one_server(draw):
    request = {"service": draw.pick(draw.light, draw.table, draw.table)(draw.unit)}
    return _with_flows(draw, request, flows.single_server_flow_fields, 8, 45)


def phases_of_a_sum(draw):
    """The joint law in the order of the full phases, in equilibrium and from a given phase."""
    arrival = draw_sum(draw, draw.between(0.2, 1.5) / draw.unit, 18)
    request = {"arrival": arrival, "service": build.exponential(draw.unit), "capacity": 9}
    request["report"] = {"max_length": 5, "by_phase": True}
    if draw.pick(0, 1):
        fields, _ = markov.pool_fields(flows.multiplied_out(request), 9)
        return "queue", request, {path: value for path, value in fields.items() if "number_in_system" in path}
    phase, time = int(draw.rng.integers(flows.marked_blocks(arrival).shape[2])), draw.unit * draw.between(0.2, 8)
    pool = markov.Pool(flows.multiplied_out(request), 9)
    law = markov.Chain([(0, phase, ())], pool.moves).at({(0, phase, ()): 1.0}, time)
    fields = {f"points.0.number_in_system.by_phase.{n}.{i}": p for (n, i, _), p in law.items() if n <= 5}
    return "queue/transient", request | {"times": [time], "initial": {"phase": phase}}, fields


def flows_of_many_sources(draw):
    """Enough sources for phases to be cut, in two components beside a Poisson flow, against a chain with them all."""
    count, capacity, load = int(draw.between(66, 110)), int(draw.between(20, 150)), float(draw.rng.uniform(0.3, 1.05))
    share, activity, on = (
        draw.pick(0.02, 0.4, 0.9),
        float(draw.rng.uniform(0.1, 0.6)),
        draw.unit * draw.between(50, 1e4),
    )
    source = (on, on * (1 / activity - 1), load * (1 - share) / (count * activity * draw.unit))
    steady, service = build.poisson(load * share / draw.unit), build.deterministic(draw.unit)
    whole = flows.multiplied_out({"arrival": superposition(steady, on_off(count, *source))})["arrival"]
    law, active = sources.finite_buffer(whole, service, capacity), np.arange(count + 1)
    bursty = law[-1] @ active / (law.sum(axis=0) @ active)
    request = {"arrival": superposition(on_off(7, *source), steady, on_off(count - 7, *source)), "service": service}
    losses = {f"flows.{index}.loss_probability": loss for index, loss in enumerate([bursty, law[-1].sum(), bursty])}
    return "queue", request | {"capacity": capacity}, losses


def periodic_sources(draw):
    count = draw.pick(1, 2, 3, int(draw.between(4, 14)), int(draw.between(14, 40)))
    period = count / draw.pick(1, 0.9999, float(draw.rng.uniform(0.1, 1)), draw.between(1e-6, 0.1))
    works = [0.0, 1.0, float(draw.rng.uniform(0, 3)), float(draw.rng.uniform(0, count))]
    request = {"arrival": periodic(count, period * draw.unit), "service": build.deterministic(draw.unit)}
    request["report"] = {"times": [work * draw.unit for work in works], "max_length": count, "epochs": True}
    fields = {f"waiting_time.tail.{n}.probability": paced.work_tail(count - 1, period, x) for n, x in enumerate(works)}
    for path, others in (("number_in_system", count), ("epochs.arrival", count - 1)):
        tail = np.array([paced.work_tail(others, period, n) for n in range(others + 1)])
        pmf = np.append(1 - others / period, -np.diff(tail))
        fields |= count_fields(path, pmf, count + 1)
        del fields[f"{path}.pmf.0"]
    if count < 14:
        mean, variance = paced.wait_moments(count, period)
        fields |= {"waiting_time.mean": mean * draw.unit, "waiting_time.variance": variance * draw.unit**2}
    return "queue", request | draw.pick({}, {"capacity": count}), fields


FAMILIES = [flows_at_phase_type_servers, flows_at_one_server, phases_of_a_sum, flows_of_many_sources, periodic_sources]
