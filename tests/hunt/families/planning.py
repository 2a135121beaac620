"""Dimensioning on ports, priorities and chains, against scans of every value and closed forms."""

import itertools
import math

import numpy as np
from scipy import stats

from schemas.ports import PortRequest
from service.worker.operations.ports import build_port
from solvers.ports.backlog import Buffers
from tests import support as build

_SIZES = ([3], [10], [25], [60], [4, 23, 60], [7, 90], [40, 41], [150])


def draw_small_port(draw):
    """Packets of tens of bytes, so that every buffer can be tried. Even gaps and overload make the ripple last."""
    speed, load = 50 / draw.unit, draw.pick(0.3, 0.7, 0.95, 1.3, 3)
    flows = []
    for index, share in enumerate(draw.shares(draw.pick(2, 2, 3))):
        sizes = draw.pick(*_SIZES)
        rate = load * share * speed / float(np.mean(sizes))
        arrival = draw.pick(
            build.poisson(rate),
            build.renewal(build.erlang(draw.pick(2, 5), 1 / rate)),
            {"type": "batch_poisson", "batch_rate": rate / 2, "batch_probabilities": draw.pick([0, 1], [0.5, 0, 0.5])},
            {"type": "on_off", "sources": 1, "mean_on": 3 / rate, "mean_off": 6 / rate, "peak_rate": 3 * rate},
        )
        flows.append({"name": f"f{index}", "arrival": arrival, "bytes": sizes})
    return {"bits_per_second": 8 * speed, "flows": flows}


def losses_at_every_buffer(port):
    """[buffer − 1, flow], up to several times the largest packet. They are the solver's, so they check the search."""
    buffers = Buffers(build_port(PortRequest.model_validate(port), []))
    return buffers.losses(np.arange(buffers.scanned_up_to) + 1)


def least_buffers(draw):
    """The bounds are just above the losses at some buffer, which is often near the bottom of a dip."""
    port = draw_small_port(draw)
    losses = losses_at_every_buffer(port)
    flows = draw.rng.permutation(len(port["flows"]))[: draw.pick(1, 1, 2)]
    dips = np.flatnonzero(np.diff(np.sign(np.diff(losses[:, flows[0]]))) > 0) + 1
    chosen = draw.pick(draw.rng.integers(len(losses)), *dips[:8])
    bounds = losses[chosen, flows] * (1 + draw.between(1e-7, 0.1))
    if not np.all((bounds > 1e-30) & (bounds < 1)):
        return None
    targets = [
        {"measure": f"flows.{flow}.loss_probability", "at_most": bound}
        for flow, bound in zip(flows, bounds.tolist(), strict=True)
    ]
    least = int(np.all(losses[:, flows] <= bounds, axis=1).argmax()) + 1
    return "dimension", {"port": port, "vary": "buffer_bytes", "targets": targets}, {"value": least}


def any_number_of_priorities(draw):
    """Cobham's formula at a drawn model gives the bound. The search starts far off, and must come back to it."""
    loads = draw.load(finite=False) * np.array(draw.shares(draw.pick(2, 3)))
    means = np.array([draw.unit * draw.between(0.1, 10) for _ in loads])
    wait = loads @ means / ((1 - loads[:-1].sum()) * (1 - loads.sum()))
    classes = [
        {"name": f"c{index}", "arrival": build.poisson(load / mean), "service": build.exponential(mean)}
        for index, (load, mean) in enumerate(zip(loads.tolist(), means.tolist(), strict=True))
    ]
    index, (part, field) = int(draw.rng.integers(len(loads))), draw.pick(("arrival", "rate"), ("service", "mean"))
    if loads[index] * means[index] < 1e-3 * (loads @ means):
        return None
    value = classes[index][part][field]
    classes[index][part][field] *= draw.between(1e-6, 1e6)
    target = {"measure": f"classes.{len(loads) - 1}.waiting_time.mean", "at_most": float(wait)}
    question = {"priority": {"classes": classes}, "vary": f"classes.{index}.{part}.{field}", "targets": [target]}
    return "dimension", question, {"value": value}


def any_rate_of_a_chain(draw):
    """In a cycle, a state's share of time is in proportion to its mean stay."""
    rates = np.array([draw.between(0.03, 30) / draw.unit for _ in range(draw.pick(2, 3, 5))])
    varied, watched = draw.rng.integers(len(rates), size=2).tolist()
    share, value = float(1 / rates[watched] / (1 / rates).sum()), float(rates[varied])
    rates[varied] *= draw.between(1e-4, 1e4)
    generator = rates[:, None] * (np.roll(np.eye(len(rates)), 1, axis=1) - np.eye(len(rates)))
    target = {"measure": f"stationary.{watched}", draw.pick("at_most", "at_least"): share}
    vary = f"generator.{varied}.{(varied + 1) % len(rates)}"
    return (
        "dimension",
        {"chain": {"generator": generator.tolist()}, "vary": vary, "targets": [target]},
        {"value": value},
    )


def dimensioning(draw):
    """Erlang's loss recursion and the M/M/1 formulas, turned around."""
    target, service, kind = (
        draw.between(1e-12, 0.1),
        build.exponential(draw.unit),
        draw.pick("servers", "capacity", "service_speed", "arrival_scale"),
    )
    load = draw.between(0.1, 5000) if kind == "servers" else draw.between(0.01, 0.999)
    model, goal = (
        {"arrival": build.poisson(load / draw.unit), "service": service},
        {"measure": "loss_probability", "at_most": target},
    )
    if kind == "servers":
        model["capacity"] = 1
        value = next(
            n
            for n in itertools.count(1)
            if stats.poisson.logpmf(n, load) - math.log(target) <= stats.poisson.logcdf(n, load) > -700
            and n > load * 0.8
        )
    elif kind == "capacity":
        value = next(n for n in itertools.count(1) if (1 - load) * load**n / (1 - load ** (n + 1)) <= target)
    else:
        spare = draw.between(1e-3, 0.9)
        goal = {"measure": "sojourn_time.tail", "at": -math.log(target) * draw.unit / spare, "at_most": target}
        value = load + spare if kind == "service_speed" else (1 - spare) / load
    return "dimension", {"queue": model, "vary": kind, "targets": [goal]}, {"value": value}


FAMILIES = [least_buffers, any_number_of_priorities, any_rate_of_a_chain]
