"""Birth-death queues: M/M/c, M/M/c/K, finite sources, and the loss systems of Erlang and Engset."""

import numpy as np

from solvers.chains.birth_death import product_weights
from solvers.errors import require_stable
from solvers.limits import afford
from solvers.measures.count import Count
from solvers.measures.results import Epochs, QueueResult, gap, passed
from solvers.queues.model import Queue
from solvers.queues.shared.exponential_servers import exponential_delays, finite_result
from solvers.traffic.bmap import FiniteSource


def _unlimited(queue: Queue) -> QueueResult:
    service, servers, rate, load = queue.service, queue.servers, queue.arrival.rate, queue.offered_load
    require_stable(load)
    weights = product_weights(np.full(servers, load * servers), np.arange(1.0, servers + 1))
    free, queued = float(weights[:-1].sum()), float(weights[-1]) / (1 - load)
    pmf, probability = weights / (free + queued), queued / (free + queued)
    in_system = Count.geometric(pmf, load, 1 - load)
    in_queue = Count.geometric(np.array([pmf.sum(), pmf[-1] * load]), load, 1 - load)
    wait, sojourn = exponential_delays(probability, service.mean / (servers * (1 - load)), service)
    busy = float(pmf[:-1] @ np.arange(servers)) / servers + probability
    return QueueResult(
        method="birth-death chain",
        accuracy=passed({"flow_balance": gap(busy, load), "littles_law": gap(sojourn.mean * rate, in_system.mean)}),
        arrival_rate=rate,
        throughput=rate,
        offered_load=load,
        utilization=load,
        loss_probability=0.0,
        wait_probability=probability,
        number_in_system=in_system,
        number_in_queue=in_queue,
        waiting_time=wait,
        sojourn_time=sojourn,
        epochs=lambda: Epochs.alike(in_system, in_queue),
    )


def _finite(queue: Queue, places: int) -> QueueResult:
    afford("This capacity", numbers=8 * places)
    arrival, present = queue.arrival, np.arange(places + 1.0)
    births = arrival.rate * (arrival.sources - present if isinstance(arrival, FiniteSource) else np.ones(places + 1))
    weights = product_weights(births[:-1] * queue.service.mean, np.minimum(present[1:], queue.servers))
    pmf = weights / weights.sum()
    insensitive = "" if queue.service.exponential else "; a loss system depends only on the mean service time"
    return finite_result(queue, pmf, pmf * births, "birth-death chain" + insensitive)


def solve_markov(queue: Queue) -> QueueResult:
    return _unlimited(queue) if queue.places is None else _finite(queue, queue.places)
