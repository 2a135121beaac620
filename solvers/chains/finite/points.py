"""The law of a chain at given times, and the mean time spent in each state until then."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from solvers.chains.finite.budget import Budget
from solvers.chains.finite.model import FiniteChain
from solvers.chains.finite.over_time.evolution import Evolution
from solvers.chains.finite.over_time.readings import Snapshot
from solvers.errors import Note
from solvers.measures.accuracy import TRANSIENT_ERROR
from solvers.measures.results import gap, passed
from solvers.numerics import Array

_WORTH_A_WARNING = 1e-15
"""Every method but Arnoldi's keeps its digits down to here."""


@dataclass(frozen=True)
class Points:
    """`snapshots` has one for each time."""

    snapshots: list[Snapshot]
    methods: list[str]
    accuracy: dict[str, float]
    notes: tuple[Note, ...]


def solve_points(chain: FiniteChain, start: Array, times: Sequence[float], budget: Budget) -> Points:
    states = np.flatnonzero(chain.reached_from(start))
    evolution = Evolution(chain.within(states, start), budget)

    def in_all_states(snapshot: Snapshot, time: float) -> Snapshot:
        law, time_in_state = np.zeros((2, chain.size))
        law[states], time_in_state[states] = np.minimum(snapshot.law, 1), np.minimum(snapshot.time_in_state, time)
        return replace(snapshot, law=law, time_in_state=time_in_state)

    found = {time: evolution.snapshot(time) for time in sorted(set(times))}
    checks = {
        "total_probability": max(gap(float(each.law.sum()), 1.0) for each in found.values()),
        "total_time": max(gap(float(each.time_in_state.sum()), float(time)) for time, each in found.items()),
    }
    if error := max(each.error for each in found.values()):
        checks["error_estimate"] = error
    snapshots = [in_all_states(found[time], time) for time in times]
    rough_below = max(each.rough_below for each in found.values())
    notes = (_rough(rough_below),) if rough_below > _WORTH_A_WARNING else ()
    return Points(snapshots, evolution.methods, passed(checks, TRANSIENT_ERROR), notes)


def _rough(level: float) -> Note:
    return Note(
        "small_values_rough",
        f"In points, probabilities and shares of the time that are under about {level:.1g} may have fewer than six "
        "digits, and 0 stands for one that cannot be told from 0. stationary and passage keep their digits.",
    )
