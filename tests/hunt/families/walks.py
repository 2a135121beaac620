"""Families for G/G/1, G/D/c and MAP/D/c."""

import numpy as np

from tests import support as build
from tests.oracles import precise, walks

UNSEEN = 1e-22


def _table(values, weights):
    return {"type": "discrete", "values": list(map(float, values)), "weights": list(map(float, weights))}


def gamma_pairs(draw):
    load, servers = draw.pick(0.01, 0.1, draw.between(0.2, 0.8), 0.85), 1
    gap, service = (build.gamma(draw.between(0.1, 30), mean) for mean in (draw.unit / load, draw.unit))
    match draw.pick("both", "gap", "service", "service"):
        case "gap":
            gap = build.deterministic(gap["mean"])
        case "service":
            service, servers = build.deterministic(draw.unit), draw.pick(1, 2, 14, 300)
            gap["mean"] /= servers
    expected = walks.gamma_series(gap, service, servers, 80_000)
    request = {"arrival": build.renewal(gap), "service": service, "servers": servers}
    return ("queue", request, expected) if expected and expected["wait_probability"] > 1e-30 else None


def poisson_in_disguise(draw):
    """Two gamma times whose shapes add up to 1 are exponential, which the solvers do not see."""
    heavy, share = draw.pick(0, 0, 1), draw.between(0.1, 0.9)
    service = draw.heavy(draw.unit) if heavy else draw.light(draw.unit)
    rate = draw.pick(0.05 if heavy else 0.01, 0.3, 0.7, 0.9, 0.99) / draw.unit
    gap = {"type": "sum", "components": [build.gamma(shape, shape / rate) for shape in (share, 1 - share)]}
    request = {"arrival": build.renewal(gap), "service": service, "report": {"max_length": 40}}
    expected = precise.pollaczek_khinchine(rate, service, 41)
    if heavy:
        expected = {path: value for path, value in expected.items() if not path.endswith("variance")}
    if service["type"] in ("deterministic", "discrete"):
        times = [service.get("value") or service["values"][-1], draw.unit * draw.between(0.1, 9)]
        request["report"]["times"] = times
        for index, time in enumerate(times):
            expected[f"waiting_time.tail.{index}.probability"] = precise.wait_tail_with_atoms(rate, service, time)
    return "queue", request, expected


def tables_on_a_lattice(draw):
    servers, cell = draw.pick(1, 1, 2, 6), draw.unit / 7
    gap = np.array(draw.shares(draw.pick(3, 12, 25), 0.7))
    service = np.array(draw.shares(draw.pick(4, 20), 0.7)) if servers == 1 else np.eye(40)[draw.rng.integers(2, 40)]
    spans = servers * np.flatnonzero(gap)
    if not 0 < service @ np.arange(len(service)) < 0.9 * servers * gap @ np.arange(len(gap)):
        return None
    if spans[0] >= np.flatnonzero(service)[-1] or gap[0] > 0.8:
        return None
    times = [0, 3 * cell, cell * draw.between(1, 60)]
    expected, full = walks.lattice_fields(gap, service, servers, cell, times, 21)
    laws = [_table(cell * np.flatnonzero(pmf), pmf[pmf > 0]) for pmf in (gap, service)]
    report = {"times": times, "max_length": 20, "epochs": True}
    request = {"arrival": build.renewal(laws[0]), "service": laws[1], "servers": servers, "report": report}
    return ("queue", request, expected) if full < UNSEEN else None


def tables_off_any_lattice(draw):
    """Two sizes of packet, at a pace or in two gaps that have no divisor in common with them."""
    sizes, shares = np.array(draw.pick([1, 3], [64, 1500], [1, 2**0.5])), draw.shares(2)
    service = _table(sizes * draw.unit / (sizes @ shares), shares)
    mean = draw.unit / draw.between(0.3, 0.75)
    gap = draw.pick(build.deterministic(mean), _table([mean / 4, 7 * mean / 4], [1, 1]))
    if gap.get("value", 0) >= service["values"][-1] or mean / 4 >= service["values"][-1] or min(shares) < 0.2:
        return None
    expected = walks.binomial_series(gap, service, 4000)
    return expected and ("queue", {"arrival": build.renewal(gap), "service": service}, expected)


def modulated_fixed_servers(draw):
    servers = draw.pick(2, 4, 15)
    arrival = draw.arrivals(max(draw.load(False), 0.01) * servers / draw.unit, batches=False)
    request = {"arrival": arrival, "service": build.deterministic(draw.unit), "servers": servers}
    request["report"] = {"max_length": 20, "epochs": True}
    expected, full = walks.modulated_fixed_fields(request)
    return ("queue", request, expected) if full < 1e-40 else None


FAMILIES = [gamma_pairs, poisson_in_disguise, tables_on_a_lattice, tables_off_any_lattice, modulated_fixed_servers]
