"""The width of a cell for two tables of values: their greatest common divisor, or widths that nearly divide them."""

import math
from fractions import Fraction

import numpy as np

from solvers.numerics import Array
from solvers.numerics.inversion.kinks import SAME_TIME

_MOST_CELLS = 8_000_000
"""The cells of a lattice that holds all values. It takes about two seconds, and 300 MB."""
_COARSER = 0.75
"""Two coarser lattices show the error of the finest. Each has at most this share of the cells of the one before."""
_SEARCHED_VALUES, _SEARCHED_WIDTHS = 12, 200_000
"""Widths are tried on the heaviest values only, and this many of them. No width fits many more values."""


def common_cell(values: Array, extent: float) -> float | None:
    """The greatest common divisor, if `extent` is not too many of it."""
    longest = float(values.max())
    most, parts = int(_MOST_CELLS * longest / extent), 1
    while parts <= most:
        places = values * (parts / longest)
        misses = abs(places - np.rint(places)) > SAME_TIME * places / 2
        if not misses.any():
            return longest / parts
        further = Fraction(float(places[misses.argmax()])).limit_denominator(most // parts).denominator
        if further == 1:
            break
        parts *= further
    return None


def nearly_common_cells(values: Array, masses: Array, finest: float) -> list[float]:
    """Three widths from `finest` up, at which splitting the values between cells adds the least variance."""
    heaviest = np.argsort(-masses * (values > 0))[:_SEARCHED_VALUES]
    values, masses, others = values[heaviest], masses[heaviest], masses.sum() - masses[heaviest].sum()
    anchor = float(values[0])
    cells: list[float] = []
    most = anchor / finest
    while len(cells) < 3:
        # A value that is shorter than a cell cannot be a whole number of them.
        parts = (
            np.arange(max(math.floor(most) - _SEARCHED_WIDTHS, 0), math.floor(most)) + 1.0
            if most >= 1
            else np.array([most])
        )
        shares = np.outer(parts, values / anchor) % 1
        best = parts[np.argmin(((shares * (1 - shares)) @ masses + others / 6) / parts**2)]
        cells.append(anchor / float(best))
        most = _COARSER * best
    return cells
