"""The first terms of Spitzer's series Σ P(S_n > 0)/n, from the values themselves. S_n is the sum of n steps.

Each S_n is split into two halves whose atoms are listed, which reaches twice as many steps as a list of S_n would.
"""

import numpy as np

from solvers.numerics.inversion.kinks import SAME_TIME
from solvers.numerics.series import sums_beyond
from solvers.queues.renewal.general.edges import UNIT, Atoms
from solvers.queues.renewal.general.step import Step

_BUDGET, _MOST_PAIRS = 12_000_000, 3_000_000
"""The pairs of atoms that are formed in all, about a second's worth, and in one sum."""
_MOST_STEPS = 200
"""Each term that is summed here is taken out of each lattice again, at the cost of one pass over it."""
_LEAST_MASS = 1e-17
"""Lighter atoms are dropped. Even a million of them would not show."""


def first_terms(step: Step, gap: Atoms, service: Atoms) -> tuple[int, float, float]:
    """How many terms were summed, their sum, and the chance of S_n = 0 in the later half of them.

    That chance stands for the ties in the terms that follow, which a lattice cannot tell from near misses.
    """
    halves, budget, total = [UNIT], _BUDGET, 0.0
    ties: list[float] = []
    while 2 * len(halves) <= _MOST_STEPS:
        longer = halves[-1]
        for part in [service, *[gap.reflected()] * step.servers]:
            pairs = len(longer) * len(part)
            if pairs > _MOST_PAIRS or (budget := budget - pairs) < 0:
                return len(ties), total, sum(ties[len(ties) // 2 :])
            longer = longer.convolved(part)
            longer = longer.only(longer.mass > _LEAST_MASS)
        for other in (halves[-1], longer):
            count = len(ties) + 1
            margin = SAME_TIME * count * step.span
            above, not_below = (_beyond(longer, other, time) / count for time in (margin, -margin))
            total += above
            ties.append(not_below - above)
        halves.append(longer)
    return len(ties), total, sum(ties[len(ties) // 2 :])


def _beyond(first: Atoms, second: Atoms, time: float) -> float:
    """P(first + second > time)."""
    from_here = np.append(sums_beyond(first.mass) + first.mass, 0.0)
    return float(second.mass @ from_here[np.searchsorted(first.at, time - second.at, side="right")])
