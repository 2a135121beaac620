"""Solve classes that share servers by priority: exactly, or by simulation if the caller allows it."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

from solvers.arguments import require_count, require_each, require_flag, require_kind
from solvers.errors import Inaccurate, TooLarge, Unsupported, require_stable
from solvers.queues.priorities.bursty.solve import solve_bursty
from solvers.queues.priorities.classes import PriorityClass, PriorityResult, stable_classes
from solvers.queues.priorities.completed import completed
from solvers.queues.priorities.poisson import solve_poisson
from solvers.queues.priorities.pool.solve import solve_pool
from solvers.simulation.settings import Simulation

_SIMULATE_THEM = 'Set "approximate": true to have the classes simulated, with intervals.'


def solve_priority(
    classes: Sequence[PriorityClass],
    preemptive: bool = False,
    simulation: Simulation | None = None,
    servers: int = 1,
    approximate: bool = False,
) -> PriorityResult:
    """The first class is served first. With `preemptive`, an interrupted service resumes later.

    With `simulation` the classes are simulated. With `approximate` they are as far as no exact method answers.
    """
    require_kind(Collection, "a list of priority classes", classes=classes)
    require_each(PriorityClass, "priority classes", "classes", classes)
    require_flag(preemptive=preemptive, approximate=approximate)
    require_kind(Simulation | None, "a Simulation or None", simulation=simulation)
    require_count(1, servers=servers)
    classes = list(classes)
    what = f"The load of the first class, {classes[0].name!r},"
    advice = "Bring it under 1, with fewer arrivals, a shorter service or more servers."
    offered = math.fsum(member.open_load for member in classes)
    require_stable(classes[0].open_load / servers, offered / servers, what, advice)
    kind = "preemptive resume" if preemptive else "non-preemptive"
    symbol = "M" if all(member.poisson for member in classes) else "G"
    model = f"{symbol}/G/{servers} ({len(classes)} classes, {kind} priority)"
    return replace(_solve(classes, preemptive, servers, simulation, approximate), model=model)


def _solve(
    classes: Sequence[PriorityClass], preemptive: bool, servers: int, simulation: Simulation | None, approximate: bool
) -> PriorityResult:
    def simulate() -> PriorityResult:
        from solvers.queues.priorities.simulated.solve import simulate_priority

        return simulate_priority(classes, preemptive, servers, simulation or Simulation())

    if simulation:
        return simulate()
    try:
        exact = _solve_exactly(classes, preemptive, servers)
    except (Unsupported, TooLarge, Inaccurate) as error:
        if not approximate:
            raise type(error)(f"{error.detail} {_SIMULATE_THEM}", error.pointer) from None
        return simulate()
    return completed(exact, simulate) if approximate else exact


def _solve_exactly(classes: Sequence[PriorityClass], preemptive: bool, servers: int) -> PriorityResult:
    if servers == 1 and all(member.poisson for member in classes):
        return solve_poisson(classes, preemptive)
    _require_markovian(classes, servers)
    if servers > 1:
        return solve_pool(classes, preemptive, servers)
    return solve_bursty(classes, preemptive)


def _require_markovian(classes: Sequence[PriorityClass], servers: int) -> None:
    """An overloaded class always has a customer, however they come. But a finite source is never overloaded."""
    stable = len(stable_classes(classes, servers))
    for index, member in enumerate(classes):
        if not member.markovian and (index < stable or not member.open_load):
            raise Unsupported(
                "The exact method needs Markovian arrivals in every class, such as Poisson, MMPP or unpaced on-off.",
                f"/classes/{index}/arrival",
            )
