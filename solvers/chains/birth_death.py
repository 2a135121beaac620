"""Chains that move one level at a time, with the product form p_(n+1) = p_n·birth[n] / death[n]."""

import numpy as np

from solvers.arguments import non_negative_array, require_flag
from solvers.errors import FULL_LOAD, ModelError, Unstable
from solvers.measures.count import Count
from solvers.measures.results import gap, passed, total_probability
from solvers.numerics import Array

_LEAST_DEATH_RATE = 1e-100
"""Stands in for a death rate of 0 in the load that a refusal reports, since JSON has no infinity."""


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
    require_flag(repeat=repeat)
    if not repeat and np.array_equal(birth, ()) and np.array_equal(death, ()):
        return Count.of(np.ones(1))
    birth = non_negative_array("birth", birth, None)
    death = non_negative_array("death", death, len(birth))
    lowest, highest = _closed_class(birth, death)
    unlimited = repeat and highest == len(birth)
    if unlimited:
        _require_stable(birth[-1], death[-1])
    weights = np.concatenate([np.zeros(lowest), product_weights(birth[lowest:highest], death[lowest:highest])])
    if not unlimited:
        return Count.of(weights / weights.sum())
    ratio, complement = float(birth[-1] / death[-1]), float((death[-1] - birth[-1]) / death[-1])
    return Count.geometric(weights / (weights.sum() + weights[-1] * ratio / complement), ratio, complement)


def _closed_class(birth: Array, death: Array) -> tuple[int, int]:
    """The lowest and the highest of the listed levels that the chain keeps returning to."""
    no_birth, no_death = np.flatnonzero(birth == 0), np.flatnonzero(death == 0)
    lowest = int(no_death[-1]) + 1 if len(no_death) else 0
    highest = int(no_birth[0]) if len(no_birth) else len(birth)
    if lowest > highest:
        raise ModelError(
            f"The chain cannot rise above level {highest}, nor fall to level {lowest - 1} from above, so it has "
            "several closed classes and the long run depends on the start.",
            f"/death/{lowest - 1}",
        )
    return lowest, highest


def _require_stable(birth: float, death: float) -> None:
    if birth >= death * FULL_LOAD:
        raise Unstable(
            f"The repeating birth rate {birth:g} is not below the death rate {death:g}, so the level "
            "grows without bound. Drop `repeat` to end the chain at its last level.",
            float(birth / max(death, _LEAST_DEATH_RATE)),
            "/birth",
        )


def balance_checks(level: Count, birth: Array, death: Array) -> dict[str, float]:
    """As much flows up across each step as flows down."""
    pmf = level.pmf(len(birth) + 1)
    flow_balance = gap(pmf[:-1] * birth, pmf[1:] * death)
    return passed({"flow_balance": flow_balance, "total_probability": total_probability(level)})
