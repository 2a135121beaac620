"""The table of models: which method solves which queue, and what to say when none does."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from solvers.errors import Unsupported
from solvers.laws.families import Exponential
from solvers.measures.count import Count
from solvers.measures.results import QueueResult, unavailable
from solvers.numerics import Array
from solvers.queues.approximate import with_fitted_laws
from solvers.queues.bulk import solve_bulk
from solvers.queues.finite_buffer import solve_finite_buffer
from solvers.queues.fixed_service import solve_fixed_service
from solvers.queues.markov import solve_markov
from solvers.queues.model import Queue
from solvers.queues.multi_server import solve_multi_server
from solvers.queues.poisson_variants import solve_breakdowns, solve_infinite_server, solve_lcfs, solve_symmetric
from solvers.queues.preemptive_repeat import solve_preemptive_repeat
from solvers.queues.renewal_input import solve_renewal_exponential, solve_renewal_phase_type
from solvers.queues.unlimited_buffer import solve_unlimited_buffer
from solvers.traffic.bmap import Bmap, FiniteSource, Renewal


@dataclass(frozen=True)
class Method:
    """`solve` takes the queues that have just this `option`, or none, and for which `covers` holds."""

    name: str
    covers: Callable[[Queue], bool]
    solve: Callable[[Queue], QueueResult]
    option: str | None = None


def _sources(queue: Queue) -> bool:
    return isinstance(queue.arrival, FiniteSource)


def _general_renewal(queue: Queue) -> bool:
    """Renewal arrivals that are not phase-type, or have too many phases to be worth counting."""
    arrival = queue.arrival
    return isinstance(arrival, Renewal) and not 0 < arrival.interarrival.phase_count <= 50


def _simple(queue: Queue) -> bool:
    return queue.servers == 1 and queue.capacity is None


def _plain_poisson(queue: Queue) -> bool:
    return _simple(queue) and queue.poisson


def _plain_map(queue: Queue) -> bool:
    return _simple(queue) and queue.single_arrivals


def _lossy(queue: Queue) -> bool:
    return queue.places is not None and queue.places <= queue.servers


METHODS = [
    Method("M/M/c/K", lambda q: (q.poisson or _sources(q)) and q.service.exponential, solve_markov),
    Method("the loss system M/G/c/c", lambda q: (q.poisson or _sources(q)) and _lossy(q), solve_markov),
    Method("G/M/c/K", lambda q: _general_renewal(q) and q.service.exponential, solve_renewal_exponential),
    Method(
        "G/PH/1", lambda q: _general_renewal(q) and q.service.phase_count > 0 and _simple(q), solve_renewal_phase_type
    ),
    Method("BMAP/G/1", lambda q: q.markovian and _simple(q), solve_unlimited_buffer),
    Method("BMAP/G/1/K", lambda q: q.markovian and q.servers == 1, solve_finite_buffer),
    Method("the finite-source M/G/1", lambda q: _sources(q) and q.servers == 1, solve_finite_buffer),
    Method("M/D/c", lambda q: q.poisson and q.service.symbol == "D" and q.capacity is None, solve_fixed_service),
    Method("BMAP/PH/c/K", lambda q: q.markovian and q.service.phase_count > 0, solve_multi_server),
    Method("M/G/1 LCFS", _plain_poisson, solve_lcfs, "lcfs"),
    Method("M/G/1 LCFS preemptive resume", _plain_poisson, solve_symmetric, "lcfs_preemptive_resume"),
    Method("M/G/1 processor sharing", _plain_poisson, solve_symmetric, "processor_sharing"),
    Method("M/G/inf", _plain_poisson, solve_infinite_server, "infinite_server"),
    Method("M/G/1 with breakdowns", _plain_poisson, solve_breakdowns, "breakdowns"),
    Method("M/G/1 with bulk service", _plain_poisson, solve_bulk, "bulk"),
    Method("MAP/G/1 LCFS preemptive repeat", _plain_map, solve_preemptive_repeat, "lcfs_preemptive_repeat"),
    Method("MAP/G/1 with a first service", _plain_map, solve_unlimited_buffer, "first_service"),
    Method("MAP/G/1 with a set-up", _plain_map, solve_unlimited_buffer, "setup"),
    Method("MAP/G/1 with vacations", _plain_map, solve_unlimited_buffer, "vacation"),
]


def _method(queue: Queue) -> Method | None:
    for method in METHODS:
        if queue.options == ((method.option,) if method.option else ()) and method.covers(queue):
            return method
    return None


def _changes(queue: Queue) -> Iterator[tuple[str, Queue]]:
    """Single changes that could bring a queue into the table."""
    if queue.capacity is not None:
        yield "no capacity", replace(queue, capacity=None)
    if queue.servers > 1:
        yield "one server", replace(queue, servers=1)
    if not queue.poisson:
        yield "Poisson arrivals", replace(queue, arrival=Bmap.from_poisson(1.0))
    if not queue.service.exponential:
        yield "exponential service", replace(queue, service=Exponential(1.0))
    if queue.discipline != "fcfs":
        yield "the discipline fcfs", replace(queue, discipline="fcfs")
    for option, field in {
        "first_service": "first_service",
        "setup": "setup",
        "vacation": "vacation",
        "breakdowns": "breakdowns",
        "bulk": "bulk_size",
    }.items():
        if option in queue.options:
            yield f"no {option}", replace(queue, **{field: None})  # type: ignore[arg-type]


def _can_approximate(queue: Queue) -> bool:
    return not queue.options and not _sources(queue)


def _refusal(queue: Queue) -> Unsupported:
    nearest: dict[str, str] = {}
    candidates: dict[frozenset[str], Queue] = {frozenset(): queue}
    while not nearest:
        candidates = {done | {text}: other for done, base in candidates.items() for text, other in _changes(base)}
        for done, other in candidates.items():
            if method := _method(other):
                nearest.setdefault(method.name, " and ".join(sorted(done)))
    ways = "; or ".join(f"{name}, with {change}" for name, change in list(nearest.items())[:3])
    detail = f"There is no exact method for {queue.kendall}. The nearest that works is {ways}."
    if _can_approximate(queue):
        detail += ' Or set "approximate": true to solve it with fitted phase-type laws.'
    return Unsupported(detail)


def solve_queue(queue: Queue) -> QueueResult:
    """Solve a queue in equilibrium by the first method in the table that covers it."""
    if method := _method(queue):
        result = replace(method.solve(queue), family=method.name, model=queue.kendall)
    elif queue.approximate and _can_approximate(queue):
        fitted, notes = with_fitted_laws(queue)
        result = replace(solve_queue(fitted), exact=False, notes=tuple(notes), model=queue.kendall)
    else:
        raise _refusal(queue)
    _label_phases(queue, result.number_in_system, method)
    return result


def _label_phases(queue: Queue, count: Count, method: Method | None) -> None:
    """Make `by_phase` speak of the caller's phases, transient ones included."""
    if _general_renewal(queue) and (not queue.markovian or (method and method.name.startswith("G/"))):
        count.joint = unavailable("It needs Markovian arrivals; a renewal law may have up to 50 phases.")
    elif queue.markovian and queue.bmap is not queue.full_bmap:
        lasting = Count(count.series, by_phase=count.joint)

        def with_transient_phases(length: int) -> Array:
            joint = np.zeros((length, queue.full_bmap.phases))
            joint[:, queue.full_bmap.lasting] = lasting.by_phase(length)
            return joint

        count.joint = with_transient_phases
