"""States of identical sources or servers, told apart only by how many are in each phase."""

import math
from functools import lru_cache

import numpy as np

from solvers.numerics import Array
from solvers.numerics.floats import HUGE

_MOST_FACTORS = 60
"""A binomial coefficient with more factors is not worked out: that can be slow, and it is past every limit."""
_PAST_EVERY_LIMIT = 1e35
"""What stands for such a coefficient. It is a lower bound, since the least of them is C(122, 61) = 3.8e35."""
_TABLES_KEPT = 256
"""The tables cached. A solve asks for one for each number of members, and often for each several times."""


def occupancy_count(members: int, phases: int) -> float:
    """How many ways `members` can be divided among `phases`, without listing them."""
    if min(members, phases - 1) > _MOST_FACTORS:
        return _PAST_EVERY_LIMIT
    return float(min(math.comb(members + phases - 1, phases - 1), HUGE))


@lru_cache(maxsize=_TABLES_KEPT)
def occupancies(members: int, phases: int) -> Array:
    """One row a state, in falling lexicographic order: (2, 0, 0), (1, 1, 0), (1, 0, 1), (0, 2, 0), and so on."""
    rows, unplaced = np.zeros((1, 0), dtype=int), np.array([members])
    for _ in range(phases - 1):
        # A row with u members unplaced has u + 1 children, which leave 0, 1, …, u of them to the later phases.
        children = unplaced + 1
        parent = np.repeat(np.arange(len(rows)), children)
        first_child = np.cumsum(children) - children
        left_to_later = np.arange(len(parent)) - first_child[parent]
        rows = np.column_stack([rows[parent], unplaced[parent] - left_to_later])
        unplaced = left_to_later
    return np.column_stack([rows, unplaced])


@lru_cache(maxsize=_TABLES_KEPT)
def with_one_more(members: int, phases: int) -> Array:
    """Entry [state, i] is the state of members + 1 that has one more in phase i."""
    if phases == 1:
        return np.zeros((1, 1), dtype=int)
    larger = occupancies(members + 1, phases)
    # Adding one to a phase keeps the order, so the states with that phase in use line up.
    return np.column_stack([np.flatnonzero(larger[:, phase]) for phase in range(phases)])
