"""Put a queue in the terms of the simulator."""

import math

import numpy as np

from solvers.laws.base import Law
from solvers.laws.families import Exponential
from solvers.limits import current_limits
from solvers.numerics import Array
from solvers.queues.model import Queue
from solvers.simulation.arrivals import Source, finite_source, markovian_source, renewal_source
from solvers.simulation.feed import MergedSource
from solvers.simulation.loops import state
from solvers.simulation.loops.lindley import run_lindley
from solvers.simulation.loops.servers import run_servers
from solvers.simulation.loops.sharing import run_sharing
from solvers.simulation.spells import Spells
from solvers.simulation.station import Plan
from solvers.traffic.bmap import Bmap, FiniteSource, Renewal
from solvers.traffic.superposition import Arrivals, OpenArrivals, Superposition, as_bmap, simple_parts

WORK = (state.SERVICE, state.FIRST_SERVICE, state.NEW_SERVICE, state.SETUP, state.VACATION, state.REPAIR)
"""The purposes of the times that keep a server from the next customer."""


def work_laws(queue: Queue) -> dict[int, Law]:
    """The laws that this queue has for `WORK`. Among infinitely many servers, nobody misses those on vacation."""
    vacation = None if queue.discipline == "infinite_server" else queue.vacation
    laws = {
        state.SERVICE: queue.service,
        state.FIRST_SERVICE: queue.first_service,
        state.NEW_SERVICE: queue.service if queue.discipline == "lcfs_preemptive_repeat" else None,
        state.SETUP: queue.setup,
        state.VACATION: vacation.duration if vacation else None,
        state.REPAIR: queue.breakdowns.repair if queue.breakdowns and queue.breakdowns.rate else None,
    }
    return {purpose: law for purpose, law in laws.items() if law}


def source_of(queue: Queue, from_random_time: bool = False) -> Source | MergedSource:
    arrival = queue.arrival
    if isinstance(arrival, Bmap):
        return markovian_source(arrival, arrival.stationary)
    if isinstance(arrival, FiniteSource):
        return finite_source(arrival)
    if isinstance(arrival, Renewal):
        return renewal_source(arrival, from_random_time)
    flows = arrival.components if isinstance(arrival, Superposition) else [arrival]
    alike = arrival.alike if isinstance(arrival, Superposition) else [0]
    groups = np.unique(alike, return_inverse=True)[1].tolist()
    # A replication draws its own offsets.
    spells = None if from_random_time else Spells.of(flows, [queue.service] * len(flows), speed(queue), _pause(queue))
    return MergedSource(flows, groups, spells, _phases_kept(arrival))


def source_from_phase(queue: Queue, phase: int | None) -> Source | MergedSource:
    """For replications of Markovian arrivals, from this phase or from their equilibrium."""
    if not isinstance(queue.arrival, Superposition):
        arrival = queue.full_bmap
        return markovian_source(arrival, arrival.stationary if phase is None else np.eye(1, arrival.phases, phase)[0])
    parts = Superposition([as_bmap(part) or part for part in simple_parts(queue.arrival)])
    start = None if phase is None else parts.digits(phase)
    return MergedSource([parts], [0], phases=_phases_kept(parts), start=start)


def _phases_kept(arrival: OpenArrivals) -> int:
    """The phases of a sum, if a run follows them all and they are few enough to list. Otherwise 1."""
    return arrival.phases if isinstance(arrival, Superposition) and shows_phases(arrival) else 1


def shows_phases(arrival: Arrivals) -> bool:
    """A run draws the times between renewals whole, and keeps the joint law of no more phases than a solve has."""
    if isinstance(arrival, Superposition):
        return all(map(shows_phases, simple_parts(arrival))) and arrival.phases <= current_limits().max_phases
    return isinstance(arrival, Bmap | FiniteSource) or (
        isinstance(arrival, Renewal) and arrival.interarrival.exponential
    )


def speed(queue: Queue) -> float:
    """The time of service that the servers clear in a unit of time while the queue is long."""
    if queue.discipline == "infinite_server":
        return math.inf
    stretch = 1 + queue.breakdowns.rate * queue.breakdowns.repair.mean if queue.breakdowns else 1.0
    return queue.servers * customers_per_service(queue) / stretch


def customers_per_service(queue: Queue) -> float:
    """In a long queue. Where service starts on arrival, only the customers of one batch are served together."""
    arrival, size = queue.arrival, queue.bulk_size or 1
    if not (queue.preemptive or queue.discipline == "processor_sharing"):
        return size
    return 1.0 if isinstance(arrival, FiniteSource) else arrival.rate / _rate_of_services(arrival, size)


def _rate_of_services(arrival: OpenArrivals, size: int) -> float:
    """If each takes up to `size` customers of one batch."""
    if isinstance(arrival, Superposition):
        return sum(_rate_of_services(component, size) for component in arrival.components)
    if not isinstance(arrival, Bmap):
        return arrival.rate
    return float(np.ceil(np.arange(arrival.largest_batch + 1) / size) @ arrival.batch_rates @ arrival.stationary)


def _pause(queue: Queue) -> float:
    """The mean of the times besides its own service for which a customer may hold the servers up."""
    others = sum(law.mean for purpose, law in work_laws(queue).items() if purpose != state.SERVICE)
    return others + (queue.service.mean if queue.bulk_size else 0.0)


def plan_of(queue: Queue, source: Source | MergedSource, present: int = 0, looks: Array | None = None) -> Plan:
    laws: dict[int, Law | None] = dict(work_laws(queue))
    if queue.breakdowns and state.REPAIR in laws:
        laws[state.UPTIME] = Exponential(1 / queue.breakdowns.rate)
    shares = queue.discipline == "processor_sharing"
    rules = {
        "servers": state.UNLIMITED if queue.discipline == "infinite_server" else queue.servers,
        "capacity": queue.capacity or state.UNLIMITED,
        "bulk": queue.bulk_size or 1,
        "present_at_start": present,
        "shares": shares,
        "whole_batches": queue.batch_admission == "complete",
        "newest_first": queue.discipline == "lcfs" or queue.preemptive,
        "preempts": queue.preemptive,
        "repeats": state.NEW_SERVICE in laws,
        "first_service": state.FIRST_SERVICE in laws,
        "setup": state.SETUP in laws,
        "vacations": state.VACATION in laws,
        "more_vacations": queue.vacation is not None and queue.vacation.policy == "multiple",
        "fails": state.REPAIR in laws,
    }
    loop = run_sharing if shares else run_servers
    if looks is not None:
        return Plan(loop, source, laws, rules, looks)
    plain = isinstance(source, Source) and source.single_renewals and queue.single_unlimited and not queue.options
    return Plan(run_lindley if plain else loop, source, laws, rules)
