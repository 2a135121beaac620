"""The delays and measures of a queue with exponential servers, from what its arrivals find."""

import numpy as np

from solvers.laws.atoms import ZERO
from solvers.laws.base import Law
from solvers.laws.composite import mixture, sometimes, total
from solvers.laws.families import Exponential
from solvers.measures.count import Count
from solvers.measures.delay import Continuous, Delay
from solvers.measures.laws.compound import Compound
from solvers.measures.results import Epochs, QueueResult, gap, passed
from solvers.numerics import Array
from solvers.queues.model import Queue
from solvers.traffic.admission import seen_with


def delays_behind(found: Array, servers: int, service: Law) -> tuple[float, Delay, Delay]:
    """The probability of waiting, the wait and the sojourn of customers who find n at rate found[n]."""
    free, queued = float(found[:servers].sum()), np.append(0, found[servers:])
    waiting = float(queued.sum())
    if waiting <= 1e-290 * free:
        return 0.0, Delay.of(ZERO), Delay.of(service)
    departure = Exponential(service.mean / servers)
    wait = sometimes(Compound(departure, queued), waiting, free)
    served = Compound(departure, queued, service) if servers > 1 else Compound(departure, np.append(0, queued))
    sojourn = mixture([served, service], [waiting, free])
    return waiting / (waiting + free), Delay.of(wait), Delay.of(sojourn)


def exponential_delays(probability: float, mean_wait: float, service: Law) -> tuple[Delay, Delay]:
    """The delays when a customer waits with this probability, for an exponential time of this mean."""

    def laws() -> tuple[Law, Law]:
        wait = sometimes(Exponential(mean_wait), probability)
        return wait, total([wait, service])

    mean, variance = probability * mean_wait, probability * (2 - probability) * mean_wait**2
    return (
        Delay(mean, lambda: variance, lambda: Continuous(laws()[0])),
        Delay(mean + service.mean, lambda: variance + service.variance, lambda: Continuous(laws()[1])),
    )


def finite_result(queue: Queue, pmf: Array, found: Array, method: str) -> QueueResult:
    """The measures of a queue with law `pmf`, whose single arrivals find n at rate found[n]."""
    service, servers = queue.service, queue.servers
    offered, throughput = float(found.sum()), float(found[:-1].sum())
    busy = float(pmf @ np.minimum(np.arange(len(pmf)), servers))
    probability, wait, sojourn = delays_behind(found[:-1], servers, service)
    in_system = Count.of(pmf)
    checks = {
        "flow_balance": gap(busy, throughput * service.mean),
        "littles_law": gap(sojourn.mean * throughput, in_system.mean),
        "total_probability": gap(float(pmf.sum()), 1.0),
    }
    return QueueResult(
        method=method,
        accuracy=passed(checks),
        arrival_rate=offered,
        throughput=throughput,
        offered_load=offered * service.mean / servers,
        utilization=busy / servers,
        loss_probability=float(found[-1]) / offered,
        wait_probability=probability,
        number_in_system=in_system,
        number_in_queue=in_system.lowered(servers),
        waiting_time=wait,
        sojourn_time=sojourn,
        epochs=lambda: Epochs(*(seen_with(servers, rates) for rates in (found[:-1], found, found))),
    )
