"""Models of a planner's size, against an earlier commit and against themselves."""

import math

import numpy as np

from tests.benchmarks import peers
from tests.benchmarks.solving import EXAMPLES, megabytes, seconds
from tests.support import MAP, PACKETS, deterministic, lognormal, lookup, poisson, solve

ROUTER = EXAMPLES["router"]
COMPARED = ("loss_probability", "waiting_time.mean", "number_in_system.mean")


def _link(sources, bits_per_second, capacity, **source):
    arrival = ROUTER["arrival"] | {"sources": sources} | source
    return {"arrival": arrival, "service": PACKETS | {"bits_per_second": bits_per_second}, "capacity": capacity}


def _fast_link(gigabits, capacity):
    return _link(20, gigabits * 1e9, capacity, mean_on=0.01, mean_off=0.02, peak_rate=36_000 * gigabits)


def _measured_times():
    values = np.random.default_rng(1).lognormal(-0.5, 1, 5000)
    service = {"type": "discrete", "values": values.tolist()}
    return {"arrival": poisson(0.8 / values.mean()), "service": service, "report": ROUTER["report"]}


def _baseline_cases():
    packet_time = 8 * np.average(PACKETS["bytes"], weights=PACKETS["weights"]) / PACKETS["bits_per_second"]
    yield "the router example with its quantiles", ROUTER, 3
    yield "100 sources, 500 places", _link(100, 6.5e6, 500), 8
    yield "1 Gbit/s, 10,000 places", _fast_link(1, 10_000), 15
    yield "10 Gbit/s, 100,000 places", _fast_link(10, 100_000), 50
    yield "5,000 measured service times, two quantiles", _measured_times(), 15
    yield "the router's traffic with lognormal service", ROUTER | {"service": lognormal(packet_time, 1.5)}, 8


def _differences(theirs, ours):
    quantiles = [f"waiting_time.quantiles.{n}.value" for n in range(len(ours["waiting_time"].get("quantiles") or []))]
    return [
        f"{path} is {lookup(theirs, path):.7g} there and {lookup(ours, path):.7g} here"
        for path in (*COMPARED, *quantiles)
        if not math.isclose(lookup(theirs, path), lookup(ours, path), rel_tol=1e-6)
    ]


def against_baseline(python):
    print("\n| model | baseline | ours | times faster | target | answers |\n|---|---|---|---|---|---|")
    for name, body, target in _baseline_cases():
        (theirs, answer), ours = peers.ask(python, "baseline", body), seconds("queue", body)
        times = f"{theirs * 1e3:.0f} ms | {ours * 1e3:.0f} ms | {theirs / ours:.1f}"
        verdict = "; ".join(_differences(answer, solve("queue", body))) or "agree to 1e-6"
        print(f"| {name} | {times} | {target} | {verdict} |", flush=True)


def scaling():
    """Rows of what was compared, the ratio, and the target."""
    for name, model in (("MAP/D/1", {"arrival": MAP, "service": deterministic(1)}), ("10 Gbit/s", _fast_link(10, 1))):
        what = f"capacity 1,000,000 against 100,000, {name}"
        large, small = (model | {"capacity": capacity} for capacity in (1_000_000, 100_000))
        yield f"{what}: time", seconds("queue", large) / seconds("queue", small), "at most 2"
        yield f"{what}: memory", megabytes("queue", large) / megabytes("queue", small), "at most 2"
    sizing = EXAMPLES["router-buffer"]
    unsized = {key: value for key, value in _fast_link(10, 1).items() if key != "capacity"}
    for name, question in (("router", sizing), ("10 Gbit/s", sizing | {"queue": unsized})):
        answer = question["queue"] | {"capacity": solve("dimension", question)["value"]}
        ratio = seconds("dimension", question) / seconds("queue", answer)
        yield f"dimensioning a buffer against one solve at the answer, {name}", ratio, "at most 3"
    thousand = _link(1000, 56e6, 1000)
    yield "1,000 sources, 1,000 places: seconds", seconds("queue", thousand), "seconds"
    yield "1,000 sources, 1,000 places: peak MB", megabytes("queue", thousand), "under 1000"
