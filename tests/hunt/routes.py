"""python -m tests.hunt.routes [COUNT] [FIRST_SEED]: how often the intervals of real flows over links hold.

The flows share one slow link, which is a FIFO port with an exact answer. Before and after it each has a link of its
own, so fast that it adds nothing.
"""

import sys

from tests.hunt.coverage import LEAST_COVERAGE, coverage, trial
from tests.hunt.ports import draw_port
from tests.support import attempt

FASTER = 1e7


def routed_trial(seed):
    """None where the port has no exact answer."""
    _, port = draw_port(seed)
    port = {name: value for name, value in port.items() if name not in ("buffer_bytes", "scheduler")}
    if "code" in (exact := attempt("port", port)):
        return None
    flows = [flow | {"route": [f"to {flow['name']}", "shared", f"from {flow['name']}"]} for flow in port["flows"]]
    names = sorted({name for flow in flows for name in flow["route"]})
    links = [
        {"name": name, "bits_per_second": port["bits_per_second"] * (1 if name == "shared" else FASTER)}
        for name in names
    ]
    return trial(
        seed,
        "network/links",
        {"links": links, "flows": flows, "report": port["report"]},
        {"flows": exact["flows"], "warnings": []},
    )


def main(count=100, first=0):
    trials = list(filter(None, map(routed_trial, range(first, first + count))))
    for each in trials:
        for text in each.faults + each.misses:
            print(f"seed {each.seed}: {text}")
    ((share, intervals),) = coverage(trials).values()
    print(f"{share:.1%} of {intervals} intervals hold the exact figure, in {len(trials)} runs")
    return any(each.faults for each in trials) or share < LEAST_COVERAGE


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
