"""The number of a class that are present, from the equilibrium of the chain."""

from itertools import islice

import numpy as np

from solvers.measures.accuracy import COUNT_FLOOR
from solvers.measures.count import Count
from solvers.numerics import Array
from solvers.numerics.series import Series
from solvers.queues.priorities.classes import ClassCount
from solvers.queues.priorities.pool.cuts import Cuts
from solvers.queues.priorities.pool.equilibrium import Equilibrium, afford_levels

_LOSS = 1e-10
"""The lines may lose this share of the last tail that is listed, or of the floor if that is more."""
_ENTRIES_PER_STATE = 1000
"""Adding a level to a list costs as much for this many entries as its solve does for one state."""


def number_in_system(cuts: Cuts, index: int) -> Count:
    """That of the class in the line `index` of the chain."""
    mean, variance = _moments(cuts.equilibrium, index)

    def series(length: int) -> Series:
        while True:
            law = _law(cuts.equilibrium, index, length)
            # Past a cut the law shows nothing, so it is approached from the last entry that it has.
            smallest = law[length] or law[np.flatnonzero(law)[-1]]
            if not cuts.deepen(index, _LOSS * max(smallest, COUNT_FLOOR)):
                return Series.scalar(law[:length], np.array([law[length], 0, 0]))

    return ClassCount(series, lambda: None, lambda: mean, lambda: variance)


def _level_offset(solved: Equilibrium, index: int) -> int | None:
    """How many of the class the last level of the boundary counts, or None if the levels count another."""
    pool = solved.states.pool
    if index < len(pool.lines) - 1:
        return None
    return pool.servers - 1 if pool.preemptive else 0


def _moments(solved: Equilibrium, index: int) -> tuple[float, float]:
    """The mean and the variance. For the last class, level n above the boundary adds n to the count of its states."""
    offset = _level_offset(solved, index)
    below, above = solved.states.in_boundary(index), solved.states.in_level(index) + (offset or 0)
    mean = solved.boundary @ below + solved.beyond @ above + (0 if offset is None else solved.by_level.sum())
    variance = solved.boundary @ (below - mean) ** 2 + solved.beyond @ (above - mean) ** 2
    if offset is not None:
        variance += 2 * solved.by_level @ (above - mean) + solved.by_squared_level.sum()
    return float(mean), float(variance)


def _law(solved: Equilibrium, index: int, length: int) -> Array:
    """P(N = n) for n < length, and last the rest."""

    def by_count(counts: Array, probabilities: Array) -> Array:
        return np.bincount(np.minimum(counts, length), probabilities, length + 1)

    law = by_count(solved.states.in_boundary(index), solved.boundary)
    in_level = solved.states.in_level(index)
    if (offset := _level_offset(solved, index)) is None:
        return np.asarray(law + by_count(in_level, solved.beyond))
    afford_levels("The law of the last class's count", length, solved.states.size + length // _ENTRIES_PER_STATE)
    for count, level in enumerate(islice(solved.levels(), length), offset + 1):
        law += by_count(in_level + count, level)
    law[length] += solved.above(level).sum()
    return law
