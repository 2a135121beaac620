"""Families of carrier size: a hundred sources, and bursts of millions of packets."""

import mpmath as mp
import numpy as np

from tests import support as build
from tests.oracles import precise, sources


def _on_off(draw, count, load, burst, activity):
    """`burst` is the mean time on, in services."""
    on = burst * draw.unit
    peak = load / (count * activity * draw.unit)
    return {"type": "on_off", "sources": count, "mean_on": on, "mean_off": on * (1 / activity - 1), "peak_rate": peak}


def many_sources(draw):
    """Enough sources for the improbable phases to be cut, against a chain that keeps them all."""
    count, capacity = int(draw.between(66, 130)), draw.pick(3, int(draw.between(60, 200)), int(draw.between(60, 200)))
    load = draw.pick(*draw.rng.uniform(0.3, 0.95, 3).tolist(), 0.999, 1.1)
    arrival = _on_off(draw, count, load, count * draw.between(0.5, 3e3), float(draw.rng.uniform(0.25, 0.7)))
    sizes = np.array(draw.pick([1], [1, 2], [0.1, 0.37, 1])) + 0.0
    service = {"type": "discrete", "values": (sizes * draw.unit / sizes.mean()).tolist(), "weights": [1] * len(sizes)}
    law = sources.finite_buffer(arrival, service, capacity)
    pmf, levels, on = law.sum(axis=1), np.arange(capacity + 1), np.arange(count + 1)
    by_phase = draw.pick(True, False)
    expected = {
        "loss_probability": law[-1] @ on / (law.sum(axis=0) @ on),
        "utilization": pmf[1:].sum(),
        "number_in_system.mean": pmf @ levels,
        "number_in_system.variance": pmf @ (levels - pmf @ levels) ** 2,
        **{f"number_in_system.pmf.{n}": value for n, value in enumerate(pmf) if load < 1 or value > 1e-30},
    }
    if by_phase:
        expected |= {f"number_in_system.by_phase.{n}.{i}": law[n, i] for n, i in np.argwhere(law > 1e-30)}
    report = {"max_length": capacity, "by_phase": by_phase}
    return "queue", {"arrival": arrival, "service": service, "capacity": capacity, "report": report}, expected


def fast_links(draw):
    """No capacity and very long bursts, against the zeros of the transform."""
    activity, load = float(draw.rng.uniform(0.15, 0.5)), float(draw.rng.uniform(0.6, 0.97))
    arrival = _on_off(draw, int(draw.between(3, 40)), load, draw.between(1e4, 1e8), activity)
    service = draw.pick(draw.table(draw.unit), build.erlang(draw.pick(1, 3), draw.unit))
    exact = sources.Unlimited(arrival, service)
    ratio = 1 / exact.poles[0][0]
    level = int(draw.between(0.1, 3) / (1 - ratio)) + 200
    time = level * draw.unit
    expected = exact.means() | {"number_in_system.decay_rate": float(ratio)}
    expected["waiting_time.tail.0.probability"] = precise.tail_from_transform(exact.wait_transform, time, 25)
    report = {"times": [time]}
    # Halfway between two tails, so that an error of half their gap shows. A float holds only the larger ones.
    if (tail := mp.sqrt(exact.far_tail(level - 1) * exact.far_tail(level))) > 1e-5 and 1 - ratio > 1e-9:
        report["quantiles"], expected["number_in_system.quantiles.0.value"] = [float(1 - tail)], level
    return "queue", {"arrival": arrival, "service": service, "report": report}, expected


FAMILIES = [many_sources, fast_links]
