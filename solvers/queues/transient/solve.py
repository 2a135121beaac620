"""Solve a queue over time: choose between the two methods and a simulation, and check the answer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

from solvers.errors import Inaccurate, ModelError, Note, TooLarge, Unsupported
from solvers.measures.accuracy import TRANSIENT_ERROR
from solvers.measures.count import Count
from solvers.measures.results import Interval, no_interval, passed
from solvers.numerics import Array
from solvers.queues.model import Queue
from solvers.queues.shared.schedule import Prospect, Step
from solvers.queues.transient.general.prospects import SimulatedWaits, prospect_from_the_count
from solvers.queues.transient.general.solve import solve_general
from solvers.queues.transient.pool.chain import PoolChain
from solvers.queues.transient.pool.law import LawInTime
from solvers.queues.transient.pool.prospects import Prospects
from solvers.queues.transient.question import Question
from solvers.queues.transient.state import Snapshot
from solvers.simulation.settings import Simulation
from solvers.traffic.counted_sum import CountedSum
from solvers.traffic.superposition import Superposition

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
    prospects: tuple[Prospect, ...] = ()
    """What a customer who would arrive at each of the times meets."""
    has_waits: bool = True
    """If not, the `waiting_time` and `service_level` of the prospects take a run of their own, or are refused."""
    orbits: tuple[Count, ...] = ()
    """With retrials, those who will try again at each of the times."""


_BY_THE_CHAIN = "the forward equations, by uniformization or Padé steps, or Laplace inversion for long times"
_BY_RENEWAL = "Markov renewal equations at service starts"


def solve_transient(
    queue: Queue, times: Sequence[float], present: int = 0, phase: int | None = None, schedule: Sequence[Step] = ()
) -> TransientResult:
    """The queue at each time, from `present` customers whose services start afresh.

    The arrival phase starts at `phase`, or in equilibrium. `simulation` and `approximate` act as in `solve_queue`.
    """
    question = Question.checked(queue, times, present, phase, schedule)
    if queue.simulation:
        return simulated(question, queue.simulation)
    try:
        return _solve_exactly(question)
    except (Unsupported, TooLarge, Inaccurate):
        if not queue.approximate:
            raise
    return simulated(question, Simulation())


def simulated(question: Question, simulation: Simulation) -> TransientResult:
    """The simulator is imported only now, since it loads numba."""
    from solvers.queues.simulated.replications import replicate
    from solvers.queues.simulated.solve import MOST_EFFORT
    from solvers.simulation.estimates.figures import interval_reader

    queue, points = question.queue, range(len(question.times))
    if question.phase and not queue.markovian:
        raise ModelError("These arrivals have no phases, so leave the phase out.", "/phase")
    if queue.markovian:
        question.require_phase()
    periods = question.periods if question.scheduled else ()
    run = replicate(queue, simulation, MOST_EFFORT, question.times, question.present, question.phase, periods)
    return TransientResult(
        model=question.model,
        method=f"simulation of {run.count:,} replications",
        accuracy={},
        points=[run.number_in_system(point) for point in points],
        exact=False,
        notes=run.notes(simulation),
        interval=interval_reader(run.read),
        late_notes=run.late_notes,
        prospects=tuple(map(run.prospect, points)),
        orbits=tuple(filter(None, map(run.orbit, points))),
    )


def _solve_exactly(question: Question) -> TransientResult:
    if _is_for_the_chain(question):
        chain, start = question.chain()
        return from_laws(question, chain, chain.follow(start, question.periods, question.times))
    snapshots = solve_general(question.queue, question.start(), question.times)
    prospects = tuple(prospect_from_the_count(question.queue, snapshot) for snapshot in snapshots)
    result = replace(_checked(question, _BY_RENEWAL, snapshots), prospects=prospects, has_waits=False)
    return _with_simulated_waits(question, result) if question.queue.approximate else result


def _with_simulated_waits(question: Question, result: TransientResult) -> TransientResult:
    waits = SimulatedWaits(partial(simulated, question, Simulation()))
    prospects = tuple(waits.added_to(prospect, point) for point, prospect in enumerate(result.prospects))
    return replace(result, prospects=prospects, interval=waits.interval, late_notes=waits.notes)


def from_laws(question: Question, chain: PoolChain, laws: Sequence[LawInTime]) -> TransientResult:
    """The result, given the chain's law at each of the times."""
    result = _checked(question, _BY_THE_CHAIN, [law.snapshot() for law in laws])
    return replace(result, prospects=tuple(map(Prospects(chain).at, laws)))


def _checked(question: Question, method: str, snapshots: Sequence[Snapshot]) -> TransientResult:
    checks = {
        "error_estimate": max(snapshot.error for snapshot in snapshots),
        "total_probability": max(abs(float(snapshot.law.sum()) - 1) for snapshot in snapshots),
    }
    points = [_number_in_system(snapshot) for snapshot in snapshots]
    if arrival := question.counted_sum:
        points = _in_full_phases(question, arrival, points)
    return TransientResult(question.model, method, passed(checks, TRANSIENT_ERROR), points)


def _in_full_phases(question: Question, arrival: Superposition, points: list[Count]) -> list[Count]:
    """`by_phase` tells identical sources apart. Those that start in different phases must then be solved apart."""
    phase = question.phase

    @cache
    def exchangeable() -> tuple[CountedSum, list[Count]]:
        """The sum in which only sources that also start alike are counted together, and the points under it."""
        if phase is None or (apart := arrival.counted_from(phase)).phases == arrival.counted().phases:
            return arrival.counted(), points
        queue = replace(question.queue, arrival=apart.total)
        return apart, _solve_exactly(replace(question, queue=queue, phase=apart.phase_of(phase))).points

    def by_phase(point: int, length: int) -> Array:
        counted, counts = exchangeable()
        return counted.in_full_phases(counts[point].by_phase(length))

    return [count.with_phases(partial(by_phase, point)) for point, count in enumerate(points)]


def _is_for_the_chain(question: Question) -> bool:
    """Otherwise it is for the Markov renewal equations, or refused."""
    queue = question.queue
    if queue.markovian and queue.single_unlimited and not question.scheduled:
        if not queue.options:
            return 0 < queue.service.phase_count <= _MOST_COUNTED_PHASES
        if queue.options == ("lcfs_preemptive_repeat",) and queue.single_arrivals:
            return False
    question.require_chain()
    return True


def _number_in_system(snapshot: Snapshot) -> Count:
    return Count.of(snapshot.law.sum(axis=1), lambda _: snapshot.law)
