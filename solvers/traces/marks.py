"""Short tables for the sizes and the durations of a trace. Each keeps the mean.

A port's cost grows with the largest size over the sizes' common divisor. So sizes that are many, or that have no large
divisor, are moved to a few points of a coarse lattice.
"""

import math

import numpy as np

from solvers.errors import ModelError
from solvers.laws.atoms import Discrete
from solvers.numerics import Array
from solvers.traces.trace import Whole

_MOST_SIZES = 8
_CELLS, _CELLS_WITH_BATCHES = 40, 16
"""The steps that a lattice aims at."""
_MOST_CELLS = 400
"""Sizes that are few stay as they are within so many steps, divided by the largest batch."""
_WIDE_CELLS, _WIDE_CELLS_WITH_BATCHES = 128, 32
"""The steps of a lattice for sizes far above the mean."""
_ROUND_STEP = 8
"""A long step is a multiple of this. The buffers that a search tries then fall on few places within a step, and each
such place adds to its cost."""
_ADDED_SQUARE = 0.005
"""Sizes are added to the table until its mean square is within this share of the trace's."""
_MOST_DURATIONS = 64
"""So many distinct durations stay as they are."""
_EVEN_GROUPS = 40


def size_law(sizes: Whole, largest_batch: int) -> Discrete:
    """Each size is shared between its two neighbours in the table, in the proportion that keeps the mean."""
    values, counts = np.unique(sizes, return_counts=True)
    shares, largest = counts / len(sizes), int(values[-1])
    mean = float(shares @ values)
    cells, wide_cells = (_CELLS, _WIDE_CELLS) if largest_batch == 1 else (_CELLS_WITH_BATCHES, _WIDE_CELLS_WITH_BATCHES)
    wide = 2 * largest > cells * mean  # The usual lattice would have a step of over half the mean.
    if not wide and _can_stay(values, largest_batch):
        return Discrete(values.astype(float), shares)
    if mean < 1:
        raise ModelError(f"The mean size is {mean:.3g} bytes, and a packet has at least 1.", "/size_column")
    step = _wide_step(largest, mean, wide_cells) if wide else _fitting_step(largest, mean, cells)
    steps = np.clip(values / step, 1, wide_cells if wide else None)
    table = _table(steps, shares)
    masses = np.array([shares @ np.interp(steps, table, corner) for corner in np.eye(len(table))])
    return Discrete(table * step, _with_mean(table, masses, mean / step))


def _can_stay(values: Whole, largest_batch: int) -> bool:
    """Whether these distinct sizes are cheap for a port as they are."""
    if len(values) > _MOST_SIZES or values[0] == 0:
        return False
    return bool(values[-1] // np.gcd.reduce(values) <= max(_MOST_CELLS // largest_batch, 1))


def _wide_step(largest: int, mean: float, cells: int) -> int:
    """A step of at most half the mean. Sizes beyond `cells` of them are cut down."""
    step = max(min(-(-largest // cells), int(mean / 2)), 1)
    return step - step % _ROUND_STEP if step > _ROUND_STEP**2 else step


def _fitting_step(largest: int, mean: float, cells: int) -> int:
    """A step of at most half the mean, with a multiple at or just above the largest size."""
    # Of the counts of steps, take the one that overshoots least, and in a tie the largest.
    count = min(range(cells // 2, cells + 1), key=lambda count: (-largest % count, -count))
    return max(min(-(-largest // count), int(mean / 2)), 1)


def _table(steps: Array, shares: Array) -> Array:
    """Whole numbers around `steps`. Each new one is that which takes most off the variance that sharing adds."""
    table = np.unique([math.floor(steps[0]), math.ceil(steps[-1])]).astype(float)
    lattice = np.arange(table[0], table[-1] + 1)
    # First share each size between the two points of the whole lattice around it.
    lower, upper_share = np.divmod(steps - table[0], 1)
    places = np.concatenate([lower, np.ceil(steps - table[0])]).astype(int)
    masses = np.bincount(places, np.concatenate([shares * (1 - upper_share), shares * upper_share]), len(lattice))

    def mean_square(points: Array) -> float:
        return float(masses @ np.interp(lattice, points, points**2))

    while len(table) < _MOST_SIZES and mean_square(table) > (1 + _ADDED_SQUARE) * mean_square(lattice):
        table = min((np.union1d(table, [point]) for point in lattice), key=mean_square)
    return table


def _with_mean(table: Array, masses: Array, mean: float) -> Array:
    """Sizes beyond the ends of the table were moved in. Some mass goes to an end to make up for that."""
    miss = mean - masses @ table
    end = -1 if miss > 0 else 0
    room = table[end] - masses @ table
    moved = min(max(miss / room, 0.0), 1.0) if room else 0.0
    masses = masses * (1 - moved)
    masses[end] += moved
    return masses


def duration_law(durations: Array) -> Discrete:
    """The durations themselves if few differ. Otherwise the means of groups, which halve towards the longest."""
    ordered, count = np.sort(durations), len(durations)
    if np.count_nonzero(np.diff(ordered)) < _MOST_DURATIONS:
        return Discrete(*np.unique(ordered, return_counts=True))
    last_group = count // _EVEN_GROUPS
    halving = count - np.maximum(last_group >> np.arange(last_group.bit_length()), 1)
    firsts = np.union1d(np.arange(_EVEN_GROUPS) * count // _EVEN_GROUPS, halving)
    members = np.diff(firsts, append=count)
    return Discrete(np.add.reduceat(ordered, firsts) / members, members)
