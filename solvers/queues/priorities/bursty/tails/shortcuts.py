"""Two cheaper ways to the terms of a series, for many phases. Each is tried against true terms, and states its error.

A delay that lasts very many services has a transform that is smooth in log(s + decay), so a few terms give the rest.
One that lasts a few services needs thousands of terms, but hardly sees the phases change, so a projection serves.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial

import numpy as np

from solvers.errors import Inaccurate
from solvers.numerics import Array
from solvers.queues.priorities.bursty.tails.projection import Projected
from solvers.queues.priorities.bursty.tails.transforms import Transformed, Transforms, joined

_FEWEST_PHASES = 7
"""With fewer phases above a class, its true terms cost no more than a shortcut."""
_TOLERANCE = 1e-11
"""A shortcut may miss s times a term by this."""
_ERROR_MARGIN = 5
"""Its error is taken to be this many times its worst miss."""
_FIRST_NODES, _MORE_NODES, _MOST_NODES = 20, 6, 56
"""An interpolation starts with so many true terms, and is tested on so many more at a time, which it then takes in."""
_HOPELESS = 1e-5
"""An interpolation that still misses by this much is given up."""
_SMOOTH_BELOW = 0.5
"""The terms oscillate once |s| times the longest service passes this."""
_LONG_SERVICE = 10
"""A service of a law with no end is taken to last this many means."""
_TRIAL_POINTS = 5
"""A projection is tried at this many points."""
_TRUE_FIRST_TERMS = 12
"""It is not used for the first terms of a series, where removable poles magnify its error."""
_SIZES, _LARGEST_SHARE = (4, 6, 8, 11, 15, 21, 28, 36, 45, 60), 0.7
"""The projections that are tried, up to this share of the phases."""


class Shortcuts:
    """Called like `Transforms`, at evenly spaced points up a vertical line."""

    def __init__(self, transforms: Transforms, decay: float) -> None:
        self.transforms, self.decay, self.mix = transforms, decay, transforms.cycles.mix
        self.longest = max(min(law.upper, _LONG_SERVICE * law.mean) for law in transforms.found.laws)
        """About the longest service."""
        self._projected = cache(partial(Projected, self.mix))
        self._sizes = [size for size in _SIZES if size <= _LARGEST_SHARE * self.mix.phases]

    @property
    def pay(self) -> bool:
        """Whether they are worth trying."""
        return self.mix.phases >= _FEWEST_PHASES

    def __call__(self, s: Array, time: float) -> Transformed:
        true = partial(self.transforms, time=time)
        if abs(s[-1]) * self.longest < _SMOOTH_BELOW:
            return _interpolated(true, s, np.log(s + self.decay)) or true(s)
        starts_series = s[0].imag < (s[1] - s[0]).imag
        first = _TRUE_FIRST_TERMS if starts_series else 0
        rest = self._by_projection(s[first:], time) or true(s[first:])
        return joined([true(s[:first]), rest]) if first else rest

    def _by_projection(self, s: Array, time: float) -> Transformed | None:
        if not self._sizes:
            return None
        trial = s[np.geomspace(1, len(s), _TRIAL_POINTS).astype(int) - 1]
        true = self.transforms(trial, time)
        for size in self._sizes:
            with suppress(Inaccurate):
                miss = _miss(trial, self.transforms(trial, time, self._projected(size)), true)
                if miss <= _TOLERANCE:
                    return _allowing_for(miss, s, self.transforms(s, time, self._projected(size)))
        return None


def _miss(s: Array, found: Transformed, true: Transformed) -> float:
    return float(abs(s * np.array([found.wait - true.wait, found.sojourn - true.sojourn])).max())


def _allowing_for(miss: float, s: Array, found: Transformed) -> Transformed:
    return found._replace(error=found.error + _ERROR_MARGIN * miss / abs(s))


def _interpolated(true: Callable[[Array], Transformed], s: Array, places: Array) -> Transformed | None:
    """Through the points in Leja's order, in which each next one is where the polynomial so far is least sure."""
    order = _leja_order(places, _MOST_NODES)
    known = true(s[order[:_FIRST_NODES]])
    for count in range(_FIRST_NODES, _MOST_NODES, _MORE_NODES):
        fresh = order[count : count + _MORE_NODES]
        guessed, actual = _through(known, order[:count], s, places), true(s[fresh])
        miss = _miss(s[fresh], Transformed(*(part[fresh] for part in guessed)), actual)
        known = joined([known, actual])
        if miss <= _TOLERANCE:
            return _allowing_for(miss, s, _through(known, order[: count + _MORE_NODES], s, places))
        if not miss < _HOPELESS:
            break
    return None


def _leja_order(places: Array, count: int) -> Array:
    order, distances = [0], np.ones(len(places))
    while len(order) < count:
        distances = distances * abs(places - places[order[-1]]) / distances.max()
        order.append(int(distances.argmax()))
    return np.array(order)


def _through(known: Transformed, nodes: Array, s: Array, places: Array) -> Transformed:
    """Lagrange's polynomial through s times the known terms, and what it makes of their errors."""
    gaps = places[:, None] - places[nodes]
    between = gaps[nodes] + np.eye(len(nodes))
    gaps[nodes] = 1
    lagrange = gaps.prod(axis=1, keepdims=True) / gaps / between.prod(axis=1)
    lagrange[nodes] = np.eye(len(nodes))
    lagrange *= s[nodes] / s[:, None]
    return Transformed(lagrange @ known.wait, lagrange @ known.sojourn, abs(lagrange) @ known.error)
