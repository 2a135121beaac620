"""Options that can never come into play, such as retrials where nobody is turned away. The queue is solved without."""

from dataclasses import replace

import numpy as np

from solvers.errors import Note
from solvers.measures.count import Count
from solvers.measures.results import QueueResult
from solvers.queues.model import Queue
from solvers.traffic.bmap import FiniteSource

_LEAST_PROBABILITY = 1e-250
"""Rarer retrials would have rates that underflow."""
_NEVER_FULL = Note("no_effect", "retrial has no effect: without a capacity, nobody is turned away. Set a capacity.")


def idle_option(queue: Queue) -> str | None:
    """One such option, if there is any."""
    if queue.retrial and (queue.retrial.probability < _LEAST_PROBABILITY or _never_full(queue)):
        return "retrial"
    if queue.patience and _served_on_arrival(queue):
        return "patience"
    if queue.speeds and all(speed == 1 for speed in queue.speeds):
        return "speeds"
    if queue.breakdowns and queue.breakdowns.rate == 0:
        return "breakdowns"
    return None


def _never_full(queue: Queue) -> bool:
    arrival = queue.arrival
    return queue.capacity is None or (isinstance(arrival, FiniteSource) and arrival.sources <= queue.capacity)


def _served_on_arrival(queue: Queue) -> bool:
    if queue.setup or queue.vacation or queue.bulk_size:
        return False
    has_a_server_each = queue.places is not None and queue.places <= queue.servers
    return has_a_server_each or queue.discipline in ("processor_sharing", "infinite_server")


def with_idle_option(queue: Queue, option: str, result: QueueResult) -> QueueResult:
    """`result` is that of `queue` without `option`. This adds the figures that the option brings."""
    if option == "retrial":
        notes = (*result.notes, _NEVER_FULL) if queue.capacity is None else result.notes
        return replace(result, blocking_probability=result.loss_probability, orbit=Count.of(np.ones(1)), notes=notes)
    if option == "patience":
        return replace(result, abandon_probability=0.0, fate=lambda rates: replace(result.fate(rates), abandoned=0.0))
    return result
