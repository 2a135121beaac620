"""What the chains embedded at arrivals have in common."""

import numpy as np

from solvers.laws.base import Law
from solvers.measures.count import Count
from solvers.measures.results import Epochs, QueueResult, gap, total_probability
from solvers.queues.model import Queue
from solvers.queues.shared.exponential_servers import Delays
from solvers.queues.shared.lossless import lossless_result
from solvers.traffic.bmap import Renewal

METHOD = "Markov chain embedded at arrivals"


def interarrival_law(queue: Queue) -> Law:
    assert isinstance(queue.arrival, Renewal)
    return queue.arrival.interarrival


def tail_transform_at(law: Law, s: float) -> float:
    """(1 − E[e^(−sT)]) / s at one real point."""
    return float(law.tail_transform(np.array([s]))[0])


def count_ratio(interarrival: Law, decay: float) -> float:
    """σ = E[e^(−decay·A)], the ratio by which the count falls if the wait falls at the rate `decay`.

    It is taken as the chance of no Poisson event in A, which keeps its digits when σ is tiny.
    """
    return float(interarrival.weights(decay, 1, np.zeros(1))[0, 0])


def unlimited_result(queue: Queue, in_system: Count, found: Count, delays: Delays) -> QueueResult:
    """The result for an unlimited buffer, from the count at a random time and the count that arrivals find."""
    servers = queue.servers
    checks = {
        "total_probability": total_probability(in_system),
        "utilization": gap(float(in_system.tail(servers).sum()) / servers, queue.offered_load),
        "littles_law": gap(in_system.mean, queue.arrival.rate * delays.sojourn.mean),
    }
    return lossless_result(
        queue,
        method=METHOD,
        checks=checks,
        wait_probability=delays.wait_probability,
        in_system=in_system,
        in_queue=in_system.lowered(servers),
        wait=delays.wait,
        sojourn=delays.sojourn,
        epochs=lambda: Epochs.alike(found, found.lowered(servers)),
    )
