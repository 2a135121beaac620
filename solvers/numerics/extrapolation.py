"""The limit of f(s) as s falls to 0, from values at s that halve, each with more rounding than the last.

Richardson's table removes whole powers of s from the error. Wynn's epsilon algorithm removes any powers, but needs
two values for each. The estimate that is steadiest in either table is taken.
"""

from collections.abc import Iterator

import numpy as np

from solvers.numerics import Array
from solvers.numerics.inversion.tails import Estimate

_WHOLE_POWERS, _OTHER_POWERS = 7, 3
"""The terms that each table removes. More would reach back to values of s at which the series does not hold."""
_MARGIN = 4.0
"""Estimates that still drift slowly lie further from the limit than from each other."""


def limit_of(sequence: Array, noise: Array) -> Estimate:
    """noise[k] is the rounding in sequence[k].

    An estimate is judged by its distance from the two before it in its column, and by the noise in its last value.
    It must also be as close to every later value as to that one, or it has found a plateau and not the limit.
    """
    best = Estimate(float(sequence[-1]), np.inf)
    with np.errstate(all="ignore"):
        for column in (*_richardson(sequence), *_wynn(sequence)):
            last = len(sequence) - len(column) + 2
            errors = _MARGIN * np.maximum(abs(column[2:] - column[1:-1]), abs(column[2:] - column[:-2])) + noise[last:]
            for index in np.flatnonzero(errors < best.error):
                misses = abs(sequence[last + index :] - column[index + 2])
                if errors[index] < best.error and (misses <= misses[0] + errors[index] + noise[last + index :]).all():
                    best = Estimate(float(column[index + 2]), float(errors[index]))
    return best


def _richardson(column: Array) -> Iterator[Array]:
    yield column
    for power in range(1, _WHOLE_POWERS + 1):
        yield (column := column[1:] + np.diff(column) / (2**power - 1))


def _wynn(column: Array) -> Iterator[Array]:
    previous = np.zeros(len(column) + 1)
    for _ in range(_OTHER_POWERS):
        previous = previous[1 : len(column)] + 1 / np.diff(column)
        yield (column := column[1:-1] + 1 / np.diff(previous))
