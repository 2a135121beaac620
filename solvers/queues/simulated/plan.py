"""Put a queue in the terms of the simulator."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from solvers.laws.base import Law
from solvers.laws.families import Exponential
from solvers.limits import current_limits
from solvers.queues.model import Queue
from solvers.queues.shared.schedule import Period
from solvers.simulation.inputs.feed import MergedSource
from solvers.simulation.inputs.source import EVEN_CHANCE, Source, finite_source, markovian_source, renewal_source
from solvers.simulation.inputs.spells import Spells
from solvers.simulation.loops.records import UNLIMITED
from solvers.simulation.loops.station import state
from solvers.simulation.loops.station.lindley import run_lindley
from solvers.simulation.loops.station.servers import run_servers
from solvers.simulation.loops.station.sharing import run_sharing
from solvers.simulation.runs.station_plan import Plan, steps_of
from solvers.traffic.bmap import Bmap, FiniteSource, Renewal
from solvers.traffic.superposition import Arrivals, OpenArrivals, SimpleArrivals, Superposition, simple_parts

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
    spells = None if from_random_time else Spells.of(flows, [queue.service] * len(flows), speed(queue), pause(queue))
    return MergedSource(flows, groups, spells, phases_kept(arrival))


def phases_kept(arrival: OpenArrivals) -> int:
    """The phases of a sum, if a run follows them all and they are few enough to list. Otherwise 1."""
    return arrival.phases if isinstance(arrival, Superposition) and shows_phases(arrival) else 1


def shows_phases(arrival: Arrivals) -> bool:
    """A run draws the times between renewals whole, and keeps the joint law of no more phases than a solve has."""
    if isinstance(arrival, Superposition):
        return all(map(shows_phases, simple_parts(arrival))) and arrival.phases <= current_limits().max_phases
    if isinstance(arrival, Renewal):
        return arrival.interarrival.exponential
    return isinstance(arrival, Bmap | FiniteSource)


def largest_arrival(parts: Iterable[SimpleArrivals]) -> int:
    """The most customers that any of these parts brings at once."""
    return max((part.largest_batch if isinstance(part, Bmap) else 1 for part in parts), default=1)


def newest_first(queue: Queue) -> bool:
    return queue.discipline == "lcfs" or queue.preemptive


def repair_factor(queue: Queue) -> float:
    """How many times as long a service takes, on average, with the repairs that interrupt it."""
    return 1 + queue.breakdowns.rate * queue.breakdowns.repair.mean if queue.breakdowns else 1.0


def least_batch(queue: Queue) -> int:
    """The number for which a free server waits. With a linger of 0 it waits for none."""
    return 1 if queue.bulk_linger == 0 else queue.bulk_minimum


def starts_on_arrival(queue: Queue) -> bool:
    return queue.preemptive or queue.discipline == "processor_sharing"


def speed(queue: Queue) -> float:
    """The time of service that the servers clear in a unit of time while the queue is long."""
    if queue.discipline == "infinite_server":
        return math.inf
    size, service = customers_per_service(queue), queue.service.mean
    return _rate_of_work(queue) * size / (1 + size * queue.bulk_per_customer / service)


def _rate_of_work(queue: Queue) -> float:
    """Of servers that all have a job. Each is under repair by itself, so the number that serve is binomial."""
    servers, factor = queue.servers, repair_factor(queue)
    if not queue.speeds or factor == 1:
        return servers * queue.speed(servers) / factor
    busy = np.arange(1, servers + 1)
    ways = gammaln(servers + 1) - gammaln(busy + 1) - gammaln(servers - busy + 1)
    chances = np.exp(ways + xlogy(busy, 1 / factor) + xlog1py(servers - busy, -1 / factor))
    return float(chances @ (busy * np.take(queue.speeds, busy - 1, mode="clip")))


def customers_per_service(queue: Queue) -> float:
    """In a long queue. Where service starts on arrival, only the customers of one batch are served together.

    If they then wait for a minimum, this is only the most that a service could hold.
    """
    arrival, size = queue.arrival, queue.bulk_size or 1
    if not starts_on_arrival(queue):
        return size
    if isinstance(arrival, FiniteSource):
        return least_batch(queue)
    if least_batch(queue) > 1:
        largest = largest_arrival(simple_parts(arrival))
        return size if queue.breakdowns else min(least_batch(queue) - 1 + largest, size)
    return arrival.rate / _rate_of_services(arrival, size)


def _rate_of_services(arrival: OpenArrivals, size: int) -> float:
    """If each takes up to `size` customers of one batch."""
    if isinstance(arrival, Superposition):
        return sum(_rate_of_services(component, size) for component in arrival.components)
    if not isinstance(arrival, Bmap):
        return arrival.rate
    return float(np.ceil(np.arange(arrival.largest_batch + 1) / size) @ arrival.batch_rates @ arrival.stationary)


def pause(queue: Queue) -> float:
    """The mean of the times besides its own service for which a customer may hold the servers up, or be held up."""
    others = sum(law.mean for purpose, law in work_laws(queue).items() if purpose != state.SERVICE)
    if queue.bulk_size or queue.patience or queue.speeds:
        slowest = min(queue.speeds[: queue.servers]) if queue.speeds else 1.0
        others += (queue.service.mean + (queue.bulk_size or 1) * queue.bulk_per_customer) / slowest
    gathering = min((least_batch(queue) - 1) / queue.arrival.rate, queue.bulk_linger or math.inf)
    return others + gathering + (1 / queue.retrial.rate if queue.retrial else 0.0)


def _laws(queue: Queue, scheduled: bool) -> dict[int, Law | None]:
    laws: dict[int, Law | None] = {**work_laws(queue), state.PATIENCE: queue.patience}
    if queue.breakdowns and state.REPAIR in laws:
        laws[state.UPTIME] = Exponential(1 / queue.breakdowns.rate)
    if scheduled or state.REPAIR in laws:
        laws[state.CHOICE] = EVEN_CHANCE
    if queue.retrial:
        laws[state.RETRY_CHANCE], laws[state.RETRY_DELAY] = EVEN_CHANCE, Exponential(1 / queue.retrial.rate)
    return laws


def _rules(queue: Queue, laws: dict[int, Law | None]) -> dict[str, float]:
    linger = queue.bulk_linger if queue.bulk_linger and queue.bulk_minimum > 1 else math.inf
    return {
        "capacity": queue.capacity or UNLIMITED,
        "bulk": queue.bulk_size or 1,
        "minimum": least_batch(queue),
        "linger": linger,
        "per_customer": queue.bulk_per_customer,
        "retry_chance": queue.retrial.probability if queue.retrial else 0.0,
        "horizon": math.inf,
        "shares": queue.discipline == "processor_sharing",
        "whole_batches": queue.batch_admission == "complete",
        "newest_first": newest_first(queue),
        "preempts": queue.preemptive,
        "repeats": state.NEW_SERVICE in laws,
        "first_service": state.FIRST_SERVICE in laws,
        "setup": state.SETUP in laws,
        "vacations": state.VACATION in laws,
        "more_vacations": state.VACATION in laws and queue.vacation is not None and queue.vacation.policy == "multiple",
        "fails": state.REPAIR in laws,
        "in_batches": queue.bulk_size is not None,
        "impatient": queue.patience is not None,
        "has_deadlines": queue.patience is not None or linger < math.inf,
        "has_speeds": queue.speeds is not None,
    }


def _loop(queue: Queue, source: Source | MergedSource, scheduled: bool) -> Callable[[state.Station], None]:
    if queue.discipline == "processor_sharing":
        return run_sharing
    single_renewals = isinstance(source, Source) and source.single_renewals
    is_plain = single_renewals and queue.single_unlimited and not queue.options and not scheduled
    return run_lindley if is_plain else run_servers


def plan_of(queue: Queue, source: Source | MergedSource, periods: Sequence[Period] = ()) -> Plan:
    """With `periods` it is for replications, which add their looks and their start."""
    laws, loop = _laws(queue, bool(periods)), _loop(queue, source, bool(periods))
    unlimited = queue.discipline == "infinite_server"
    steps = [
        (period.start, period.arrival_scale, UNLIMITED if unlimited else period.servers)
        for period in periods or [Period(0.0, 1.0, queue.servers)]
    ]
    return Plan(loop, source, laws, _rules(queue, laws), steps_of(steps), np.array([0.0, *(queue.speeds or [1.0])]))
