"""The delays and measures of a queue with exponential servers, from what its arrivals find."""

from dataclasses import dataclass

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
from solvers.numerics.floats import LEAST
from solvers.queues.model import Queue
from solvers.traffic.admission import seen_with


@dataclass(frozen=True)
class Delays:
    """The delays of the customers who are admitted."""

    wait_probability: float
    wait: Delay
    sojourn: Delay


def delays_behind(found: Array, servers: int, service: Law) -> Delays:
    """The FCFS delays of customers who find n present at a rate proportional to found[n].

    One who finds n ≥ c waits for n − c + 1 departures, each an exponential time at c times the
    service rate. So the wait is a mixture of Erlang laws.
    """
    by_departures = np.append(0, found[servers:])
    served_at_once, delayed = float(found[:servers].sum()), float(by_departures.sum())
    if delayed <= LEAST * served_at_once:
        return Delays(0.0, Delay.of(ZERO), Delay.of(service))
    departure = Exponential(service.mean / servers)
    wait = sometimes(Compound(departure, by_departures), delayed, served_at_once)
    if servers > 1:
        delayed_sojourn = Compound(departure, by_departures, service)
    else:
        # The customer's own service is one more departure of the same law.
        delayed_sojourn = Compound(departure, np.append(0, by_departures))
    sojourn = mixture([delayed_sojourn, service], [delayed, served_at_once])
    return Delays(delayed / (delayed + served_at_once), Delay.of(wait), Delay.of(sojourn))


def exponential_delays(probability: float, mean_wait: float, service: Law) -> Delays:
    """The delays when a customer waits with this probability, for an exponential time of this mean."""

    def wait() -> Law:
        return sometimes(Exponential(mean_wait), probability)

    mean, variance = probability * mean_wait, probability * (2 - probability) * mean_wait**2
    return Delays(
        probability,
        Delay(mean, lambda: variance, lambda: Continuous(wait())),
        Delay(mean + service.mean, lambda: variance + service.variance, lambda: Continuous(total([wait(), service]))),
    )


def finite_result(queue: Queue, pmf: Array, found: Array, method: str) -> QueueResult:
    """The measures of a queue with law `pmf`, whose single arrivals find n at rate found[n].

    Both arrays end at the capacity, where arrivals are lost.
    """
    service, servers = queue.service, queue.servers
    admitted, lost = found[:-1], float(found[-1])
    offered, throughput = float(found.sum()), float(admitted.sum())
    busy_servers = float(pmf @ np.minimum(np.arange(len(pmf)), servers))
    delays = delays_behind(admitted, servers, service)
    in_system = Count.of(pmf)
    checks = {
        "flow_balance": gap(busy_servers, throughput * service.mean),
        "littles_law": gap(delays.sojourn.mean * throughput, in_system.mean),
        "total_probability": gap(float(pmf.sum()), 1.0),
    }
    return QueueResult(
        method=method,
        accuracy=passed(checks),
        arrival_rate=offered,
        throughput=throughput,
        offered_load=offered * service.mean / servers,
        utilization=busy_servers / servers,
        loss_probability=lost / offered,
        wait_probability=delays.wait_probability,
        number_in_system=in_system,
        number_in_queue=in_system.lowered(servers),
        waiting_time=delays.wait,
        sojourn_time=delays.sojourn,
        epochs=lambda: Epochs(
            departure=seen_with(servers, admitted),
            batch_arrival=seen_with(servers, found),
            arrival=seen_with(servers, found),
        ),
    )
