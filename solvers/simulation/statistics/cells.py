"""Histograms of fixed size, for delays and counts of any range.

A cell is found from the leading bits of a number, so each doubling has 256 cells and none is wider than 0.4%. Small
counts have a cell each, and so has each common atom of a delay, such as a fixed service time. The least and the
greatest value of each cell are kept, so a reader knows exactly what a cell leaves open.
"""

import math

import numpy as np

from solvers.numerics import Array
from solvers.simulation.compiler import compiled
from solvers.simulation.sampling import Integers

SAME = 1e-9
"""Times this close, relatively, differ by the rounding of the clock alone."""
_DROPPED_BITS = 44
"""Of the 52 bits of a float's fraction, this leaves 8."""
_PER_DOUBLING = 1 << (52 - _DROPPED_BITS)
_DOUBLINGS_BELOW, _DOUBLINGS_ABOVE = 20, 28
"""The range of delays around their scale. The first and the last cell take all that lies outside."""
_MOST_ATOMS = 64
_ATOM_REPEATS = 4
"""A delay that comes this often among the first ones is an atom."""
_ATOM_DIGITS = 11
"""An atom is rounded to this many decimals of its mantissa, which takes off the rounding of the clock."""
_SINGLE_COUNTS = 4096
"""Counts under this have a cell each."""
_COUNT_DOUBLINGS = 12
"""The cells above them reach 16 million."""


def _leading_bits(values: Array | float, dropped: int = _DROPPED_BITS) -> Integers:
    return np.asarray(np.asarray(values, dtype=float).view(np.int64) >> dropped)


def coarseness_for(count: int, most_fine: int) -> int:
    """The `coarseness` at which `count` delays take no more memory than `most_fine` do in the finest cells."""
    return max(math.ceil(math.log2(count / most_fine)), 0)


class Cells:
    """A division of the numbers into cells, in no set order. A *histogram* is an array of a weight for each cell."""

    def __init__(self, size: int) -> None:
        self.lowest, self.highest = np.full(size, math.inf), np.full(size, -math.inf)

    def trimmed(self, histogram: Array) -> Array:
        """Without the cells at the end that nothing has ever fallen into."""
        used = np.flatnonzero(self.highest >= 0)
        return histogram[: used[-1] + 1 if len(used) else 0].copy()


class DelayCells(Cells):
    """Cell 0 is for no delay. Cells 2a + 1 and 2a + 2 are for atom a, and for what lies above it in its usual cell.

    The usual cells follow from `_first` on, and are numbered by the leading bits of a delay, less `_offset`.
    """

    def __init__(self, scale: float, coarseness: int = 0) -> None:
        """Each step of `coarseness` makes the cells twice as wide, for a run that keeps very many delays."""
        self._first, self._dropped = 1 + 2 * _MOST_ATOMS, _DROPPED_BITS + coarseness
        per_doubling = _PER_DOUBLING >> coarseness
        super().__init__(self._first + (_DOUBLINGS_BELOW + _DOUBLINGS_ABOVE) * per_doubling)
        self._offset = int(_leading_bits(scale, self._dropped)) - _DOUBLINGS_BELOW * per_doubling - self._first
        self._atoms = np.zeros(_MOST_ATOMS)
        self._atom_of = np.full(len(self.lowest), -1, dtype=np.int64)
        self._knows_atoms = False

    def add(self, delays: Array, histogram: Array, powers: Array) -> None:
        """Count `delays` into `histogram`, and add Σ t^k to powers[k] for k up to 2."""
        if len(delays) and not self._knows_atoms:
            self._find_atoms(delays)
        cells = (self._offset, self._first, self._atom_of, self._atoms, self.lowest, self.highest)
        _add_delays(delays, delays.view(np.int64), self._dropped, *cells, histogram, powers)

    def _find_atoms(self, delays: Array) -> None:
        self._knows_atoms = True
        delays = delays[delays > 0]
        _, first, repeats = np.unique(delays.astype(np.float32), return_index=True, return_counts=True)
        commonest = np.argsort(-repeats, kind="stable")[:_MOST_ATOMS]
        for number, index in enumerate(commonest[repeats[commonest] >= _ATOM_REPEATS]):
            atom = self._atoms[number] = float(f"{delays[first[index]]:.{_ATOM_DIGITS}e}")
            # Rounding may scatter an atom over two cells.
            cells = _leading_bits(atom * np.array([1 - SAME, 1 + SAME]), self._dropped) - self._offset
            if self._first < cells[0] and cells[1] < len(self._atom_of) and (self._atom_of[cells] < 0).all():
                self._atom_of[cells] = number


class CountCells(Cells):
    def __init__(self) -> None:
        super().__init__(_SINGLE_COUNTS + _COUNT_DOUBLINGS * _PER_DOUBLING)

    def tally(self, weights: Array) -> tuple[Array, Array]:
        """The histogram of a count that has these weights at 0, 1, …, and Σ weight·n^k for k up to 2."""
        cells = counts = np.flatnonzero(weights != 0)
        have_a_cell_each = len(weights) <= _SINGLE_COUNTS
        weights, values = weights[counts], counts.astype(float)
        if have_a_cell_each:
            self.lowest[cells] = self.highest[cells] = values
        else:
            shared = _leading_bits(values) - _leading_bits(_SINGLE_COUNTS) + _SINGLE_COUNTS
            cells = np.where(counts < _SINGLE_COUNTS, counts, shared)
            np.minimum.at(self.lowest, cells, values)
            np.maximum.at(self.highest, cells, values)
        powers = np.array([weights.sum(), (weights * values).sum(), (weights * values**2).sum()])
        return np.bincount(cells, weights).astype(float), powers


@compiled
def _add_delays(
    delays: Array,
    bits: Integers,
    dropped: int,
    offset: int,
    first: int,
    atom_of: Integers,
    atoms: Array,
    lowest: Array,
    highest: Array,
    histogram: Array,
    powers: Array,
) -> None:
    total = squares = 0.0
    for index in range(len(delays)):
        delay = delays[index]
        cell = min(max((bits[index] >> dropped) - offset, first), len(histogram) - 1) * (delay > 0)
        atom = atom_of[cell]
        if atom >= 0:
            if delay > atoms[atom] * (1 + SAME):
                cell = 2 * atom + 2
            elif delay >= atoms[atom] * (1 - SAME):
                cell, delay = 2 * atom + 1, atoms[atom]
        histogram[cell] += 1
        lowest[cell], highest[cell] = min(lowest[cell], delay), max(highest[cell], delay)
        total += delay
        squares += delay * delay
    powers[0] += len(delays)
    powers[1] += total
    powers[2] += squares
