"""The saddle point of a tail's transform: the line on which inverting it loses the fewest digits.

A tail g(u) = P(T > u) never rises, so for each rate r > 0 at which its transform converges,

    g(t) ≤ r·e^(−rt)·ĝ(−r) / (1 − e^(−rt)),

which is a form of Chernoff's bound. The saddle point is the s = −r at which e^(st)·ĝ(s) is least.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.numerics import Array
from solvers.numerics.inversion.fourier import ScaledTransform

_LEAST_EXPONENT = 0.5
"""The least r·t that is tried. A smaller one would gain less than a factor of 2 over s = 0."""
_BOUND_FACTOR = 3
"""At least 1/(1 − e^(−rt)) for each r·t that is tried."""
_MOST_EXPONENT = 1e5
"""The largest r·t that is tried. The transform of a bounded law converges everywhere, so the search needs an end."""
_FIRST_POINTS, _LATER_POINTS = 10, 9
"""Rates in the first, geometric grid, and in each later, even one. One call of the transform takes a whole grid."""
_MOST_REFINEMENTS = 4
"""Each later grid is four times as fine. A saddle that is missed costs digits, which the error estimate shows."""
_FLAT = 2
"""A grid is fine enough once a neighbour of its best point is within this factor, which is worth one bit."""
_NARROW = 2
"""It is also fine enough once r·t differs by less than this between the two neighbours."""


class Saddle(NamedTuple):
    """A real s ≤ 0, and the bound on the tail that it gives."""

    point: float
    bound: float


_AT_ZERO = Saddle(point=0.0, bound=1.0)


def find_saddle(transform: ScaledTransform, decay: float, time: float) -> Saddle:
    """Roughly the saddle point for the tail at `time`, whose transform converges for s > −decay.

    The search stays 1/time from the singularity at −decay. Where that leaves no room, as for a heavy tail, s is 0.
    """

    def sizes_at(rates: Array) -> Array:
        values = transform(-rates, time).real
        return np.where(values >= 0, values, np.inf)

    largest = min(decay - 1 / time, _MOST_EXPONENT / time)
    if largest * time < 1:
        return _AT_ZERO
    rates = np.geomspace(_LEAST_EXPONENT / time, largest, _FIRST_POINTS)
    sizes = sizes_at(rates)
    for _ in range(_MOST_REFINEMENTS):
        finer = _finer_grid(rates, sizes, time)
        if finer is None:
            break
        rates, sizes = finer, sizes_at(finer)
    best = sizes.argmin()
    if not math.isfinite(sizes[best]):
        return _AT_ZERO
    return Saddle(point=-float(rates[best]), bound=float(sizes[best] * rates[best] * _BOUND_FACTOR))


def _finer_grid(rates: Array, sizes: Array, time: float) -> Array | None:
    """A grid between the neighbours of the best rate, or None if this one is fine enough."""
    best = int(sizes.argmin())
    low, high = max(best - 1, 0), min(best + 1, len(rates) - 1)
    best_neighbour = min(sizes[index] for index in (low, high) if index != best)
    if best_neighbour <= _FLAT * sizes[best] or sizes[best] == 0 or (rates[high] - rates[low]) * time < _NARROW:
        return None
    return np.asarray(np.linspace(rates[low], rates[high], _LATER_POINTS))
