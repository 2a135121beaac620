"""The table of models: which method solves which queue. No other module chooses between families."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

from solvers.measures.delay import Delay
from solvers.measures.flow import Fate
from solvers.measures.results import QueueResult
from solvers.numerics import Array
from solvers.queues.disciplines.breakdowns import solve_breakdowns, with_completion_times
from solvers.queues.disciplines.bulk import has_short_linger, solve_bulk
from solvers.queues.disciplines.lcfs import with_lcfs_delays
from solvers.queues.disciplines.preemptive_repeat import solve_preemptive_repeat
from solvers.queues.disciplines.symmetric import solve_symmetric
from solvers.queues.idle_options import idle_option, with_idle_option
from solvers.queues.many_servers.fixed_service import solve_fixed_service
from solvers.queues.many_servers.infinite_server import solve_infinite_server
from solvers.queues.many_servers.markov import solve_markov
from solvers.queues.many_servers.modulated_fixed_service import solve_modulated_fixed_service
from solvers.queues.many_servers.pool.retrial import solve_retrial
from solvers.queues.many_servers.pool.sharing import (
    solve_infinite_server_with_breakdowns,
    solve_insensitive,
    solve_shared_by_finite_source,
    solve_sharing,
)
from solvers.queues.many_servers.pool.solve import solve_multi_server
from solvers.queues.model import Queue
from solvers.queues.paced.periodic import is_periodic_queue, solve_periodic
from solvers.queues.patience.solve import solve_with_patience
from solvers.queues.renewal.exponential import solve_renewal_exponential
from solvers.queues.renewal.general.solve import solve_general
from solvers.queues.renewal.no_waiting import nobody_waits, solve_no_waiting
from solvers.queues.renewal.phase_type import solve_renewal_phase_type
from solvers.queues.shared.pool.server_pool import is_pool
from solvers.queues.shared.pool.stay import Stay
from solvers.queues.single_server.finite.solve import solve_finite_buffer
from solvers.queues.single_server.phase_cut import on_likely_phases
from solvers.queues.single_server.unlimited.solve import solve_unlimited_buffer
from solvers.traffic.bmap import FiniteSource, Renewal

MOST_COUNTED_PHASES = 50
"""A phase-type law with more phases is quicker to treat as a general law than to count phase by phase."""
_MOST_WALK_STATES = 100
"""Phases times servers. Past this, G/D/c is quicker than MAP/D/c, whose cost grows with the cube of that product."""
_STIFF_EVENTS = 200
"""Past this many moves of the arrival process in one service, following them one by one is slow."""
_LONG_REPAIR_EVENTS = 30
"""It is slow too past this many in a mean repair."""
_MOST_REPAIR_STATES = 200
"""A chain that counts the phases of the repairs is then quicker, if it has no more states than this in a level."""


@dataclass(frozen=True)
class Method:
    """A row of the table.

    It takes a queue that has all of `options`, that has no others but those in `also`, and for which `covers` holds.
    A method that treats the times between arrivals as a general law has no `arrival_phases` to report.
    """

    name: str
    covers: Callable[[Queue], bool]
    solve: Callable[[Queue], QueueResult]
    options: tuple[str, ...] = ()
    also: tuple[str, ...] = ()
    arrival_phases: bool = True

    def takes(self, queue: Queue) -> bool:
        return set(self.options) <= set(queue.options) <= {*self.options, *self.also} and self.covers(queue)


# What a row may ask of a queue.


def _finite_source(queue: Queue) -> bool:
    return isinstance(queue.arrival, FiniteSource)


def _renewal(queue: Queue) -> bool:
    return isinstance(queue.arrival, Renewal)


def _fixed_unlimited(queue: Queue) -> bool:
    return queue.service.fixed and queue.capacity is None


def _general_renewal(queue: Queue) -> bool:
    """Renewal arrivals that are not phase-type, or have too many phases to be worth counting."""
    arrival = queue.arrival
    return isinstance(arrival, Renewal) and not 0 < arrival.interarrival.phase_count <= MOST_COUNTED_PHASES


def _counted_phases(queue: Queue) -> bool:
    """A MAP of several phases, unless it is a renewal law that would make a large walk with this many servers."""
    if queue.poisson:
        return False
    if isinstance(queue.arrival, Renewal):
        return 0 < queue.arrival.interarrival.phase_count * queue.servers <= _MOST_WALK_STATES
    return queue.single_arrivals


def _plain_poisson(queue: Queue) -> bool:
    """M/G/1. Under `infinite_server` too, `servers` is 1."""
    return queue.single_unlimited and queue.poisson


def _plain_map(queue: Queue) -> bool:
    return queue.single_unlimited and queue.single_arrivals


def _no_waiting_room(queue: Queue) -> bool:
    return queue.places is not None and queue.places <= queue.servers


def _stiff_with_few_phases(queue: Queue) -> bool:
    service = queue.service
    return 0 < service.phase_count <= MOST_COUNTED_PHASES and queue.bmap.event_rate * service.mean > _STIFF_EVENTS


def _retrial_pool(queue: Queue) -> bool:
    """A pool with a capacity. Under complete admission, some batch must be small enough to get in."""
    if not (is_pool(queue) and queue.capacity):
        return False
    return queue.batch_admission == "partial" or bool(queue.bmap.batch_rates[: queue.capacity + 1].any())


def _shared_pool(queue: Queue) -> bool:
    """With several phases of service, all who are present are counted by phase, so their number must be limited."""
    return is_pool(queue) and (queue.service.phase_count == 1 or queue.capacity is not None)


def _one_unlimited(queue: Queue) -> bool:
    return queue.markovian and queue.single_unlimited


def _one_finite(queue: Queue) -> bool:
    return queue.markovian and queue.servers == 1 and queue.capacity is not None


def _one_failing(queue: Queue) -> bool:
    """One server under Markovian arrivals or a finite source, which could be solved if it never failed."""
    one = queue.servers == 1 and (queue.markovian or _finite_source(queue))
    return one and find_method(queue.without("breakdowns")) is not None


def _long_repairs(queue: Queue) -> bool:
    """Whether one server's repairs are so long that counting their phases is quicker than taking completion times."""
    assert queue.breakdowns
    if not (queue.servers == 1 and is_pool(queue)):
        return False
    few = queue.bmap.phases * Stay.phase_count(queue.service, queue.breakdowns) <= _MOST_REPAIR_STATES
    return few and queue.bmap.event_rate * queue.breakdowns.repair.mean > _LONG_REPAIR_EVENTS


