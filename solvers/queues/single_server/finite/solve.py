"""The measures of BMAP/G/1/K, with or without a pause or a first service, and of the finite-source M/G/1."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from solvers.laws.atoms import ZERO
from solvers.laws.composite import mixture
from solvers.limits import afford
from solvers.measures.abridged_count import AbridgedCount
from solvers.measures.count import Count
from solvers.measures.delay import Continuous, Delay
from solvers.measures.flow import ALL_LOST, Fate
from solvers.measures.results import Epochs, QueueResult, Seen, gap, passed
from solvers.numerics import Array
from solvers.numerics.series.abridged import Abridged
from solvers.queues.model import Queue
from solvers.queues.shared.one_server.buffer import Buffer
from solvers.queues.shared.one_server.decay import Decay, afford_phases, find_decay
from solvers.queues.single_server.common.supplementary import service_in_progress
from solvers.queues.single_server.finite.busy_period import finite_busy_period
from solvers.queues.single_server.finite.chain import FiniteChain, FlowChain, Listing, solve_finite_chain
from solvers.queues.single_server.finite.delay import FiniteDelays
from solvers.queues.single_server.finite.opening import FiniteOpening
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
    work = throughput * service.mean
    if queue.first_service and chain.stage:
        busy += float(chain.stage.time.sum())
        work = _above_level_zero(ends.departures) * service.mean + _first_rate(chain) * queue.first_service.mean
    in_system = AbridgedCount(lambda *sizes: chain.listing(*sizes).whole, partial(_by_phase, chain))
    in_queue = _waiting(chain, lambda listing: listing.whole)
    wait, sojourn = _wait_and_sojourn(chain)

    checks = {
        "flow_balance": gap(admitted.mass, throughput),
        "utilization": gap(busy, work),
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
        wait_probability=min(_delayed(chain) / admitted.mass, 1.0),
        number_in_system=in_system,
        number_in_queue=in_queue,
        waiting_time=wait,
        sojourn_time=sojourn,
        epochs=cache(partial(_epochs, chain)),
        busy_period=partial(finite_busy_period, chain, throughput, busy),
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
    opening = FiniteOpening(queue, capacity) if queue.setup or queue.vacation or queue.first_service else None
    return solve_finite_chain(buffer, service, find_decay(queue.bmap, service), opening)


def _above_level_zero(law: Abridged) -> float:
    return float(law.rows[1:].sum()) + law.middle.mass


def _first_rate(chain: FiniteChain) -> float:
    """The rate of busy periods."""
    return float(chain.ends.departures.rows[0].sum())


def _delayed(chain: FiniteChain) -> float:
    """The rate of customers who wait: behind another, for the end of a pause, or for a set-up that takes time."""
    delayed, opening = _above_level_zero(chain.ends.admitted), chain.opening
    if opening and opening.phantoms and chain.stage:
        delayed += float(chain.stage.found[0])
    if opening and opening.setup:
        delayed += float(chain.ends.found_idle[0]) * opening.setup.sf(0.0).value
    return delayed


def _waiting(chain: FiniteChain, rates: Callable[[Listing], Abridged]) -> Count:
    """The number waiting, where `rates` gives the number in the system. In a pause, nobody is in service."""
    opening = chain.opening

    def with_phantom(head: int, top: int) -> Abridged:
        listing = chain.listing(head, top)
        if not opening or not opening.phantoms or listing.in_stage is None:
            return rates(listing)
        law, active, paused = listing.law, listing.law.rows.copy(), listing.in_stage.copy()
        if opening.setup:
            active[0], paused[0] = 0, paused[0] + active[0]
        serving = rates(replace(listing, law=law.with_values(active, law.middle), in_stage=None))
        pausing = rates(replace(listing, law=law.with_values(0 * active, law.middle), in_stage=paused))
        rows = np.pad(serving.rows, ((0, 1), (0, 0))) + np.pad(pausing.rows, ((1, 0), (0, 0)))
        return Abridged.in_full(rows) if law.is_full else serving.with_values(rows[:-1], serving.middle)

    return AbridgedCount(with_phantom, lowered_by=1)


def _by_phase(chain: FiniteChain, length: int) -> Array:
    law = chain.resolved(length).listing(length).whole
    return law.rows[: law.head]


def _epoch_relation(listing: Listing) -> float:
    """The residual over the levels that are listed whole."""
    law, found, left = listing.law, listing.admitted.rows[:-1, 0], listing.departures.rows.sum(axis=1)
    whole = slice(None) if law.is_full else np.r_[: law.head, -law.top + 1 : 0]
    return epoch_gap(found[whole], left[whole])


def _epochs(chain: FiniteChain) -> Epochs:
    def seen(rates: Callable[[Listing], Abridged]) -> Seen:
        return Seen(AbridgedCount(lambda *sizes: rates(chain.listing(*sizes))), _waiting(chain, rates))

    left = AbridgedCount(lambda *sizes: chain.listing(*sizes).departures)
    return Epochs(Seen(left, left.lowered(1)), seen(Listing.batches), seen(Listing.customers))


def _service_in_progress(chain: FiniteChain, time: float, length: int) -> tuple[Array, Array]:
    """The level only rises during a service, so the lowest levels need only the services that start there."""
    listing = chain.resolved(length).listing(length)
    elapsed, remaining = service_in_progress(listing.buffer, chain.service, listing.starts, time, length)
    if (opening := chain.opening) and opening.first_service and (stage := chain.stage):
        in_first = service_in_progress(stage.buffer, opening.law, stage.starts, time, length)
        return elapsed + in_first[0], remaining + in_first[1]
    return elapsed, remaining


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
    first, own_mean, own_variance = service, service.mean, service.variance
    if chain.opening and chain.opening.first_service:
        # Those who have the first service do not wait, which ties a customer's own service to its wait.
        first, share = chain.opening.first_service, float(chain.ends.found_idle[0]) / chain.ends.admitted.mass
        own = mixture([first, service], [share, _delayed(chain) / chain.ends.admitted.mass])
        own_mean, own_variance = own.mean, own.variance + 2 * mean * share * (service.mean - first.mean)
    return (
        Delay(mean, lambda: variance, lambda: Continuous(delays.overall(ZERO, ZERO))),
        Delay(mean + own_mean, lambda: variance + own_variance, lambda: Continuous(delays.overall(service, first))),
    )
