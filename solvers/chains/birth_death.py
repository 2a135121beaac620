"""Chains that move one level at a time."""

import numpy as np

from solvers.errors import ModelError, Unstable
from solvers.measures.count import Count
from solvers.measures.results import gap, passed
from solvers.numerics import Array


def product_weights(birth: Array, death: Array) -> Array:
    """Π birth/death up to each level, scaled to a peak of 1.

    The logarithms are summed outward from the peak, so that 100,000 levels neither overflow nor
    carry the rounding of far, unlikely levels into the likely ones.
    """
    steps = np.log(birth / death)
    logs = np.zeros(len(steps) + 1)
    np.cumsum(steps, out=logs[1:])
    if peak := int(logs.argmax()):
        logs[peak] = 0
        np.cumsum(steps[peak:], out=logs[peak + 1 :])
        logs[:peak] = -np.cumsum(steps[peak - 1 :: -1])[::-1]
    return np.exp(logs)


def solve_birth_death(birth: Array, death: Array, repeat: bool = False) -> Count:
    """The level, where birth[n] leads from n to n + 1 and death[n] back. `repeat` continues the last pair."""
    ceilings = np.flatnonzero(birth == 0)
    floors = np.flatnonzero(death == 0)
    high = int(ceilings[0]) if len(ceilings) else len(birth)
    if len(floors) and floors[-1] >= high:
        raise ModelError(
            f"The chain cannot rise above level {high}, nor fall to level {floors[-1]} from above, so it has "
            "several closed classes and the long run depends on the start.",
            f"/death/{floors[-1]}",
        )
    repeat = repeat and not len(ceilings)
    if repeat and birth[-1] >= death[-1] * (1 - 1e-12):
        detail = f"The repeating birth rate {birth[-1]:g} is not below the death rate {death[-1]:g}, so the level "
        load = float(birth[-1] / max(death[-1], 1e-100))
        raise Unstable(detail + "grows without bound. Drop `repeat` to give the chain a capacity.", load, "/birth")
    low = int(floors[-1]) + 1 if len(floors) else 0
    weights = np.concatenate([np.zeros(low), product_weights(birth[low:high], death[low:high])])
    if not repeat:
        return Count.of(weights / weights.sum())
    ratio, complement = float(birth[-1] / death[-1]), float((death[-1] - birth[-1]) / death[-1])
    return Count.geometric(weights / (weights.sum() + weights[-1] * ratio / complement), ratio, complement)


def balance_checks(level: Count, birth: Array, death: Array) -> dict[str, float]:
    """As much flows up across each step as flows down."""
    pmf = level.pmf(len(birth) + 1)
    total = float(level.series(1).total().sum())
    return passed({"flow_balance": gap(pmf[:-1] * birth, pmf[1:] * death), "total_probability": gap(total, 1.0)})
