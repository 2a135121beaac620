"""Patience at 10,000 servers, and dynamic batching."""

from tests.benchmarks.solving import baseline_seconds, seconds
from tests.support import deterministic, exponential, lognormal, poisson

REPORT = {"times": [20], "quantiles": [0.5, 0.99]}


def rows(baseline_python=None):
    """What was compared, the ratio, and the target."""
    baseline = baseline_python and baseline_seconds(baseline_python)
    centre = {"arrival": poisson(10_100 / 240), "service": exponential(240), "servers": 10_000, "report": REPORT}
    for name, patience in (
        ("exponential", exponential(90)),
        ("fixed", deterministic(90)),
        ("lognormal", lognormal(90, 2)),
    ):
        what, taken = f"10,000 servers with {name} patience", seconds("queue", centre | {"patience": patience})
        yield f"{what}: seconds", taken, "under 1"
        if baseline:
            yield f"{what}: against the baseline's router", taken / baseline, "at most 10"
    for size in (32, 256):
        bulk = {"size": size, "per_customer": 0.03 / size}
        server = {"arrival": poisson(16 * size), "service": deterministic(0.02), "bulk": bulk, "report": REPORT}
        yield f"batches of {size} with a time for each, two quantiles: seconds", seconds("queue", server), "seconds"
