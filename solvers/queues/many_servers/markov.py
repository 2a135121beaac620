"""Birth-death queues: M/M/c, M/M/c/K, finite sources, and the loss systems of Erlang and Engset (Daigle, chapter 3).

With birth rates λ_n and c servers of rate μ, detailed balance gives p_(n+1) = p_n·λ_n / (min(n + 1, c)·μ).
"""

import numpy as np

from solvers.chains.birth_death import product_weights
from solvers.errors import require_stable
from solvers.limits import afford
from solvers.measures.count import Count
from solvers.measures.results import QueueResult, gap
from solvers.numerics import Array
from solvers.queues.model import Queue
from solvers.queues.shared.exponential_servers import exponential_delays, finite_result
from solvers.queues.shared.lossless import lossless_result
from solvers.traffic.bmap import FiniteSource

_METHOD = "birth-death chain"
_NUMBERS_PER_LEVEL = 8
"""About how many arrays with an entry for each level are held at once."""


def solve_markov(queue: Queue) -> QueueResult:
    return _unlimited(queue) if queue.places is None else _finite(queue, queue.places)


def _unlimited(queue: Queue) -> QueueResult:
    """From c on the law falls by the load ρ, and a customer who waits does so for a time of rate c·μ·(1 − ρ)."""
    service, servers, load = queue.service, queue.servers, queue.offered_load
    require_stable(load)
    weights = product_weights(np.full(servers, load * servers), np.arange(1.0, servers + 1))
    some_idle, all_busy = float(weights[:-1].sum()), float(weights[-1]) / (1 - load)
    pmf, erlang_c = weights / (some_idle + all_busy), all_busy / (some_idle + all_busy)
    in_system = Count.geometric(pmf, load, 1 - load)
    in_queue = Count.geometric(np.array([pmf.sum(), pmf[-1] * load]), load, 1 - load)
    delays = exponential_delays(erlang_c, service.mean / (servers * (1 - load)), service)
    busy_share = float(pmf[:-1] @ np.arange(servers)) / servers + erlang_c
    checks = {
        "flow_balance": gap(busy_share, load),
        "littles_law": gap(delays.sojourn.mean * queue.arrival.rate, in_system.mean),
    }
    return lossless_result(
        queue,
        method=_METHOD,
        checks=checks,
        wait_probability=erlang_c,
        in_system=in_system,
        in_queue=in_queue,
        wait=delays.wait,
        sojourn=delays.sojourn,
    )


def _finite(queue: Queue, places: int) -> QueueResult:
    afford("This capacity", numbers=_NUMBERS_PER_LEVEL * places)
    present = np.arange(places + 1.0)
    births = _birth_rates(queue, present)
    weights = product_weights(births[:-1] * queue.service.mean, np.minimum(present[1:], queue.servers))
    pmf = weights / weights.sum()
    insensitive = "" if queue.service.exponential else "; a loss system depends only on the mean service time"
    return finite_result(queue, pmf, pmf * births, _METHOD + insensitive)


def _birth_rates(queue: Queue, present: Array) -> Array:
    arrival = queue.arrival
    if isinstance(arrival, FiniteSource):
        return np.asarray(arrival.rate * (arrival.sources - present))
    return np.full(len(present), arrival.rate)
