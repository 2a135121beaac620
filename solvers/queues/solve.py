"""Solve a queue in equilibrium: by its row of the table, or by an approximation if the caller allows one."""

from dataclasses import replace

import numpy as np

from solvers.arguments import require_kind
from solvers.measures.results import QueueResult, unavailable
from solvers.numerics import Array
from solvers.queues.approximate import can_approximate, with_fitted_laws
from solvers.queues.model import Queue
from solvers.queues.nearest import unsupported
from solvers.queues.table import MOST_COUNTED_PHASES, find_method


def solve_queue(queue: Queue) -> QueueResult:
    """Solve a queue in equilibrium by the first method in the table that covers it."""
    require_kind(Queue, "a Queue", queue=queue)
    if method := find_method(queue):
        result = replace(method.solve(queue), family=method.name, model=queue.kendall)
        return _with_transient_phases(queue, result) if method.arrival_phases else _without_phases(result)
    if queue.approximate and can_approximate(queue):
        return _approximated(queue)
    raise unsupported(queue)


def _approximated(queue: Queue) -> QueueResult:
    fitted, notes = with_fitted_laws(queue)
    result = replace(solve_queue(fitted), exact=False, notes=tuple(notes), model=queue.kendall)
    # The phases of a fitted interarrival law mean nothing to the caller.
    return result if queue.markovian else _without_phases(result)


def _without_phases(result: QueueResult) -> QueueResult:
    reason = f"It needs Markovian arrivals; a renewal law may have up to {MOST_COUNTED_PHASES} phases."
    return replace(result, number_in_system=result.number_in_system.with_phases(unavailable(reason)))


def _with_transient_phases(queue: Queue, result: QueueResult) -> QueueResult:
    """The solvers drop transient arrival phases. `by_phase` speaks of the caller's, so they get columns of zeros."""
    if not queue.markovian or queue.bmap is queue.full_bmap:
        return result

    def by_phase(length: int) -> Array:
        joint = np.zeros((length, queue.full_bmap.phases))
        joint[:, queue.full_bmap.lasting] = result.number_in_system.by_phase(length)
        return joint

    return replace(result, number_in_system=result.number_in_system.with_phases(by_phase))
