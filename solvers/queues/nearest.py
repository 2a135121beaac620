"""What to say when no row of the table covers a queue."""

from collections.abc import Iterator
from dataclasses import replace

from solvers.errors import Unsupported
from solvers.laws.families import Exponential
from solvers.queues.approximate import can_approximate
from solvers.queues.model import Queue
from solvers.queues.table import find_method
from solvers.traffic.bmap import Bmap

_MOST_SUGGESTIONS = 3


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


def unsupported(queue: Queue) -> Unsupported:
    """A refusal that names the covered models which are the fewest changes away."""
    nearest: dict[str, str] = {}
    candidates: dict[frozenset[str], Queue] = {frozenset(): queue}
    while not nearest:
        candidates = {done | {text}: other for done, base in candidates.items() for text, other in _changes(base)}
        for done, other in candidates.items():
            if method := find_method(other):
                nearest.setdefault(method.name, " and ".join(sorted(done)))
    ways = "; or ".join(f"{name}, with {change}" for name, change in list(nearest.items())[:_MOST_SUGGESTIONS])
    detail = f"There is no exact method for {queue.kendall}. The nearest that works is {ways}."
    if can_approximate(queue):
        detail += ' Or set "approximate": true to solve it with fitted phase-type laws.'
    return Unsupported(detail)