# Methods that join two families.


def _birth_death(queue: Queue) -> QueueResult:
    """The product form knows nothing of single services, so one server takes those items from its embedded chain."""
    result = solve_markov(queue)
    if queue.servers > 1:
        return result
    embedded = cache(lambda: solve_unlimited_buffer(queue) if queue.places is None else solve_finite_buffer(queue))
    return replace(
        result,
        busy_period=lambda: embedded().busy_period(),
        service_in_progress=lambda time, length: embedded().service_in_progress(time, length),
    )


def _finite_buffer(queue: Queue) -> QueueResult:
    """Under stiff arrivals, a phase-type service takes its delay tails from the chain that counts its phases."""
    result = solve_finite_buffer(queue)
    if not _stiff_with_few_phases(queue):
        return result
    by_phases = cache(lambda: solve_multi_server(queue))

    def fate(rates: Array) -> Fate:
        own = result.fate(rates)
        return replace(own, wait=lambda: own.wait().distributed_as(lambda: by_phases().fate(rates).wait()))

    return replace(
        result,
        waiting_time=result.waiting_time.distributed_as(lambda: by_phases().waiting_time),
        sojourn_time=result.sojourn_time.distributed_as(lambda: by_phases().sojourn_time),
        fate=fate,
    )


def _lcfs(queue: Queue) -> QueueResult:
    return with_lcfs_delays(queue, solve_unlimited_buffer(replace(queue, discipline="fcfs")))


def _shared_processor(queue: Queue) -> QueueResult:
    """With exponential service, the chain adds the rest of the sojourn to its mean."""
    result = solve_symmetric(queue)
    if not queue.service.exponential:
        return result
    by_chain = cache(lambda: solve_sharing(queue).sojourn_time)
    return replace(result, sojourn_time=Delay(result.sojourn_time.mean, lambda: by_chain().variance, by_chain))


def _by_table(queue: Queue) -> QueueResult:
    method = find_method(queue)
    assert method
    return method.solve(queue)


def _failing_by_phases(queue: Queue) -> QueueResult:
    """The chain has no busy period, so that still comes from completion times."""
    return replace(solve_multi_server(queue), busy_period=lambda: with_completion_times(_by_table, queue).busy_period())


_insensitive_sharing = partial(solve_insensitive, solve_sharing)
_SHARED, _AMPLE = ("processor_sharing",), ("infinite_server",)


