"""States of identical sources or servers, told apart only by how many are in each phase."""

import math
from functools import lru_cache

import numpy as np

from solvers.numerics import Array


def occupancy_count(members: int, phases: int) -> float:
    """How many ways `members` can be spread over `phases`, without listing them."""
    if min(members, phases - 1) > 60:
        return 1e35
    return float(min(math.comb(members + phases - 1, phases - 1), 10**300))


@lru_cache(maxsize=256)
def occupancies(members: int, phases: int) -> Array:
    """One row a state, from all in phase 0 down in lexicographic order."""
    rows, left = np.zeros((1, 0), dtype=int), np.array([members])
    for _ in range(phases - 1):
        parent = np.repeat(np.arange(len(left)), left + 1)
        rest = np.arange(len(parent)) - np.repeat(np.cumsum(left + 1) - left - 1, left + 1)
        rows, left = np.column_stack([rows[parent], left[parent] - rest]), rest
    return np.column_stack([rows, left])


@lru_cache(maxsize=256)
def with_one_more(members: int, phases: int) -> Array:
    """Entry [state, i] is the state of members + 1 that has one more in phase i."""
    if phases == 1:
        return np.zeros((1, 1), dtype=int)
    larger = occupancies(members + 1, phases)
    # Adding one to a phase keeps the order, so the states with that phase in use line up.
    return np.column_stack([np.flatnonzero(larger[:, phase]) for phase in range(phases)])
