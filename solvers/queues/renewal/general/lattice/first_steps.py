"""The first terms of Spitzer's series Σ P(S_n > 0)/n, from the values themselves. S_n is the sum of n steps.

Each S_n is split into two halves whose atoms are listed, which reaches twice as many steps as a list of S_n would.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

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


class FirstTerms(NamedTuple):
    """How many `terms` were summed, and their `total`.

    `ties` is what S_n = 0 would add in the later half of them. It stands for the ties in the terms that follow, which
    a lattice cannot tell from near misses.
    """

    terms: int
    total: float
    ties: float


def first_terms(step: Step, gap: Atoms, service: Atoms) -> FirstTerms:
    total = 0.0
    ties: list[float] = []
    for shorter, longer in pairwise(_sums_of_steps(step, gap, service)):
        for other_half in (shorter, longer):
            count = len(ties) + 1
            margin = SAME_TIME * count * step.span
            above, not_below = (_beyond(longer, other_half, time) / count for time in (margin, -margin))
            total += above
            ties.append(not_below - above)
    return FirstTerms(len(ties), total, sum(ties[len(ties) // 2 :]))


def _sums_of_steps(step: Step, gap: Atoms, service: Atoms) -> Iterator[Atoms]:
    """S_0, S_1, …, as far as the budget goes."""
    total, budget = UNIT, _BUDGET
    yield total
    for _ in range(_MOST_STEPS // 2):
        for part in [service, *[gap.reflected()] * step.servers]:
            pairs = len(total) * len(part)
            budget -= pairs
            if pairs > _MOST_PAIRS or budget < 0:
                return
            total = total.convolved(part)
            total = total.only(total.mass > _LEAST_MASS)
        yield total


def _beyond(first: Atoms, second: Atoms, time: float) -> float:
    """P(first + second > time)."""
    from_here = np.append(sums_beyond(first.mass) + first.mass, 0.0)
    return float(second.mass @ from_here[np.searchsorted(first.at, time - second.at, side="right")])
