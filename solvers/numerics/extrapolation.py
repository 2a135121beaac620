"""The limit of a sequence whose error is a sum of geometric terms with unknown ratios (Wynn's epsilon algorithm)."""

import numpy as np

from solvers.numerics import Array

_MOST_TERMS = 3
"""Geometric terms that are removed. Each more magnifies rounding several times."""
_MARGIN = 2.0
"""Estimates that still drift slowly lie further from the limit than from each other."""


def limit_of(sequence: Array, noise: Array) -> tuple[float, float]:
    """The best estimate of the limit, and its error. noise[k] is the rounding in sequence[k].

    An estimate is judged by its distance from the two before it in its column of the table, and by the noise in the
    terms that it uses. It must also agree with every later term as well as the last term that it uses does.
    """
    best, least = float(sequence[-1]), np.inf
    previous, column = np.zeros(len(sequence) + 1), sequence
    for order in range(2 * _MOST_TERMS + 1):
        if order % 2 == 0 and len(column) > 2:
            with np.errstate(invalid="ignore"):
                errors = _MARGIN * np.maximum(abs(column[2:] - column[1:-1]), abs(column[2:] - column[:-2]))
            errors = np.nan_to_num(errors, nan=np.inf) + (1 + order) * noise[order + 2 :]
            for index in np.argsort(errors):
                if errors[index] >= least:
                    break
                used = index + 2 + order
                misses = abs(sequence[used:] - column[index + 2])
                if (misses <= misses[0] + errors[index] + noise[used:]).all():
                    best, least = float(column[index + 2]), float(errors[index])
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            previous, column = column, previous[1:-1] + 1 / np.diff(column)
    return best, least
