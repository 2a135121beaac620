"""python -m tests.hunt.coverage.routes [COUNT] [FIRST_SEED]: how often the intervals of real flows over links hold.

The flows share one slow link, which is a FIFO port with an exact answer. Before and after it each has a link of its
own, so fast that it adds next to nothing.
"""

import sys

from tests.hunt.coverage.ports import draw_port
from tests.hunt.coverage.trials import LEAST_COVERAGE, PRECISION, figure, short_runs
from tests.support import attempt, solve

FASTER = 1e5
ADDED = 1e-3
"""The share of a figure that the fast links may add."""


def held(seed):
    """For each interval of a flow that says anything, whether it holds the port's figure."""
    _, port = draw_port(seed)
    port = {name: value for name, value in port.items() if name not in ("buffer_bytes", "scheduler")}
    if "code" in (exact := attempt("port", port)) or not exact["exact"]:
        return []
    flows = [flow | {"route": [f"to {flow['name']}", "shared", f"from {flow['name']}"]} for flow in port["flows"]]
    speeds = {name: FASTER for flow in flows for name in flow["route"]} | {"shared": 1}
    links = [{"name": name, "bits_per_second": speed * port["bits_per_second"]} for name, speed in speeds.items()]
    run = {"simulation": {"seed": seed, "precision": PRECISION}, "report": {"quantiles": port["report"]["quantiles"]}}
    with short_runs():
        answer = solve("network/links", {"links": links, "flows": flows} | run)
    found = []
    for measure, at, low, high in (interval.values() for interval in answer["intervals"]):
        if measure.startswith("flows.") and (truth := figure(exact, measure, at)) is not None:
            found.append(low * (1 - ADDED) <= truth <= high * (1 + ADDED))
            if not found[-1]:
                print(f"seed {seed}: {measure} at {at} is {truth:.6g}, outside {low:.6g} to {high:.6g}", flush=True)
    return found


def main(count=100, first=0):
    runs = [found for seed in range(first, first + count) if (found := held(seed))]
    share = sum(map(sum, runs)) / (intervals := sum(map(len, runs)))
    print(f"{share:.1%} of {intervals} intervals hold the exact figure, in {len(runs)} runs that gave any")
    return share < LEAST_COVERAGE


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
