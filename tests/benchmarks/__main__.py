"""python -m tests.benchmarks [PEER_PYTHON [BASELINE_PYTHON]]: print the tables of docs/performance.md."""

import os
import sys
from itertools import chain

from service.jobs import WORKER_ENVIRONMENT

if __name__ == "__main__":
    if not WORKER_ENVIRONMENT.items() <= os.environ.items():
        os.execve(sys.executable, sys.orig_argv, os.environ | WORKER_ENVIRONMENT)
    from tests.benchmarks import carrier, flows, networks, planning, ports, priorities, serving, simulating, solving

    if len(sys.argv) > 1:
        solving.against_peer(sys.argv[1])
    if len(sys.argv) > 2:
        carrier.against_baseline(sys.argv[2])
    print("\n| what | measured | target |\n|---|---|---|")
    for what, value, target in chain(
        carrier.scaling(),
        ports.rows(*sys.argv[2:3]),
        planning.rows(),
        flows.rows(),
        priorities.rows(),
        networks.rows(*sys.argv[1:2]),
        solving.scaling(),
        simulating.rows(*sys.argv[1:2]),
        serving.over_http(),
    ):
        print(f"| {what} | {value:.3g} | {target} |", flush=True)
