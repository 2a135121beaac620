"""Solve a model exactly and by a short run, and count the intervals that hold the exact figure."""

import json
import os
import signal
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from multiprocessing import get_context
from unittest.mock import patch

from service.jobs import WORKER_ENVIRONMENT
from tests import support as build
from tests.hunt.coverage.laws import broken_laws
from tests.hunt.coverage.queues import draw_model

LEAST_COVERAGE = 0.97
PRECISION, EFFORT = 0.05, 20_000_000
"""Less than a caller gets. Runs are then short, which is where intervals are most apt to fail."""
PATIENCE = 2.0
"""A model is left out if its exact answer takes more seconds of processor time than this."""
EXACT_TO = 2e-6
"""The relative error that an exact figure may have."""


def figure(answer, measure, at):
    """The figure that an interval speaks of, or None if the answer lacks it."""
    try:
        if at is None:
            return build.lookup(answer, measure)
        if measure.endswith("quantile"):
            return next(each["value"] for each in build.lookup(answer, f"{measure}s") if each["probability"] == at)
        return next(each["probability"] for each in build.lookup(answer, measure) if each["time"] == at)
    except TypeError:
        return None


def _is_left_out(exact, measure):
    """A transient with a general law has no exact waits."""
    steps = measure.split(".")
    return steps[0] == "points" and steps[2] not in exact["points"][int(steps[1])]


def _kind(measure):
    last = measure.rpartition(".")[2]
    return {"mean": "means", "quantile": "quantiles", "tail": "delay tails"}.get(last, "shares and rates")


@dataclass
class Trial:
    seed: int
    route: str
    request: dict
    held: list = field(default_factory=list)
    """(kind, whether the interval holds the exact figure), for each interval with a width."""
    misses: list = field(default_factory=list)
    faults: list = field(default_factory=list)
    settled: bool = True


@contextmanager
def short_runs():
    with (
        patch("solvers.queues.simulated.solve.MOST_EFFORT", EFFORT),
        patch("solvers.simulation.estimates.readings.MOST_EFFORT", EFFORT),
        patch("solvers.ports.simulated.solve.MOST_EFFORT", EFFORT),
    ):
        yield


def solved_model(seed, draw=draw_model):
    route, request = draw(seed)
    return route, request, build.attempt(route, request)


def trial(seed, route, request, exact):
    result = Trial(seed, route, request | {"simulation": {"seed": seed, "precision": PRECISION}})
    with short_runs():
        simulated = build.attempt(route, result.request)
    if "code" in simulated:
        result.faults += [] if simulated["code"] == exact.get("code") else [simulated["detail"]]
        return result
    result.faults += broken_laws(request, simulated)
    result.settled = not any("did not settle" in warning["message"] for warning in simulated["warnings"])
    if "code" in exact:
        return result
    result.faults += broken_laws(request, exact)
    for interval in simulated.get("intervals", []):
        measure, at, low, high = interval.values()
        if _is_left_out(exact, measure) or (truth := figure(exact, measure, at)) is None or (low, high) == (0, 1):
            continue
        holds = low * (1 - EXACT_TO) <= truth <= high * (1 + EXACT_TO) or (low < 1e-12 > truth)
        if not holds:
            result.misses.append(f"{measure} at {at} is {truth:.6g}, outside {low:.6g} to {high:.6g}")
        if low < high or "quantile" in measure:
            result.held.append((_kind(measure) if route.startswith("queue") else route, holds))
            if measure == "waiting_time.mean":
                result.held.append(("the mean wait alone", holds))
        elif not holds:
            result.faults.append(f"said to be certain: {result.misses[-1]}")
    return result


class _Slow(BaseException):
    """No `Exception`, which the service would turn into an answer."""


def _give_up(*_):
    raise _Slow


def _trial_unless_slow(seed, draw):
    signal.signal(signal.SIGVTALRM, _give_up)
    with suppress(_Slow):
        signal.setitimer(signal.ITIMER_VIRTUAL, PATIENCE)
        solved = solved_model(seed, draw)
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        return trial(seed, *solved)
    return None


def coverage(trials):
    """For each kind of figure, the share of intervals that hold, and their number."""
    counts = defaultdict(Counter)
    for kind, holds in (pair for each in trials for pair in each.held):
        counts[kind][holds] += 1
    return {kind: (count[True] / count.total(), count.total()) for kind, count in sorted(counts.items())}


def measure(seeds, draws):
    """Print the coverage for these models. True if it is too low, or an answer has a fault."""
    os.environ.update(WORKER_ENVIRONMENT)
    trials = []
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for each in filter(None, pool.map(_trial_unless_slow, seeds, draws)):
            trials.append(each)
            if each.faults:
                print(
                    f"seed {each.seed}:", *each.faults[:2], f"/v1/{each.route} {json.dumps(each.request)}", sep="\n  "
                )
    shares = coverage(trials)
    for kind, (share, intervals) in shares.items():
        print(f"{kind:20} {share:.1%} of {intervals} intervals hold the exact figure")
    print(f"{sum(not each.settled for each in trials)} of {len(trials)} runs did not settle, and gave no estimates")
    return any(each.faults for each in trials) or min(share for share, _ in shares.values()) < LEAST_COVERAGE
