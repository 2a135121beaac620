"""The table of models: which method solves which queue. No other module chooses between families."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

from solvers.measures.flow import Fate
from solvers.measures.results import QueueResult
from solvers.numerics import Array
from solvers.queues.disciplines.breakdowns import solve_breakdowns
from solvers.queues.disciplines.bulk import solve_bulk
from solvers.queues.disciplines.lcfs import with_lcfs_delays
from solvers.queues.disciplines.preemptive_repeat import solve_preemptive_repeat
from solvers.queues.disciplines.symmetric import solve_symmetric
from solvers.queues.many_servers.fixed_service import solve_fixed_service
from solvers.queues.many_servers.infinite_server import solve_infinite_server
from solvers.queues.many_servers.markov import solve_markov
from solvers.queues.many_servers.modulated_fixed_service import solve_modulated_fixed_service
from solvers.queues.many_servers.phase_type import solve_multi_server
from solvers.queues.model import Queue
from solvers.queues.paced.periodic import is_periodic_queue, solve_periodic
from solvers.queues.renewal.exponential import solve_renewal_exponential
from solvers.queues.renewal.general.solve import solve_general
from solvers.queues.renewal.no_waiting import nobody_waits, solve_no_waiting
from solvers.queues.renewal.phase_type import solve_renewal_phase_type
from solvers.queues.single_server.finite_buffer import solve_finite_buffer
from solvers.queues.single_server.phase_cut import on_likely_phases
from solvers.queues.single_server.unlimited_buffer import solve_unlimited_buffer
from solvers.traffic.bmap import FiniteSource, Renewal

MOST_COUNTED_PHASES = 50
"""A phase-type law with more phases is quicker to treat as a general law than to count phase by phase."""
_MOST_WALK_STATES = 100
"""Phases times servers. Past this, G/D/c is quicker than MAP/D/c, whose cost grows with the cube of that product."""
_STIFF_EVENTS = 200
"""Past this many moves of the arrival process in one service, following them one by one is slow."""


@dataclass(frozen=True)
class Method:
    """`solve` takes the queues that have all its `options`, no others but those it `also` takes, and for which
    `covers` holds.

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
    return queue.single_unlimited and queue.poisson


def _plain_map(queue: Queue) -> bool:
    return queue.single_unlimited and queue.single_arrivals


def _no_waiting_room(queue: Queue) -> bool:
    return queue.places is not None and queue.places <= queue.servers


def _stiff_with_few_phases(queue: Queue) -> bool:
    service = queue.service
    return 0 < service.phase_count <= MOST_COUNTED_PHASES and queue.bmap.event_rate * service.mean > _STIFF_EVENTS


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


def _breakdowns(queue: Queue) -> QueueResult:
    """A server that never fails is plain M/G/1."""
    fails = queue.breakdowns is not None and queue.breakdowns.rate > 0
    return solve_breakdowns(queue) if fails else solve_unlimited_buffer(replace(queue, breakdowns=None))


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
    Method("M/G/1 processor sharing", _plain_poisson, solve_symmetric, ("processor_sharing",)),
    Method("M/G/inf", _plain_poisson, solve_infinite_server, ("infinite_server",)),
    Method("M/G/1 with breakdowns", _plain_poisson, _breakdowns, ("breakdowns",)),
    Method("M/G/1 with bulk service", lambda q: _plain_poisson(q) and q.plain_bulk, solve_bulk, ("bulk",)),
    Method("MAP/G/1 LCFS preemptive repeat", _plain_map, solve_preemptive_repeat, ("lcfs_preemptive_repeat",)),
    Method("MAP/G/1 with a first service", _plain_map, solve_unlimited_buffer, ("first_service",)),
    Method("MAP/G/1 with a set-up", _plain_map, solve_unlimited_buffer, ("setup",)),
    Method("MAP/G/1 with vacations", _plain_map, solve_unlimited_buffer, ("vacation",)),
]
"""The first row that covers a queue solves it, so a special case stands before the general one."""


def find_method(queue: Queue) -> Method | None:
    """The first row that covers `queue`."""
    return next((method for method in METHODS if method.takes(queue)), None)
