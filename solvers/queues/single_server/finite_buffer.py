"""The measures of BMAP/G/1/K and of the finite-source M/G/1."""

import math
from functools import cache, partial

import numpy as np

from solvers.laws.atoms import ZERO
from solvers.limits import afford
from solvers.measures.count import Count
from solvers.measures.delay import Continuous, Delay
from solvers.measures.results import QueueResult, gap, passed
from solvers.queues.model import Queue
from solvers.queues.shared.buffer import Buffer
from solvers.queues.shared.decay import Decay, afford_phases, find_decay
from solvers.queues.single_server.busy_period import finite_busy_period
from solvers.queues.single_server.finite_chain import FiniteChain, solve_finite_chain
from solvers.queues.single_server.finite_delay import FiniteDelays
from solvers.queues.single_server.supplementary import service_in_progress
from solvers.traffic.admission import epoch_gap
from solvers.traffic.bmap import Bmap, FiniteSource

_KEEP_ALL_TERMS = Decay(0.0, math.inf)
"""A finite source has no decay rate to cut its series by. Under an infinite tilt, only underflow ends them."""


def solve_finite_buffer(queue: Queue) -> QueueResult:
    """Solve the chain at departures, and read the loss, the counts and the delays from its law at a random time."""
    chain, service = _solve_chain(queue), queue.service
    law, admission = chain.law, chain.buffer.admission
    pmf, left = law.sum(axis=1), chain.departures.sum(axis=1)
    admitted, lost = admission.admitted(law[:, None])[:, 0], float(admission.lost(law[:, None]).sum())
    throughput, busy = float(left.sum()), float(pmf[1:].sum())
    in_system = Count.of(pmf, lambda _: law)
    in_queue = in_system.lowered(1)
    wait, sojourn = _wait_and_sojourn(chain)

    checks = {
        "flow_balance": gap(float(admitted.sum()), throughput),
        "utilization": gap(busy, throughput * service.mean),
        "epoch_relation": epoch_gap(admitted, left),
        "littles_law": gap(wait.mean * throughput, in_queue.mean),
    }
    if isinstance(queue.arrival, FiniteSource):
        offered = throughput + lost
    else:
        offered = queue.bmap.rate
        checks["arrival_rate"] = gap(throughput + lost, offered)
    return QueueResult(
        method="embedded Markov chain, eliminated level by level",
        accuracy=passed(checks),
        arrival_rate=offered,
        throughput=throughput,
        offered_load=offered * service.mean,
        utilization=busy,
        loss_probability=lost / offered,
        wait_probability=float(admitted[1:].sum() / admitted.sum()),
        number_in_system=in_system,
        number_in_queue=in_queue,
        waiting_time=wait,
        sojourn_time=sojourn,
        epochs=cache(lambda: admission.epochs(law, left, servers=1)),
        busy_period=partial(finite_busy_period, chain, throughput),
        service_in_progress=partial(service_in_progress, chain.buffer, service, chain.starts),
    )


def _solve_chain(queue: Queue) -> FiniteChain:
    arrival, service, capacity = queue.arrival, queue.service, queue.places or 1
    if isinstance(arrival, FiniteSource):
        # Every level is a boundary state, and has an integrator beside it.
        afford("This number of sources", phases=2 * capacity)
        idle_sources = arrival.sources - np.arange(capacity + 1.0)
        buffer = Buffer(Bmap.from_poisson(arrival.rate), capacity, intensity=idle_sources)
        return solve_finite_chain(buffer, service, _KEEP_ALL_TERMS)
    afford_phases(queue.bmap)
    buffer = Buffer(queue.bmap, capacity, complete=queue.batch_admission == "complete")
    return solve_finite_chain(buffer, service, find_decay(queue.bmap, service))


def _wait_and_sojourn(chain: FiniteChain) -> tuple[Delay, Delay]:
    delays, service = FiniteDelays(chain), chain.service
    mean, variance = delays.wait_moments()
    return (
        Delay(mean, lambda: variance, lambda: Continuous(delays.overall(ZERO))),
        Delay(mean + service.mean, lambda: variance + service.variance, lambda: Continuous(delays.overall(service))),
    )
