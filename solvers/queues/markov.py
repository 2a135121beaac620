"""Birth-death queues: M/M/c, M/M/c/K, finite sources, and the loss systems of Erlang and Engset."""

from dataclasses import replace
from functools import cache

import numpy as np

from solvers.chains.birth_death import product_weights
from solvers.errors import require_stable
from solvers.laws.atoms import ZERO
from solvers.laws.base import Law
from solvers.laws.composite import mixture, sometimes, total
from solvers.laws.compound import Compound
from solvers.laws.families import Exponential
from solvers.limits import afford
from solvers.measures.count import Count
from solvers.measures.delay import Continuous, Delay
from solvers.measures.results import Epochs, QueueResult, gap, passed
from solvers.numerics import Array
from solvers.queues.admission import seen_with
from solvers.queues.finite_buffer import solve_finite_buffer
from solvers.queues.model import Queue
from solvers.queues.unlimited_buffer import solve_unlimited_buffer
from solvers.traffic.bmap import FiniteSource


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


def _finite(queue: Queue, places: int) -> QueueResult:
    afford("This capacity", numbers=8 * places)
    arrival, present = queue.arrival, np.arange(places + 1.0)
    births = arrival.rate * (arrival.sources - present if isinstance(arrival, FiniteSource) else np.ones(places + 1))
    weights = product_weights(births[:-1] * queue.service.mean, np.minimum(present[1:], queue.servers))
    pmf = weights / weights.sum()
    insensitive = "" if queue.service.exponential else "; a loss system depends only on the mean service time"
    return finite_result(queue, pmf, pmf * births, "birth-death chain" + insensitive)


def solve_markov(queue: Queue) -> QueueResult:
    result = _unlimited(queue) if queue.places is None else _finite(queue, queue.places)
    if queue.servers > 1:
        return result
    general = cache(lambda: solve_unlimited_buffer(queue) if queue.places is None else solve_finite_buffer(queue))
    return replace(
        result,
        busy_period=lambda: general().busy_period(),
        service_in_progress=lambda time, length: general().service_in_progress(time, length),
    )
