"""Solve a queue over time: check the question, choose between the two methods, and check the answer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from solvers.arguments import non_negative_array, require_count, require_kind, require_whole
from solvers.errors import Inaccurate, ModelError, Note, TooLarge, Unsupported
from solvers.measures.count import Count
from solvers.measures.results import Interval, no_interval, passed
from solvers.numerics import Array
from solvers.queues.model import SIMULATE_IT, Queue, require_some_time
from solvers.queues.transient.general import solve_general
from solvers.queues.transient.markovian import solve_markovian
from solvers.queues.transient.state import TOLERANCE, Snapshot, Start
from solvers.simulation.settings import Simulation
from solvers.traffic.bmap import Bmap, FiniteSource
from solvers.traffic.matrices import only_closed_class
from solvers.traffic.superposition import CountedSum, Superposition

_MOST_COUNTED_PHASES = 30
"""Each service phase multiplies the states of the Markov chain, and costs the general method nothing.

So a phase-type law with more phases goes to that method, where it applies.
"""


@dataclass(frozen=True)
class TransientResult:
    """`points` holds the number in the system at each of the times, in the order in which they were given.

    interval(measure, at) is as in `QueueResult`, for measures such as "points.0.number_in_system.mean".
    """

    model: str
    method: str
    accuracy: dict[str, float]
    points: list[Count]
    exact: bool = True
    notes: tuple[Note, ...] = ()
    interval: Callable[[str, float | None], Interval | None] = no_interval
    late_notes: Callable[[], tuple[Note, ...]] = tuple


@dataclass(frozen=True)
class _Method:
    name: str
    solve: Callable[[Queue, Start, Sequence[float]], list[Snapshot]]


_MARKOVIAN = _Method("uniformization, or Laplace inversion for long times", solve_markovian)
_GENERAL = _Method("Markov renewal equations at service starts", solve_general)


def solve_transient(
    queue: Queue, times: Sequence[float], present: int = 0, phase: int | None = None
) -> TransientResult:
    """The number in the system at each time, from `present` customers whose services start afresh.

    The arrival phase starts at `phase`, or in equilibrium. `simulation` and `approximate` act as in `solve_queue`.
    """
    require_kind(Queue, "a Queue", queue=queue)
    require_some_time(service=queue.service)
    times = non_negative_array("times", times, None).tolist()
    require_count(0, present=present)
    require_whole(0, phase=phase)
    if queue.simulation:
        return _simulated(queue, queue.simulation, times, present, phase)
    try:
        return _solve_exactly(queue, times, present, phase)
    except (Unsupported, TooLarge, Inaccurate):
        if not queue.approximate:
            raise
    return _simulated(queue, Simulation(), times, present, phase)


def _simulated(
    queue: Queue, simulation: Simulation, times: Sequence[float], present: int, phase: int | None
) -> TransientResult:
    """The simulator is imported only now, since it loads numba."""
    from solvers.queues.simulated.replications import replicate
    from solvers.queues.simulated.solve import MOST_EFFORT, interval_reader

    _require_room(queue, present)
    if queue.discipline == "infinite_server" and queue.servers > 1:
        raise Unsupported("Under infinite_server everyone has a server, so leave servers out.", "/servers")
    if phase and not queue.markovian:
        raise ModelError("These arrivals have no phases, so leave the phase out.", "/phase")
    if queue.markovian:
        _require_phase(queue, phase)
    run = replicate(queue, simulation, MOST_EFFORT, times, present, phase)
    return TransientResult(
        model=queue.kendall,
        method=f"simulation of {run.count:,} replications",
        accuracy={},
        points=[run.number_in_system(point) for point in range(len(times))],
        exact=False,
        notes=run.notes(simulation),
        interval=interval_reader(run.read),
    )


def _solve_exactly(queue: Queue, times: Sequence[float], present: int, phase: int | None) -> TransientResult:
    method, arrival = _choose_method(queue), queue.arrival
    _require_room(queue, present)
    _require_phase(queue, phase)
    counted_phase = (
        arrival.counted().phase_of(phase) if isinstance(arrival, Superposition) and phase is not None else phase
    )
    snapshots = method.solve(queue, _start(queue, present, counted_phase), times)
    checks = {
        "error_estimate": max(snapshot.error for snapshot in snapshots),
        "total_probability": max(abs(float(snapshot.law.sum()) - 1) for snapshot in snapshots),
    }
    points = [_number_in_system(snapshot) for snapshot in snapshots]
    if isinstance(arrival, Superposition):
        points = _in_full_phases(queue, arrival, points, times, present, phase)
    return TransientResult(queue.kendall, method.name, passed(checks, TOLERANCE), points)


def _in_full_phases(
    queue: Queue, arrival: Superposition, points: list[Count], times: Sequence[float], present: int, phase: int | None
) -> list[Count]:
    """`by_phase` tells identical sources apart. Those that start in different phases must then be solved apart."""

    @cache
    def exchangeable() -> tuple[CountedSum, list[Count]]:
        if phase is None or (apart := arrival.counted_from(phase)).phases == arrival.counted().phases:
            return arrival.counted(), points
        return apart, _solve_exactly(replace(queue, arrival=apart.total), times, present, apart.phase_of(phase)).points

    def by_phase(point: int, length: int) -> Array:
        counted, counts = exchangeable()
        return counted.in_full_phases(counts[point].by_phase(length))

    return [count.with_phases(partial(by_phase, point)) for point, count in enumerate(points)]


def _choose_method(queue: Queue) -> _Method:
    plain = queue.markovian and not queue.options
    if plain and queue.single_unlimited:
        return _MARKOVIAN if 0 < queue.service.phase_count <= _MOST_COUNTED_PHASES else _GENERAL
    if plain and queue.service.phase_count:
        return _MARKOVIAN
    if queue.single_unlimited and queue.options == ("lcfs_preemptive_repeat",) and queue.single_arrivals:
        return _GENERAL
    raise Unsupported(
        f"There is no transient method for {queue.kendall}. The nearest that work are BMAP/PH/c/K (a phase-type "
        f"service law), BMAP/G/1 (one server, no capacity) and MAP/G/1 with lcfs_preemptive_repeat. {SIMULATE_IT}"
    )


def _require_room(queue: Queue, present: int) -> None:
    if queue.capacity is not None and present > queue.capacity:
        raise ModelError(f"The start is above the capacity {queue.capacity}.", "/present")
    if isinstance(queue.arrival, FiniteSource) and present > queue.arrival.sources:
        raise ModelError(f"The start is above the {queue.arrival.sources} sources.", "/present")


def _require_phase(queue: Queue, phase: int | None) -> None:
    arrival = queue.arrival if isinstance(queue.arrival, Superposition) else queue.full_bmap
    if phase is None and isinstance(arrival, Bmap):
        only_closed_class(arrival.generator, "/arrival", advice="Give the initial phase, or connect them.")
    if phase is not None and phase >= arrival.phases:
        raise ModelError(f"The arrivals have phases 0 to {arrival.phases - 1}.", "/phase")


def _start(queue: Queue, present: int, phase: int | None) -> Start:
    arrival = queue.full_bmap
    return Start(present, arrival.stationary if phase is None else np.eye(1, arrival.phases, phase).ravel())


def _number_in_system(snapshot: Snapshot) -> Count:
    return Count.of(snapshot.law.sum(axis=1), lambda _: snapshot.law)
