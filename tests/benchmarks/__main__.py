"""python -m tests.benchmarks: print the tables of docs/reference/performance.md, and the errors of the fit."""

import argparse
import os
import sys

from service.jobs import WORKER_ENVIRONMENT


def parts(peer, baseline):
    """For each part, a function that gives its rows: what was compared, the figure, and the target."""
    from tests.benchmarks import (
        carrier,
        chains,
        fitting,
        flows,
        general_laws,
        networks,
        planning,
        pool_chain,
        ports,
        priorities,
        reading,
        schedules,
        serving,
        simulating,
        solving,
        tracing,
    )

    return {
        "carrier": carrier.scaling,
        "ports": lambda: ports.rows(baseline),
        "planning": planning.rows,
        "flows": flows.rows,
        "priorities": priorities.rows,
        "schedules": lambda: schedules.rows(baseline),
        "networks": lambda: networks.rows(peer),
        "chains": chains.rows,
        "patience": lambda: general_laws.rows(baseline),
        "pools": pool_chain.rows,
        "reading": lambda: reading.rows(peer),
        "fitting": fitting.rows,
        "tracing": lambda: tracing.rows(peer and fitting.peer_seconds(peer)),
        "solving": solving.scaling,
        "simulating": lambda: simulating.rows(peer),
        "serving": serving.over_http,
    }


def main():
    from tests.benchmarks import carrier, fitting, solving

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", nargs="?", help="a Python that has LINE, Ciw and dpkt")
    parser.add_argument("baseline", nargs="?", help="a Python that has the earlier release")
    parser.add_argument("--traces", help="the folder of the public traces")
    parser.add_argument("--only", nargs="+", choices=parts(None, None), help="run these parts alone")
    given = parser.parse_args()
    if given.peer and not given.only:
        solving.against_peer(given.peer)
    if given.baseline and not given.only:
        carrier.against_baseline(given.baseline)
    if given.traces:
        fitting.print_errors(given.traces)
    print("\n| what | measured | target |\n|---|---|---|")
    for name, rows in parts(given.peer, given.baseline).items():
        for what, value, target in rows() if name in (given.only or [name]) else ():
            print(f"| {what} | {value:.3g} | {target} |", flush=True)


if __name__ == "__main__":
    if not WORKER_ENVIRONMENT.items() <= os.environ.items():
        os.execve(sys.executable, sys.orig_argv, os.environ | WORKER_ENVIRONMENT)
    main()
