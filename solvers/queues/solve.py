"""Solve a queue in equilibrium: by its row of the table, or by simulation if the caller allows it.

The simulator is imported only when it is needed, since it loads numba.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from solvers.arguments import require_kind
from solvers.errors import Inaccurate, TooLarge, Unsupported
from solvers.measures.results import QueueResult, unavailable
from solvers.numerics import Array
from solvers.queues.completed import completed
from solvers.queues.flows import with_flows
from solvers.queues.model import Queue
from solvers.queues.nearest import unsupported
from solvers.queues.table import MOST_COUNTED_PHASES, find_method
from solvers.simulation.settings import Simulation
from solvers.traffic.superposition import Superposition


def solve_queue(queue: Queue) -> QueueResult:
    """Solve a queue in equilibrium by the first method in the table that covers it.

    With `simulation` it is simulated instead. With `approximate` it is simulated as far as no exact method answers.
    """
    require_kind(Queue, "a Queue", queue=queue)
    if queue.discipline == "infinite_server" and queue.servers > 1:
        raise unsupported(queue)
    if queue.simulation:
        return _simulated(queue, queue.simulation)
    if not queue.approximate:
        return _solve_exactly(queue)
    try:
        return completed(_solve_exactly(queue), lambda: _approximated(queue))
    except (Unsupported, TooLarge, Inaccurate):
        return _approximated(queue)


def _solve_exactly(queue: Queue) -> QueueResult:
    if not isinstance(arrival := queue.arrival, Superposition):
        return _solve_by_table(queue)
    queue = replace(queue, arrival=arrival.simplest)
    return with_flows(queue, arrival, _in_full_phases(queue, _solve_by_table(queue)))


def _solve_by_table(queue: Queue) -> QueueResult:
    if not (method := find_method(queue)):
        raise unsupported(queue)
    result = replace(method.solve(queue), family=method.name, model=queue.kendall)
    return _with_transient_phases(queue, result) if method.arrival_phases else _without_phases(result)


def _simulated(queue: Queue, simulation: Simulation) -> QueueResult:
    from solvers.queues.simulated.solve import MOST_EFFORT, result_of, simulate

    if queue.discipline == "lcfs_preemptive_repeat":
        # Its load does not tell whether it is stable. The exact method does, where there is one.
        with suppress(Unsupported, TooLarge, Inaccurate):
            _solve_exactly(queue)
    return result_of(simulate(queue, simulation, MOST_EFFORT), simulation)


def _approximated(queue: Queue) -> QueueResult:
    from solvers.queues.approximate import approximate

    return approximate(queue, _solve_exactly)


def _without_phases(result: QueueResult) -> QueueResult:
    reason = f"It needs Markovian arrivals; a renewal law may have up to {MOST_COUNTED_PHASES} phases."
    return replace(result, number_in_system=result.number_in_system.with_phases(unavailable(reason)))


def _in_full_phases(queue: Queue, result: QueueResult) -> QueueResult:
    """The solvers count the identical sources of a sum. `by_phase` tells them apart."""
    if not isinstance(queue.arrival, Superposition):
        return result
    count, counted = result.number_in_system, queue.arrival.counted()
    return replace(result, number_in_system=count.with_phases(lambda n: counted.in_full_phases(count.by_phase(n))))


def _with_transient_phases(queue: Queue, result: QueueResult) -> QueueResult:
    """The solvers drop transient arrival phases. `by_phase` speaks of the caller's, so they get columns of zeros."""
    if not queue.markovian or queue.bmap is queue.full_bmap:
        return result

    def by_phase(length: int) -> Array:
        joint = np.zeros((length, queue.full_bmap.phases))
        joint[:, queue.full_bmap.lasting] = result.number_in_system.by_phase(length)
        return joint

    return replace(result, number_in_system=result.number_in_system.with_phases(by_phase))
