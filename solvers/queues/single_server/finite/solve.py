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
    chain = _solve_chain(queue)
    ends = chain.ends
    throughput, lost, busy = ends.departures.mass, float(ends.lost.sum()), _utilization(chain)
    in_system = AbridgedCount(lambda head, top: chain.listing(head, top).whole, partial(_by_phase, chain))
    in_queue = _waiting(chain, lambda listing: listing.whole)
    wait, sojourn = _wait_and_sojourn(chain)

    checks = {
        "flow_balance": gap(ends.admitted.mass, throughput),
        "utilization": gap(busy, _work_rate(chain)),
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
        offered_load=offered * queue.service.mean,
        utilization=busy,
        loss_probability=lost / offered,
        wait_probability=min(_delayed(chain) / ends.admitted.mass, 1.0),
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


def _utilization(chain: FiniteChain) -> float:
    """The time in service. A first service counts, and a pause does not."""
    busy = _above_level_zero(chain.ends.law)
    if chain.opening and chain.opening.first_service and chain.stage:
        busy += float(chain.stage.time.sum())
    return busy


def _work_rate(chain: FiniteChain) -> float:
    """The work that is started in a unit of time, which must equal the utilization."""
    ends, first_service = chain.ends, chain.opening.first_service if chain.opening else None
    if first_service is None:
        return ends.departures.mass * chain.service.mean
    return _above_level_zero(ends.departures) * chain.service.mean + float(ends.emptying.sum()) * first_service.mean


def _delayed(chain: FiniteChain) -> float:
    """The rate of customers who wait: behind another, for the end of a pause, or for a set-up that takes time."""
    delayed, opening = _above_level_zero(chain.ends.admitted), chain.opening
    if opening and opening.phantoms and chain.stage:
        delayed += float(chain.stage.found[0])
    if opening and opening.setup:
        delayed += float(chain.ends.found_idle[0]) * opening.setup.sf(0.0).value
    return delayed


def _waiting(chain: FiniteChain, read: Callable[[Listing], Abridged]) -> Count:
    """The number waiting, where `read` gives the number in the system."""
    return AbridgedCount(lambda head, top: _with_phantom(chain.listing(head, top), chain.opening, read), lowered_by=1)


def _with_phantom(listing: Listing, opening: FiniteOpening | None, read: Callable[[Listing], Abridged]) -> Abridged:
    """The number in the system, and one more in a pause. All who are there then wait, so this less 1 is the queue."""
    if not opening or not opening.phantoms or listing.in_stage is None:
        return read(listing)
    law, active, paused = listing.law, listing.law.rows.copy(), listing.in_stage.copy()
    if opening.setup:
        # A batch that finds the server idle waits as a whole, as it would in a pause.
        paused[0] += active[0]
        active[0] = 0
    serving = read(replace(listing, law=law.with_values(active, law.middle), in_stage=None))
    pausing = read(replace(listing, law=law.with_values(np.zeros_like(active), law.middle), in_stage=paused))
    rows = np.zeros((len(serving.rows) + 1, serving.rows.shape[1]))
    rows[:-1] = serving.rows
    rows[1:] += pausing.rows
    return Abridged.in_full(rows) if law.is_full else serving.with_values(rows[:-1], serving.middle)


def _by_phase(chain: FiniteChain, length: int) -> Array:
    law = chain.resolved(length).listing(length).whole
    return law.rows[: law.head]


def _epoch_relation(listing: Listing) -> float:
    """The residual over the levels that are listed whole."""
    law, found, left = listing.law, listing.admitted.rows[:-1, 0], listing.departures.rows.sum(axis=1)
    whole = slice(None) if law.is_full else np.r_[: law.head, -law.top + 1 : 0]
    return epoch_gap(found[whole], left[whole])


def _epochs(chain: FiniteChain) -> Epochs:
    def count(read: Callable[[Listing], Abridged]) -> Count:
        return AbridgedCount(lambda head, top: read(chain.listing(head, top)))

    left = count(lambda listing: listing.departures)
    return Epochs(
        departure=Seen(left, left.lowered(1)),
        batch_arrival=Seen(count(Listing.batches), _waiting(chain, Listing.batches)),
        arrival=Seen(count(Listing.customers), _waiting(chain, Listing.customers)),
    )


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

    def wait() -> Delay:
        return _wait_and_sojourn(FlowChain(chain, rates))[0]

    return Fate(admitted / offered if lost else 1.0, lost / offered, wait)


def _wait_and_sojourn(chain: FiniteChain) -> tuple[Delay, Delay]:
    delays, service = FiniteDelays(chain), chain.service
    mean, variance = delays.wait_moments()
    first, own_mean, added_variance = service, service.mean, service.variance
    if chain.opening and chain.opening.first_service:
        first, admitted = chain.opening.first_service, chain.ends.admitted.mass
        share_first = float(chain.ends.found_idle[0]) / admitted
        own = mixture([first, service], [share_first, _delayed(chain) / admitted])
        # Those who have the first service do not wait, which ties a customer's own service to its wait.
        twice_covariance = 2 * mean * share_first * (service.mean - first.mean)
        own_mean, added_variance = own.mean, own.variance + twice_covariance
    return (
        Delay(mean, lambda: variance, lambda: Continuous(delays.overall(ZERO, ZERO))),
        Delay(mean + own_mean, lambda: variance + added_variance, lambda: Continuous(delays.overall(service, first))),
    )
