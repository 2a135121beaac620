"""The measures of BMAP/G/1/K and of the finite-source M/G/1."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from solvers.laws.atoms import ZERO
from solvers.limits import afford
from solvers.measures.abridged_count import AbridgedCount
from solvers.measures.delay import Continuous, Delay
from solvers.measures.flow import ALL_LOST, Fate
from solvers.measures.results import Epochs, QueueResult, Seen, gap, passed
from solvers.numerics import Array
from solvers.numerics.abridged import Abridged
from solvers.queues.model import Queue
from solvers.queues.shared.buffer import Buffer
from solvers.queues.shared.decay import Decay, afford_phases, find_decay
from solvers.queues.single_server.busy_period import finite_busy_period
from solvers.queues.single_server.finite_chain import FiniteChain, FlowChain, Listing, solve_finite_chain
from solvers.queues.single_server.finite_delay import FiniteDelays
from solvers.queues.single_server.supplementary import service_in_progress
from solvers.traffic.admission import epoch_gap
from solvers.traffic.bmap import Bmap, FiniteSource

_KEEP_ALL_TERMS = Decay(0.0, math.inf)
"""A finite source has no decay rate to cut its series by. Under an infinite tilt, only underflow ends them."""


def solve_finite_buffer(queue: Queue) -> QueueResult:
    """Solve the chain at departures, and read the loss, the counts and the delays from its law at a random time."""
    chain, service = _solve_chain(queue), queue.service
    ends = chain.ends
    admitted, lost = ends.admitted, float(ends.lost.sum())
    throughput, busy = ends.departures.mass, _above_level_zero(ends.law)
    in_system = AbridgedCount(lambda *sizes: chain.listing(*sizes).law, partial(_by_phase, chain))
    in_queue = in_system.lowered(1)
    wait, sojourn = _wait_and_sojourn(chain)

    checks = {
        "flow_balance": gap(admitted.mass, throughput),
        "utilization": gap(busy, throughput * service.mean),
        "epoch_relation": _epoch_relation(ends),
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
        wait_probability=_above_level_zero(admitted) / admitted.mass,
        number_in_system=in_system,
        number_in_queue=in_queue,
        waiting_time=wait,
        sojourn_time=sojourn,
        epochs=cache(partial(_epochs, chain)),
        busy_period=partial(finite_busy_period, chain, throughput),
        service_in_progress=partial(_service_in_progress, chain),
        fate=partial(_fate, chain),
    )


def _solve_chain(queue: Queue) -> FiniteChain:
    arrival, service, capacity = queue.arrival, queue.service, queue.places or 1
    if isinstance(arrival, FiniteSource):
        # Every level is a boundary state, and has an integrator beside it.
        afford("This number of sources", phases=2 * capacity)
        idle_sources = arrival.sources - np.arange(capacity + 1.0)
        buffer = Buffer(Bmap.from_poisson(arrival.rate), capacity, intensity=idle_sources)
        return solve_finite_chain(buffer, service, _KEEP_ALL_TERMS)
    afford_phases(queue.bmap.phases)
    buffer = Buffer(queue.bmap, capacity, complete=queue.batch_admission == "complete", abridged=True)
    return solve_finite_chain(buffer, service, find_decay(queue.bmap, service))


def _above_level_zero(law: Abridged) -> float:
    return float(law.rows[1:].sum()) + law.middle.mass


def _by_phase(chain: FiniteChain, length: int) -> Array:
    law = chain.resolved(length).listing(length).law
    return law.rows[: law.head]


def _epoch_relation(listing: Listing) -> float:
    """The residual over the levels that are listed whole."""
    law, found, left = listing.law, listing.admitted.rows[:-1, 0], listing.departures.rows.sum(axis=1)
    whole = slice(None) if law.is_full else np.r_[: law.head, -law.top + 1 : 0]
    return epoch_gap(found[whole], left[whole])


def _epochs(chain: FiniteChain) -> Epochs:
    def seen(rates: Callable[[Listing], Abridged]) -> Seen:
        count = AbridgedCount(lambda *sizes: rates(chain.listing(*sizes)))
        return Seen(count, count.lowered(1))

    return Epochs(seen(lambda listing: listing.departures), seen(Listing.batches), seen(Listing.customers))


def _service_in_progress(chain: FiniteChain, time: float, length: int) -> tuple[Array, Array]:
    """The level only rises during a service, so the lowest levels need only the services that start there."""
    listing = chain.resolved(length).listing(length)
    return service_in_progress(listing.buffer, chain.service, listing.starts, time, length)


def _fate(chain: FiniteChain, rates: Array) -> Fate:
    if not chain.buffer.admission.admits(rates):
        return ALL_LOST
    ends = chain.ends.of_flow(rates)
    admitted, lost = ends.admitted.mass, float(ends.lost.sum())
    offered = float(np.arange(len(rates)) @ rates @ chain.buffer.arrival.stationary)
    passed({"arrival_rate": gap(admitted + lost, offered)})
    return Fate(
        admitted / offered if lost else 1.0, lost / offered, lambda: _wait_and_sojourn(FlowChain(chain, rates))[0]
    )


def _wait_and_sojourn(chain: FiniteChain) -> tuple[Delay, Delay]:
    delays, service = FiniteDelays(chain), chain.service
    mean, variance = delays.wait_moments()
    return (
        Delay(mean, lambda: variance, lambda: Continuous(delays.overall(ZERO))),
        Delay(mean + service.mean, lambda: variance + service.variance, lambda: Continuous(delays.overall(service))),
    )