METHODS = [
    Method("M/M/c/K", lambda q: (q.poisson or _finite_source(q)) and q.service.exponential, _birth_death),
    Method("the loss system M/G/c/c", lambda q: (q.poisson or _finite_source(q)) and _no_waiting_room(q), _birth_death),
    Method(
        "G/M/c/K",
        lambda q: _general_renewal(q) and q.service.exponential,
        solve_renewal_exponential,
        arrival_phases=False,
    ),
    Method(
        "G/PH/1",
        lambda q: _general_renewal(q) and q.service.phase_count > 0 and q.single_unlimited,
        solve_renewal_phase_type,
        arrival_phases=False,
    ),
    Method("BMAP/G/1", lambda q: q.markovian and q.single_unlimited, partial(on_likely_phases, solve_unlimited_buffer)),
    Method("BMAP/G/1/K", lambda q: q.markovian and q.servers == 1, partial(on_likely_phases, _finite_buffer)),
    Method("the finite-source M/G/1", lambda q: _finite_source(q) and q.servers == 1, solve_finite_buffer),
    Method("M/D/c", lambda q: q.poisson and q.service.fixed and q.capacity is None, solve_fixed_service),
    Method("BMAP/PH/c/K", lambda q: q.markovian and q.service.phase_count > 0, solve_multi_server),
    Method("a queue in which nobody waits", nobody_waits, solve_no_waiting, arrival_phases=False),
    Method("MAP/D/c", lambda q: _counted_phases(q) and _fixed_unlimited(q), solve_modulated_fixed_service),
    Method("G/G/1", lambda q: _renewal(q) and q.single_unlimited, solve_general, arrival_phases=False),
    Method("G/D/c", lambda q: _renewal(q) and _fixed_unlimited(q), solve_general, arrival_phases=False),
    Method("N·D/D/1", is_periodic_queue, solve_periodic, arrival_phases=False),
    Method("M/G/1 LCFS", _plain_poisson, _lcfs, ("lcfs",)),
    Method("M/G/1 LCFS preemptive resume", _plain_poisson, solve_symmetric, ("lcfs_preemptive_resume",)),
    Method("M/G/1 processor sharing", _plain_poisson, _shared_processor, _SHARED),
    Method("M/G/c/K processor sharing", lambda q: q.poisson, _insensitive_sharing, _SHARED, also=("speeds",)),
    Method("finite-source processor sharing", _finite_source, solve_shared_by_finite_source, _SHARED),
    Method("BMAP/PH/c/K processor sharing", _shared_pool, solve_sharing, _SHARED, also=("speeds",)),
    Method("M/G/inf", _plain_poisson, solve_infinite_server, _AMPLE),
    Method("M/G/inf with speeds", _plain_poisson, _insensitive_sharing, (*_AMPLE, "speeds")),
    Method("M/G/inf with breakdowns", _plain_poisson, solve_infinite_server_with_breakdowns, (*_AMPLE, "breakdowns")),
    Method(
        "BMAP/PH/inf", lambda q: is_pool(q) and q.single_unlimited, solve_sharing, _AMPLE, also=("speeds", "breakdowns")
    ),
    Method("M/G/1 with breakdowns", _plain_poisson, solve_breakdowns, ("breakdowns",)),
    Method("M/G/1 with bulk service", lambda q: _plain_poisson(q) and has_short_linger(q), solve_bulk, ("bulk",)),
    Method("MAP/G/1 LCFS preemptive repeat", _plain_map, solve_preemptive_repeat, ("lcfs_preemptive_repeat",)),
    Method("BMAP/G/1 with a first service", _one_unlimited, solve_unlimited_buffer, ("first_service",)),
    Method("BMAP/G/1 with a set-up", _one_unlimited, solve_unlimited_buffer, ("setup",)),
    Method("BMAP/G/1 with vacations", _one_unlimited, solve_unlimited_buffer, ("vacation",)),
    Method("BMAP/G/1/K with a first service", _one_finite, solve_finite_buffer, ("first_service",)),
    Method("BMAP/G/1/K with a set-up", _one_finite, solve_finite_buffer, ("setup",)),
    Method("BMAP/G/1/K with vacations", _one_finite, solve_finite_buffer, ("vacation",)),
    Method("BMAP/PH/1/K with long repairs", _long_repairs, _failing_by_phases, ("breakdowns",)),
    Method(
        "BMAP/G/1/K with breakdowns",
        _one_failing,
        partial(with_completion_times, _by_table),
        ("breakdowns",),
        also=("setup", "vacation"),
    ),
    Method(
        "M/M/c/K with any patience", lambda q: q.poisson and q.service.exponential, solve_with_patience, ("patience",)
    ),
    Method(
        "M/G/c/c with speeds",
        lambda q: q.poisson and _no_waiting_room(q),
        partial(solve_insensitive, solve_multi_server),
        ("speeds",),
    ),
    Method("BMAP/PH/c/K with patience", is_pool, solve_multi_server, ("patience",), also=("speeds", "breakdowns")),
    Method("BMAP/PH/c/K with speeds", is_pool, solve_multi_server, ("speeds",), also=("breakdowns",)),
    Method("BMAP/PH/c/K with breakdowns", is_pool, solve_multi_server, ("breakdowns",)),
    Method(
        "BMAP/PH/c/K with retrials",
        _retrial_pool,
        solve_retrial,
        ("retrial",),
        also=("patience", "speeds", "breakdowns"),
    ),
]
"""The first row that covers a queue solves it, so a special case stands before the general one."""


def find_method(queue: Queue) -> Method | None:
    """The first row that covers `queue`, once the options that can never come into play are left out."""
    if not (option := idle_option(queue)):
        return next((method for method in METHODS if method.takes(queue)), None)
    if not (method := find_method(queue.without(option))):
        return None
    solve_without = method.solve

    def solve(given: Queue) -> QueueResult:
        return with_idle_option(given, option, solve_without(given.without(option)))

    return replace(method, solve=solve)
