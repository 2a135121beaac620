"""What to say when no row of the table covers a queue."""

from collections.abc import Iterator
from dataclasses import replace

from solvers.errors import Unsupported, require_stable
from solvers.laws.atoms import Deterministic
from solvers.laws.families import Exponential
from solvers.queues.model import OPTION_FIELDS, SIMULATE_IT, Queue
from solvers.queues.table import find_method
from solvers.traffic.bmap import Bmap, FiniteSource
from solvers.traffic.paced import PacedOnOff, Periodic
from solvers.traffic.superposition import simple_parts

_MOST_SUGGESTIONS = 3
"""How many models a refusal names, so that it stays one readable sentence."""


def _changes(queue: Queue) -> Iterator[tuple[str, Queue]]:
    """Single changes that could bring a queue into the table, each with its words and the changed queue."""
    if isinstance(queue.arrival, Periodic):
        yield from _changes_for_periodic(queue, queue.arrival.sources)
    elif queue.capacity is not None and not queue.retrial:
        yield "no capacity", replace(queue, capacity=None)
    if queue.servers > 1:
        yield "one server", replace(queue, servers=1)
    if not queue.poisson:
        yield "Poisson arrivals", replace(queue, arrival=Bmap.from_poisson(1.0))
    if not queue.service.exponential:
        yield "exponential service", replace(queue, service=Exponential(1.0))
    if queue.discipline != "fcfs":
        yield "the discipline fcfs", replace(queue, discipline="fcfs")
    if queue.patience and not queue.patience.exponential:
        yield "exponential patience", replace(queue, patience=Exponential(queue.patience.mean))
    if queue.breakdowns and not queue.breakdowns.repair.phase_count:
        yield "exponential repairs", replace(queue, breakdowns=replace(queue.breakdowns, repair=Exponential(1.0)))
    if queue.bulk_linger is not None and queue.bulk_minimum <= (queue.places or queue.bulk_minimum):
        yield "no linger", replace(queue, bulk_linger=None)
    for option in OPTION_FIELDS:
        if option in queue.options:
            yield f"no {option}", queue.without(option)


def _changes_for_periodic(queue: Queue, sources: int) -> Iterator[tuple[str, Queue]]:
    if queue.capacity is not None:
        yield (
            f"a capacity of at least {sources}, or none" if queue.capacity < sources else "no capacity",
            replace(queue, capacity=None),
        )
    if not queue.service.fixed:
        yield "a fixed service time", replace(queue, service=Deterministic(queue.service.mean))


def _nearest_methods(queue: Queue) -> dict[str, frozenset[str]]:
    """The names of the methods that are the fewest changes away, each with the first such set of changes.

    The search is breadth first. It ends because all the changes together give M/M/1.
    """
    nearest: dict[str, frozenset[str]] = {}
    candidates: dict[frozenset[str], Queue] = {frozenset(): queue}
    while not nearest:
        candidates = {
            made | {change}: changed for made, base in candidates.items() for change, changed in _changes(base)
        }
        for made, changed in candidates.items():
            if method := find_method(changed):
                nearest.setdefault(method.name, made)
    return nearest


def _limited_infinite_server(queue: Queue) -> Unsupported | None:
    """No method is lacking for such a queue: it says two things that cannot both hold."""
    if queue.discipline != "infinite_server":
        return None
    if queue.servers > 1:
        return Unsupported(
            f"Under infinite_server everyone has a server, so servers cannot be {queue.servers}. Leave servers out, "
            f"or leave the discipline out to have {queue.servers} servers and a queue.",
            "/servers",
        )
    if queue.capacity is not None:
        return Unsupported(
            f"Under infinite_server nobody is turned away. For a loss system of {queue.capacity} places (Erlang B), "
            "leave the discipline out and set servers equal to the capacity.",
            "/capacity",
        )
    return None


def _require_stable_if_paced(queue: Queue) -> None:
    """An overload is told first, as no other model and no simulation would answer it."""
    if isinstance(queue.arrival, FiniteSource) or queue.capacity or queue.bulk_size or queue.patience or queue.speeds:
        return
    paced = any(isinstance(part, Periodic | PacedOnOff) for part in simple_parts(queue.arrival))
    if paced and not queue.keeps_up_evenly and queue.discipline != "infinite_server":
        require_stable(queue.offered_load)


def unsupported(queue: Queue) -> Unsupported:
    """A refusal that names the covered models which are the fewest changes away."""
    if contradiction := _limited_infinite_server(queue):
        return contradiction
    _require_stable_if_paced(queue)
    ways = [f"{name}, with {' and '.join(sorted(made))}" for name, made in _nearest_methods(queue).items()]
    advice = "; or ".join(ways[:_MOST_SUGGESTIONS])
    detail = f"There is no exact method for {queue.kendall}. The nearest that works is {advice}."
    return Unsupported(f"{detail} {SIMULATE_IT}")
