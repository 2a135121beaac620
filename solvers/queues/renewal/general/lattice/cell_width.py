"""The width of a cell for two tables of values: their greatest common divisor, or widths that nearly divide them."""

import math
from fractions import Fraction

import numpy as np

from solvers.numerics import Array
from solvers.numerics.inversion.kinks import SAME_TIME

_MOST_CELLS = 8_000_000
"""The cells of a lattice that holds all values. It takes about two seconds, and 300 MB."""
_LATTICES, _COARSER = 3, 0.75
"""The coarser lattices show the error of the finest. Each has at most this share of the cells of the one before."""
_MEAN_SPLIT = 1 / 6
"""Splitting a value at the share u of a cell adds the variance u·(1 − u), in cells. This is its mean over u."""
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
    """Three widths from `finest` up, at which splitting the values between cells adds the least variance.

    Each is the heaviest value divided into some number of parts.
    """
    heaviest = np.argsort(-masses * (values > 0))[:_SEARCHED_VALUES]
    unsearched = masses.sum() - masses[heaviest].sum()
    values, masses = values[heaviest], masses[heaviest]
    anchor = float(values[0])
    cells: list[float] = []
    most = anchor / finest
    for _ in range(_LATTICES):
        parts = _numbers_of_parts(most)
        shares = np.outer(parts, values / anchor) % 1
        variances = ((shares * (1 - shares)) @ masses + unsearched * _MEAN_SPLIT) / parts**2
        best = float(parts[np.argmin(variances)])
        cells.append(anchor / best)
        most = _COARSER * best
    return cells


def _numbers_of_parts(most: float) -> Array:
    """The whole numbers that are tried, up to `most`. A value that is shorter than a cell has none."""
    if most < 1:
        return np.array([most])
    return np.arange(max(math.floor(most) - _SEARCHED_WIDTHS, 0), math.floor(most)) + 1.0
