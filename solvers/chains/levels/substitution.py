"""Back substitution x_n = x_(n+1)·R_n, the second half of `elimination.solve_levels`.

The levels of a large buffer differ by more than the range of a float. So each level is held as a vector
with a largest entry near 1, times its own power of two. Scaling by a power of two adds no rounding.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.numerics import Array

VANISHING_EXPONENT = -2000
"""Two to this power turns a scaled entry into 0. Lower exponents are raised to it, to fit the integer of `ldexp`."""


class Ratio(NamedTuple):
    """R = left @ right, or `left` alone, for this many levels in a row."""

    left: Array
    right: Array | None = None
    levels: int = 1


class _ScaledLevels(NamedTuple):
    """Levels of one size, from the highest down. The k-th is vectors[k]·2^exponents[k]."""

    vectors: Array
    exponents: Array


def substitute(top: Array, ratios: list[Ratio]) -> Array:
    """The probabilities of all states from level 0 up, given the top level's vector and the ratios from level 0 up."""
    runs = [_ScaledLevels(top[None], np.zeros(1, dtype=np.int64))]
    vector, exponent = top, 0
    for left, right, levels in reversed(ratios):
        vector = vector @ left if right is None else vector @ left @ right
        shift = math.frexp(vector.max())[1]
        vector, exponent = np.ldexp(vector, -shift), exponent + shift
        run = _ScaledLevels(vector[None], np.array([exponent]))
        if levels > 1:
            run = _continued(run, left if right is None else left @ right, levels)
            vector, exponent = run.vectors[-1], int(run.exponents[-1])
        runs.append(run)
    return _normalised(runs[::-1])


def _continued(first: _ScaledLevels, ratio: Array, levels: int) -> _ScaledLevels:
    """x, x·R, x·R², … for the one level x in `first`. The known levels times R^(their number) are as many more."""
    vectors, exponents = first
    power, power_exponent = ratio, 0
    while len(vectors) < levels:
        shift = math.frexp(power.max())[1]
        power, power_exponent = np.ldexp(power, -shift), power_exponent + shift
        more = vectors[: levels - len(vectors)] @ power
        shifts = np.frexp(more.max(axis=1))[1].astype(np.int64)
        vectors = np.vstack([vectors, np.ldexp(more, -shifts[:, None])])
        exponents = np.concatenate([exponents, exponents[: len(more)] + power_exponent + shifts])
        power, power_exponent = power @ power, 2 * power_exponent
    return _ScaledLevels(vectors, exponents)


def _normalised(runs: list[_ScaledLevels]) -> Array:
    """One probability vector from runs that are listed from level 0 up."""
    entries = np.concatenate([run.vectors[::-1].ravel() for run in runs])
    level_sizes = np.repeat([run.vectors.shape[1] for run in runs], [len(run.vectors) for run in runs])
    exponents = np.repeat(np.concatenate([run.exponents[::-1] for run in runs]), level_sizes)
    below_peak = exponents - exponents[entries > 0].max()
    weights = np.ldexp(entries, np.clip(below_peak, VANISHING_EXPONENT, 0))
    return np.asarray(weights / weights.sum())
