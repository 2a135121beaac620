"""Draw one model, solve it, and compare with its independent answer at the stated accuracy."""

import json
import math
import time
from dataclasses import dataclass, field

import numpy as np

from tests.hunt.draw import Draw, MayBeRefused
from tests.hunt.families import FAMILIES
from tests.support import attempt, lookup

# For each kind of number: the relative error allowed, and the least value to which that applies.
ACCURACY = {
    "moments": (1e-9, 1e-250),
    "light-tailed probabilities": (1e-9, 1e-60),
    "heavy-tailed probabilities": (1e-6, 1e-9),
    "delay tails": (1e-6, 1e-12),
    "heavy delay tails": (1e-6, 1e-6),
    "two general laws, moments": (1e-6, 1e-250),
    "two general laws, counts": (1e-6, 1e-3),
    "transient figures": (1e-6, 1e-6),
    "dimensioned values": (1e-6, 0),
}
GENERAL_METHODS = ("Spitzer's identity", "Wiener-Hopf factorisation on a lattice")


@dataclass
class Verdict:
    seed: int
    family: str
    route: str
    request: dict
    seconds: float = 0.0
    errors: dict = field(default_factory=dict)
    faults: list = field(default_factory=list)


def _kind(route, text, path, method=""):
    heavy = "pareto" in text or "lognormal" in text or '"weibull", "shape": 0.' in text
    if route == "dimension":
        return "dimensioned values"
    if path.startswith("points"):
        return "transient figures"
    if path.endswith(".probability"):
        return "heavy delay tails" if heavy else "delay tails"
    if method in GENERAL_METHODS:
        if path.endswith(("mean", "variance", "decay_rate")):
            return "two general laws, moments"
        return "two general laws, counts" if ".pmf" in path else "heavy delay tails" if heavy else "delay tails"
    if path.endswith(("mean", "variance", "throughput", "utilization", "customers_served", "decay_rate")):
        return "moments"
    return "heavy-tailed probabilities" if heavy else "light-tailed probabilities"


def judge(seed, family=None):
    family, draw, case = family or FAMILIES[seed % len(FAMILIES)], Draw(seed), None
    with np.errstate(all="ignore"):
        while case is None:
            case = family(draw)
    route, request, expected = case
    verdict, started = Verdict(seed, family.__name__, route, request), time.perf_counter()
    answer = attempt(route, request)
    verdict.seconds = time.perf_counter() - started
    if "code" in answer:
        verdict.faults.append(answer["detail"])
        return verdict
    text = json.dumps(request)
    for path, want in expected.items():
        try:
            got = lookup(answer, path)
        except (TypeError, LookupError):
            got = None
        if got is None and isinstance(want, MayBeRefused):
            continue
        if got is None or want == math.inf:
            if got is not None or want != math.inf:
                verdict.faults.append(f"{path} is {got}, not {want}: {answer['warnings']}")
            continue
        kind = _kind(route, text, path, answer.get("method"))
        allowed, least = ACCURACY[kind]
        if path.endswith(("time.variance", "period.variance")):
            # The oracles take a variance as a difference, which is no better than its terms.
            least = 1e-5 * expected[path.replace("variance", "mean")] ** 2 + least
        error = abs(got - want) / max(abs(want), least)
        verdict.errors[kind] = max(verdict.errors.get(kind, 0.0), error)
        if not error <= allowed:
            verdict.faults.append(f"{path} is {got!r}, not {float(want)!r} (off by {error:.1e})")
    return verdict
