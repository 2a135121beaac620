"""Periodic and paced sources: N·D/D/1 by placing the offsets one stretch at a time, and a replay of any mix."""

import heapq
import math

import numpy as np
from scipy import stats

from tests.oracles.laws import sample


def work_tail(sources, period, work):
    """P(V > work), in services. The work is over that if, for some n, n offsets lie within n − work before now."""
    unplaced, reached, tail = np.eye(sources + 1)[-1], 0.0, 0.0
    left = np.arange(sources + 1)
    for n in range(math.floor(work) + 1, sources + 1):
        chance = min((n - work - reached) / (period - reached), 1.0)
        unplaced, reached = unplaced @ stats.binom.pmf(left[:, None] - left, left[:, None], chance), n - work
        tail += unplaced[: sources - n + 1].sum()
        unplaced[: sources - n + 1] = 0
    return tail


def wait_moments(sources, period):
    """The tail is a polynomial between whole numbers, which Gauss's rule integrates exactly."""
    points, weights = np.polynomial.legendre.leggauss(sources // 2 + 2)
    works = (np.arange(sources - 1)[:, None] + (points + 1) / 2).ravel()
    masses = np.tile(weights / 2, sources - 1) * [work_tail(sources - 1, period, work) for work in works]
    return masses.sum(), 2 * masses @ works - masses.sum() ** 2


def arrival_times(spec, rng, end):
    """One path up to `end`. Offsets are drawn once."""
    match spec["type"]:
        case "superposition":
            return np.concatenate([arrival_times(part, rng, end) for part in spec["components"]])
        case "poisson":
            return rng.uniform(0, end, rng.poisson(spec["rate"] * end))
        case "periodic":
            times = (rng.random((spec["sources"], 1)) + np.arange(end / spec["period"])).ravel() * spec["period"]
        case "renewal":
            gaps = sample(spec["interarrival"], rng, 200)
            while gaps.sum() < 2 * end:
                gaps = np.append(gaps, sample(spec["interarrival"], rng, len(gaps)))
            times = np.cumsum(gaps) - rng.uniform(end / 2, end)
        case "on_off":
            times = np.concatenate([_on_off_times(spec, rng, end) for _ in range(spec["sources"])])
    return times[(times >= 0) & (times < end)]


def _on_off_times(spec, rng, end):
    """Packets are placed on the clock that runs while the source is on, and then moved by the time off before them."""
    cycles = int(3 * end / (spec["mean_on"] + spec["mean_off"])) + 30
    on, off = (np.cumsum(rng.exponential(spec[name], cycles)) for name in ("mean_on", "mean_off"))
    if rng.random() < spec["mean_on"] / (spec["mean_on"] + spec["mean_off"]):
        off -= off[0]
    span, peak = min(on[-1], end), spec["peak_rate"]
    if spec.get("paced"):
        clock = np.arange(rng.random(), span * peak) / peak
    else:
        clock = rng.uniform(0, span, rng.poisson(span * peak))
    return clock + off[np.searchsorted(on, clock)]


def _replay(request, rng, warm_up, end):
    """By flow: the customers offered after the warm-up, those lost, and the sum of the waits of the others."""
    arrival = request["arrival"]
    paths = [arrival_times(part, rng, end) for part in arrival.get("components", [arrival])]
    times, flows = np.concatenate(paths), np.repeat(np.arange(len(paths)), [len(path) for path in paths])
    order, works = np.argsort(times), sample(request["service"], rng, len(times))
    free, leaving, sums = [0.0] * request.get("servers", 1), [], np.zeros((3, len(paths)))
    for time, flow, work in zip(times[order].tolist(), flows[order].tolist(), works.tolist(), strict=True):
        while leaving and leaving[0] <= time * (1 + 1e-12):
            heapq.heappop(leaving)
        lost, wait = len(leaving) >= request.get("capacity", math.inf), max(free[0] - time, 0.0)
        if not lost:
            heapq.heapreplace(free, time + wait + work)
            heapq.heappush(leaving, time + wait + work)
        if time >= warm_up:
            sums[:, flow] += 1, lost, 0.0 if lost else wait
    return sums


def replayed(request, runs, warm_up, end, seed=1):
    """First come, first served from empty, in independent runs: each figure with its standard error."""
    rng = np.random.default_rng(seed)
    offered, lost, waits = np.array([_replay(request, rng, warm_up, end) for _ in range(runs)]).transpose(1, 2, 0)
    prefixes = [f"flows.{index}." for index in range(len(offered))] if "components" in request["arrival"] else [""]
    figures = {}
    for name, above, below in (("loss_probability", lost, offered), ("waiting_time.mean", waits, offered - lost)):
        for prefix, sums, bases in zip(prefixes, above, below, strict=True):
            ratio = sums.sum() / bases.sum()
            figures[prefix + name] = ratio, (sums - ratio * bases).std(ddof=1) / bases.mean() / math.sqrt(runs)
    return figures
