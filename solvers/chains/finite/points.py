"""The law of a chain at given times, and the mean time spent in each state until then."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solvers.chains.finite.budget import Budget
from solvers.chains.finite.model import FiniteChain
from solvers.chains.finite.over_time.evolution import Evolution
from solvers.chains.finite.over_time.readings import Spread
from solvers.measures.results import gap, passed
from solvers.numerics import Array

_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Points:
    """`spreads` has one for each time."""

    spreads: list[Spread]
    methods: list[str]
    accuracy: dict[str, float]


def solve_points(chain: FiniteChain, start: Array, times: Sequence[float], budget: Budget) -> Points:
    states = np.flatnonzero(chain.reached_from(start))
    evolution = Evolution(chain.within(states, start), budget)

    def in_all_states(values: Array, most: float) -> Array:
        result = np.zeros(chain.size)
        result[states] = np.minimum(values, most)
        return result

    found = {time: evolution.spread(time) for time in sorted(set(times))}
    checks = {
        "total_probability": max(gap(float(each.law.sum()), 1.0) for each in found.values()),
        "total_time": max(gap(float(each.time_in_state.sum()), float(time)) for time, each in found.items()),
    }
    if error := max(each.error for each in found.values()):
        checks["error_estimate"] = error
    spreads = [
        Spread(in_all_states(found[time].law, 1), in_all_states(found[time].time_in_state, time), found[time].error)
        for time in times
    ]
    return Points(spreads, evolution.methods, passed(checks, _TOLERANCE))
