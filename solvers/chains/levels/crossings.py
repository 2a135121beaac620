"""The stationary law of a chain with one state to a level, which steps down one level at a time.

It crosses each gap as often downwards as upwards. Let a_k be the chance of a change by k − 1 from any level but 0, b_k
that of a move from 0 to k, and ā_k and b̄_k the sums of those past k. Then

    x_(n+1)·a_0 = x_0·b̄_n + Σ_(k≥1) x_(n+1−k)·ā_k.

The top level does not enter, so this is the quotient of two power series however far the moves reach.
"""

import numpy as np

from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.roots import crossing
from solvers.numerics.series import sums_beyond
from solvers.numerics.series.recursion import divide


def solve_by_crossings(from_bottom: Array, from_others: Array, levels: int) -> Array:
    """From the b_k and the a_k. A move past the top level ends there."""
    afford("This buffer with this tail of service times", work=float(levels) * len(from_others))
    down, upward, opening = float(from_others[0]), sums_beyond(from_others), np.zeros(levels - 1)
    opening[: len(from_bottom)] = sums_beyond(from_bottom)[: levels - 1]
    # A law that rises would overflow, so x_n·e^(−growth·n) is found in its place.
    growth = _growth(down, upward[1:])
    shrinking = np.exp(-growth * np.arange(max(levels, len(upward))))
    later = divide(opening * shrinking[1:levels], upward * shrinking[: len(upward)], 1 / down)
    law = np.append(1.0, later) * shrinking[:levels][::-1]
    return np.asarray(law / law.sum())


def _growth(down: float, upward: Array) -> float:
    """The rate at which the law rises with the level, where Σ_(k≥1) ā_k·e^(−growth·k) = a_0, or 0 if it falls."""
    if upward.sum() <= down:
        return 0.0
    distances = np.arange(1, len(upward) + 1)
    return crossing(lambda growth: 1 - float(upward @ np.exp(-growth * distances)) / down, 1.0)
