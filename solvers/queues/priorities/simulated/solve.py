"""Simulate classes that share one server by priority.

An overloaded class would fill the memory, and all that the classes above it see of it is that it always has a customer.
So it is given just one at a time, and the classes below it, which are never served, are left out.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from solvers.errors import FULL_LOAD, Note
from solvers.queues.priorities.classes import ClassResult, PriorityClass, PriorityResult, unstable_note
from solvers.queues.priorities.simulated.estimates import PriorityEstimates
from solvers.queues.simulated.plan import source_of
from solvers.queues.simulated.solve import interval_reader
from solvers.simulation.batches import collect
from solvers.simulation.cells import SAME
from solvers.simulation.figures import EstimatedCount, EstimatedDelay
from solvers.simulation.loops import priority, state
from solvers.simulation.loops.system import PLACE
from solvers.simulation.readings import MOST_EFFORT, simulate_system
from solvers.simulation.sampling import has_atoms
from solvers.simulation.settings import Simulation
from solvers.simulation.system_run import SystemPlan, SystemRun, require_room
from solvers.traffic.bmap import FiniteSource, Renewal

_SERIES_PER_CLASS = 3
_PILOT_EFFORT = MOST_EFFORT // 32
"""That of a short run, which only tells whether a class is overloaded."""
_MOST_NAMED = 8
"""How many classes a message lists."""


def _is_paced(member: PriorityClass) -> bool:
    return isinstance(member.arrival, Renewal) and has_atoms(member.arrival.interarrival)


def plan_of(classes: Sequence[PriorityClass], stable: int, preemptive: bool) -> SystemPlan:
    """The first `stable` classes, and without preemption the next one, always backlogged.

    The phases of all classes are numbered in one row. Each class starts with a move out of a phase of its own, which
    brings nobody and picks the first real phase.
    """
    classes = classes[: stable + (not preemptive)]
    sources = [source_of(member.alone) for member in classes]
    phases = np.cumsum([0, *(len(source.mean_stay) + 1 for source in sources)])
    moves = np.concatenate([source.moves for source in sources]).astype(state.MOVE_OF_PHASE)
    moves["phase"] += np.repeat(phases[:-1], [len(source.moves) for source in sources])
    places = np.zeros(len(classes), PLACE)
    places["phase"], places["sources"] = phases[1:] - 1, [source.sources for source in sources]
    backlogged = places[stable:]
    backlogged["backlogged"], backlogged["to_admit"], backlogged["gap_left"] = True, 1, math.inf
    laws = [
        {priority.GAP: source.gap, priority.MOVE: source.laws[state.MOVE], priority.SERVICE: member.service}
        for member, source in zip(classes, sources, strict=True)
    ]
    shortest = min(min(member.service.mean, 1 / member.rate) for member in classes)
    return SystemPlan(
        loop=priority.run_priority,
        counts=[f"classes.{index}.number_in_system" for index in range(len(classes))],
        delays={
            f"classes.{index}.{delay}": member.service.mean
            for index, member in enumerate(classes)
            for delay in ("waiting_time", "sojourn_time")
        },
        laws=[each[purpose] for each in laws for purpose in range(priority.PURPOSES)],
        start={
            "preempts": preemptive,
            "admitting": len(classes) - 1,
            "tie": SAME * shortest if any(map(_is_paced, classes)) else 0.0,
        },
        places=places,
        first_move=np.cumsum(
            np.concatenate([[0], *(np.diff(source.first_move) for source in sources)]), dtype=np.int64
        ),
        moves=moves,
        mean_stay=np.concatenate([np.append(source.mean_stay, 0.0) for source in sources]),
    )


def _stable_classes(classes: Sequence[PriorityClass], preemptive: bool, seed: int) -> int:
    """How many classes come before the first whose queue has no limit.

    A finite source takes less of the server the longer it is kept waiting, so what it leaves to a class below has no
    formula. Where that matters, a short run measures it, with that class backlogged.
    """
    loads = np.cumsum([member.open_load for member in classes])
    at_most = np.cumsum([member.most_load for member in classes])

    def is_overloaded(index: int) -> bool:
        if loads[index] >= FULL_LOAD:
            return True
        run = SystemRun(plan_of(classes, index, preemptive), seed, _PILOT_EFFORT)
        whole = collect(run.next_batch, run.first_batch, (), lambda _: False)
        return PriorityEstimates(classes, index, preemptive, run, whole).share_left.high <= classes[index].load

    doubtful = [index for index, member in enumerate(classes) if member.open_load and at_most[index] >= FULL_LOAD]
    return [*doubtful, len(classes)][bisect_left(doubtful, True, key=is_overloaded)]


def _overload_notes(classes: Sequence[PriorityClass], stable: int) -> list[Note]:
    notes = []
    for index, member in list(enumerate(classes))[stable:]:
        if not any(isinstance(each.arrival, FiniteSource) for each in classes[: index + 1]):
            notes.append(unstable_note(member, math.fsum(each.load for each in classes[: index + 1])))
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
    if len(paced := [repr(member.name) for member in classes if _is_paced(member)]) < 2:
        return []
    message = (
        f"The classes {', '.join(paced[:_MOST_NAMED])} have gaps of fixed lengths, and the run starts their clocks "
        "together. With other offsets between them, the delays may differ."
    )
    return [Note("common_start", message)]


def simulate_priority(classes: Sequence[PriorityClass], preemptive: bool, simulation: Simulation) -> PriorityResult:
    """The first class must be stable."""
    require_room(_SERIES_PER_CLASS * len(classes), len(classes), 0, "/classes")
    stable = _stable_classes(classes, preemptive, simulation.seed)
    readings, whole = simulate_system(
        plan_of(classes, stable, preemptive),
        simulation,
        lambda run, so_far: PriorityEstimates(classes, stable, preemptive, run, so_far).readings(),
    )
    read, results = readings.read, []
    for index, member in enumerate(classes):
        path = f"classes.{index}"
        laws = (
            EstimatedCount(f"{path}.number_in_system", read),
            EstimatedDelay(f"{path}.waiting_time", read),
            EstimatedDelay(f"{path}.sojourn_time", read),
        )
        results.append(
            ClassResult(member.name, read(f"{path}.utilization", None).value, *(laws if index < stable else ()))
        )
    counts = {f"classes.{index}.sojourn_time": f"classes.{index}.number_in_system" for index in range(stable)}
    customers = int(sum(batch[name][0] for batch in whole.kept for name in counts))
    notes = [*_overload_notes(classes, stable), *_common_start_notes(classes[:stable])]
    return PriorityResult(
        f"simulation of {customers:,} customers, in {len(whole.kept)} batches",
        readings.accuracy(counts),
        results,
        exact=False,
        notes=(*notes, *readings.notes(simulation.precision)),
        interval=interval_reader(read),
    )
