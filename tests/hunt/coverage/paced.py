"""python -m tests.hunt.coverage.paced [COUNT] [FIRST_SEED]: how often the intervals for sums and paced sources hold.

A third of the models are N·D/D/1 and a third are Markovian sums, which have exact answers. The others mix periodic,
paced and Poisson flows, and are held to replays in which each offset is drawn once and the queue starts empty.
"""

import math
import sys

from tests import support as build
from tests.hunt.coverage import trials
from tests.hunt.draw import Draw
from tests.hunt.families.flows import draw_sum
from tests.oracles.paced import replayed
from tests.support import on_off, periodic, superposition

QUANTILES = [0.5, 0.9, 0.99]
REPLAYS, PERIODS = 400, 40
STANDARD_ERRORS = 2.58
"""A replay's own 99% interval. Two intervals agree if their centres differ by no more than their joint half-width."""


def _periodic(draw):
    count, load = int(draw.between(2, 300)), draw.pick(1, 0.99, *draw.rng.uniform(0.1, 1, 3).tolist())
    request = {"arrival": periodic(count, count / load * draw.unit), "service": build.deterministic(draw.unit)}
    return request | {"report": {"times": [0.5 * draw.unit, 2 * draw.unit], "quantiles": QUANTILES}}


def _markovian(draw):
    request = {"arrival": draw_sum(draw, draw.between(0.3, 0.9) / draw.unit, 12), "service": draw.phase_type(draw.unit)}
    return request | draw.pick({}, {"capacity": 9}) | {"report": {"times": draw.times(), "quantiles": QUANTILES}}


def mixed(draw):
    """A request, and its longest period."""
    servers, finite = draw.pick(1, 1, 2), draw.pick(0, 1)
    rate, count = float(draw.rng.uniform(0.5, 1.15 if finite else 0.85)) * servers, int(draw.between(2, 16))
    share = draw.pick(0.5, 0.9)
    period, rest = count / (share * rate), (1 - share) * rate
    other = draw.pick(
        build.poisson(rest),
        periodic(2, 2 / rest),
        on_off(2, 3 / rest, 3 / rest, rest, paced=True),
        build.renewal(build.uniform(0.5 / rest, 1.5 / rest)),
    )
    request = {"arrival": superposition(periodic(count, period), other), "servers": servers}
    request["service"] = draw.pick(build.deterministic(1), build.deterministic(1), build.uniform(0.5, 1.5))
    return request | ({"capacity": servers + draw.pick(1, 3)} if finite else {}), max(period, 2 / rest)


def against_replays(seed):
    request, period = mixed(Draw(seed))
    trial = trials.Trial(seed, "queue", request | {"simulation": {"seed": seed}})
    intervals = {each["measure"]: each for each in build.solve("queue", trial.request)["intervals"]}
    for measure, (value, error) in replayed(request, REPLAYS, PERIODS / 4 * period, PERIODS * period, seed).items():
        if (found := intervals.get(measure)) and found["low"] < found["high"]:
            low, high = found["low"], found["high"]
            holds = abs(value - (low + high) / 2) <= math.hypot(STANDARD_ERRORS * error, (high - low) / 2)
            trial.held.append(("mixes, against replays", holds))
            trial.misses += [] if holds else [f"{measure} is {value:.5g} ± {error:.2g}, not {low:.5g} to {high:.5g}"]
    return trial


def against_exact(seed):
    kind, request = ("N·D/D/1", _periodic(Draw(seed))) if seed % 3 else ("Markovian sums", _markovian(Draw(seed)))
    trial = trials.trial(seed, "queue", request, build.attempt("queue", request))
    trial.held = [(kind, holds) for name, holds in trial.held if name != "the mean wait alone"]
    return trial


def main(count=300, first=0):
    runs = [(against_replays if seed % 3 == 2 else against_exact)(seed) for seed in range(first, first + count)]
    for each in runs:
        if each.faults or each.misses:
            print(f"seed {each.seed}:", *each.faults, *each.misses[:2], sep="\n  ")
    shares = trials.coverage(runs)
    for kind, (share, intervals) in shares.items():
        print(f"{kind:24} {share:.1%} of {intervals} intervals hold")
    return any(each.faults for each in runs) or min(share for share, _ in shares.values()) < trials.LEAST_COVERAGE


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
