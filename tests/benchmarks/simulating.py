"""python -m tests.benchmarks.simulating [PEER_PYTHON]: the simulator's speed and memory, by process time."""

import sys
import time
import tracemalloc

from solvers import Bmap, Gamma, Lognormal, Queue, Renewal, Simulation
from solvers.queues.simulated.solve import MOST_EFFORT, simulate
from solvers.simulation import warm_up
from tests.benchmarks import peers
from tests.benchmarks.solving import EXAMPLES, seconds
from tests.support import lognormal, poisson

ENDLESS = Simulation(precision=1e-9)
SINGLE = Queue(Renewal(Gamma(2, 1)), Lognormal(0.8, 1))
RATE, MEAN, SCV, SERVERS, CAPACITY = POOL_NUMBERS = 9, 1, 2, 10, 20
POOL = Queue(Bmap.from_poisson(RATE), Lognormal(MEAN, SCV), SERVERS, CAPACITY)
PEER_CUSTOMERS = 200_000


def speed(queue):
    """Customers admitted in a second, drawing and statistics included, and the mean wait."""
    started = time.process_time()
    estimates = simulate(queue, ENDLESS, MOST_EFFORT)
    wait = estimates.read("waiting_time.mean").value
    return estimates.run.state["admitted"] / (time.process_time() - started), wait


def megabytes(queue, effort):
    tracemalloc.start()
    simulate(queue, ENDLESS, effort)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def against_ciw(python):
    theirs, their_wait = peers.ask(python, "ciw_pool", [*POOL_NUMBERS, PEER_CUSTOMERS])
    ours, our_wait = speed(POOL)
    figures = f"{ours / 1e6:.1f} million a second against {theirs:.0f}; mean waits {our_wait:.3f} and {their_wait:.3f}"
    return f"simulated M/lognormal/10/20 against Ciw ({figures})", ours / theirs, "at least 100"


def rows(peer_python=None):
    """What was measured, the figure, and the target."""
    warm_up()
    yield "simulated E2/lognormal/1: million customers a second", speed(SINGLE)[0] / 1e6, "at least 10"
    if peer_python:
        yield against_ciw(peer_python)
    short, long = megabytes(POOL, MOST_EFFORT // 30), megabytes(POOL, MOST_EFFORT)
    yield f"a run 30 times as long: memory ({long:.0f} MB against {short:.0f} MB)", long / short, "about 1"
    router = seconds("queue", EXAMPLES["router"])
    for load in (0.7, 0.9, 0.95):
        body = {"arrival": poisson(200 * load), "service": lognormal(1, 2), "servers": 200, "approximate": True}
        taken = seconds("queue", body | {"report": {"quantiles": [0.99, 0.999]}})
        what = f"approximate M/lognormal/200 at load {load} ({taken:.2f} s) against the router example"
        yield what, taken / router, "at most 10"


if __name__ == "__main__":
    for what, value, target in rows(*sys.argv[1:]):
        print(f"| {what} | {value:.3g} | {target} |", flush=True)
