"""Simulate classes that share servers by priority.

An overloaded class would fill the memory, and all that the classes above it see of it is that it always has a customer.
So it is given just one for each server, and the classes below it, which are never served, are left out.
"""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from solvers.errors import FULL_LOAD, Note
from solvers.queues.priorities.classes import ClassResult, PriorityClass, PriorityResult, load_of, unstable_note
from solvers.queues.priorities.simulated.estimates import PriorityEstimates
from solvers.queues.priorities.simulated.run import PriorityRun, Sharing, has_fixed_gaps
from solvers.simulation.estimates import readings as system_readings
from solvers.simulation.estimates.figures import EstimatedCount, EstimatedDelay, Reader, interval_reader
from solvers.simulation.estimates.readings import Readings, run_until_precise
from solvers.simulation.runs.system import require_room
from solvers.simulation.settings import Simulation
from solvers.simulation.statistics.batches import Batches, collect
from solvers.traffic.bmap import FiniteSource

_SERIES_PER_CLASS = 3
_PILOT_EFFORT = system_readings.MOST_EFFORT // 32
"""That of a short run, which only tells whether a class is overloaded."""
_MOST_NAMED = 8
"""How many classes a message lists."""


def _stable_classes(classes: Sequence[PriorityClass], preemptive: bool, servers: int, seed: int) -> int:
    """How many classes come before the first whose queue has no limit.

    A finite source takes less of the server the longer it is kept waiting, so what it leaves to a class below has no
    formula. Where that matters, a short run measures it, with that class backlogged.
    """
    loads = np.cumsum([member.open_load / servers for member in classes])
    at_most = np.cumsum([member.most_load / servers for member in classes])

    def is_overloaded(index: int) -> bool:
        if loads[index] >= FULL_LOAD:
            return True
        sharing = Sharing(classes, index, preemptive, servers)
        run = PriorityRun(sharing, seed, _PILOT_EFFORT)
        whole = collect(run.next_batch, run.first_batch, (), lambda _: False)
        return PriorityEstimates(sharing, run, whole).share_left.high <= classes[index].load / servers

    doubtful = [index for index, member in enumerate(classes) if member.open_load and at_most[index] >= FULL_LOAD]
    first = bisect_left(doubtful, True, key=is_overloaded)
    return doubtful[first] if first < len(doubtful) else len(classes)


def _overload_notes(classes: Sequence[PriorityClass], stable: int, servers: int) -> list[Note]:
    notes = []
    for index, member in enumerate(classes[stable:], stable):
        if not any(isinstance(each.arrival, FiniteSource) for each in classes[: index + 1]):
            notes.append(unstable_note(member, load_of(classes[: index + 1], servers)))
        elif index == stable:
            message = (
                f"Class {member.name!r} needs more of the server than those before it leave, so its queue has no limit."
            )
            notes.append(Note("unstable_class", message))
        else:
            notes.append(
                Note("unstable_class", f"Class {member.name!r} is behind an overloaded class, and is never served.")
            )
    return notes


def _common_start_notes(classes: Sequence[PriorityClass]) -> list[Note]:
    """Clocks that tick at fixed times never drift apart, so the long run depends on how they start."""
    if len(paced := [repr(member.name) for member in classes if has_fixed_gaps(member)]) < 2:
        return []
    message = (
        f"The classes {', '.join(paced[:_MOST_NAMED])} have gaps of fixed lengths, and the run starts their clocks "
        "together. With other offsets between them, the delays may differ."
    )
    return [Note("common_start", message)]


def _result(member: PriorityClass, index: int, read: Reader, is_stable: bool) -> ClassResult:
    path = f"classes.{index}"
    utilization = read(f"{path}.utilization", None).value
    if not is_stable:
        return ClassResult(member.name, utilization)
    return ClassResult(
        member.name,
        utilization,
        EstimatedCount(f"{path}.number_in_system", read),
        EstimatedDelay(f"{path}.waiting_time", read),
        EstimatedDelay(f"{path}.sojourn_time", read),
    )


def simulate_priority(
    classes: Sequence[PriorityClass], preemptive: bool, servers: int, simulation: Simulation
) -> PriorityResult:
    """The first class must be stable."""
    require_room(_SERIES_PER_CLASS * len(classes), len(classes), 0, "/classes")
    stable = _stable_classes(classes, preemptive, servers, simulation.seed)
    sharing = Sharing(classes, stable, preemptive, servers)
    run = PriorityRun(sharing, simulation.seed, system_readings.MOST_EFFORT)

    def estimate(so_far: Batches) -> Readings:
        return PriorityEstimates(sharing, run, so_far).readings()

    readings, whole = run_until_precise(run, simulation, estimate)
    results = [_result(member, index, readings.read, index < stable) for index, member in enumerate(classes)]
    counts = {f"classes.{index}.sojourn_time": f"classes.{index}.number_in_system" for index in range(stable)}
    customers = int(sum(batch[name][0] for batch in whole.kept for name in counts))
    notes = [*_overload_notes(classes, stable, servers), *_common_start_notes([] if run.feed else classes[:stable])]
    return PriorityResult(
        f"simulation of {customers:,} customers, in {len(whole.kept)} batches",
        readings.accuracy(counts),
        results,
        exact=False,
        notes=(*notes, *readings.notes(simulation.precision)),
        interval=interval_reader(readings.read),
    )
