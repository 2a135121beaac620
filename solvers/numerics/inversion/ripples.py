"""Ripples in a tail that are too fine for a Fourier series to notice.

A series judges its error by the frequencies that it is about to drop. A sum of many services that lie near a lattice
has nothing there, and yet has peaks further up: wherever the transform B of one service comes back to a size near 1.
If the density jumps by w_n at the end of n services, the frequencies from Ω on move the tail at t by about

    (1/π)·Σ_n w_n·e^(at)·B(a)^n·∫_Ω^∞ |B(a + iω) / B(a)|^n / ω² dω

at most. This holds for any tilt a, so each n takes that of Chernoff's bound.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np

from solvers.numerics import Array

_TILTS = np.geomspace(1e-4, 20, 20)
"""The tilts of either sign, times the mean service. Neighbours are under a factor of 2 apart."""
_DECAY_SHARE = 0.9
"""Tilts stay within this share of the rate at which the transform diverges."""
_ROUNDING = 1e-14
"""A transform is taken for at least this, since it may be a difference from 1."""
_SEEN_FROM, SEEN_TO = 1 / 3, 2 / 3
"""The band in which the filters of a series differ, as shares of its highest frequency."""
_SEEN_MARGIN = 3
"""The band stands for all above it if that holds at most this many times as much. An even spectrum has a ratio of 1."""
_LEAST_SPREAD, _MOST_SPREAD = 0.01, 4.0
"""The deviation of a tilted service is kept between these multiples of the mean, to bound the steps of the search."""


class Ripples(Protocol):
    def unseen(self, time: float, tail: float, highest: float, negligible: float) -> float:
        """What a series up to the frequency `highest` may miss at `time` without its error estimate showing it."""


class Together:
    """Ripples of several origins."""

    def __init__(self, *origins: Ripples) -> None:
        self.origins = origins

    def unseen(self, time: float, tail: float, highest: float, negligible: float) -> float:
        return sum(origin.unseen(time, tail, highest, negligible) for origin in self.origins)


class DensityJumps:
    """The density jumps by weights[n] at the end of n services and one further time.

    `service` and `after` are their transforms, which converge for s > −decay. Ripples are looked for up to the
    frequency `finest`.
    """

    def __init__(
        self,
        service: Callable[[Array], Array],
        after: Callable[[Array], Array],
        weights: Array,
        *,
        mean: float,
        decay: float,
        finest: float,
    ) -> None:
        self.service, self.after, self.mean, self.finest = service, after, mean, finest
        self.counts = np.flatnonzero(weights[1:]) + 1
        self.weights = abs(weights[self.counts])
        rates = _TILTS / mean
        tilts = np.concatenate([-rates[rates < _DECAY_SHARE * decay][::-1], rates])
        log_service = np.log(np.maximum(service(tilts).real, _ROUNDING))
        self.tilts, self.log_service = tilts[np.isfinite(log_service)], log_service[np.isfinite(log_service)]
        self._sizes: dict[tuple[int, float], Array] = {}

    @cached_property
    def _log_after(self) -> Array:
        return np.asarray(np.log(np.maximum(self.after(self.tilts).real, _ROUNDING)))

    @cached_property
    def _spreads(self) -> Array:
        """The standard deviation of a service under each tilt."""
        variances = np.gradient(np.gradient(self.log_service, self.tilts), self.tilts)
        return np.asarray(np.clip(np.sqrt(abs(variances)), _LEAST_SPREAD * self.mean, _MOST_SPREAD * self.mean))

    def unseen(self, time: float, tail: float, highest: float, negligible: float) -> float:
        log_bounds = np.multiply.outer(self.counts, self.log_service) + self._log_after + self.tilts * time
        best, bounds = log_bounds.argmin(axis=1), self.weights * np.exp(log_bounds.min(axis=1)) / math.pi
        total = 0.0
        for tilt in np.unique(best):
            bound, fewest = float(bounds[best == tilt].sum()), int(self.counts[best == tilt][0])
            # The integral from a frequency on is at most 1 over it.
            end = self.finest if bound > negligible * self.finest else bound / max(negligible, math.ulp(0))
            if end > SEEN_TO * highest:
                total += bound * self._unseen_integral(int(tilt), fewest, highest, end)
        return total

    def _unseen_integral(self, tilt: int, count: int, highest: float, end: float) -> float:
        """The integral from above the band to `end`, or 0 if the band has its share. A step is the width of a peak."""
        step = 1 / (self._spreads[tilt] * math.sqrt(count))
        frequencies = step * (np.arange(math.ceil(end / step)) + 0.5)
        sizes = self._relative_sizes(tilt, step, frequencies) ** count

        def between(low: float, high: float) -> float:
            edges = np.clip([frequencies - step / 2, frequencies + step / 2], low, high)
            return float(sizes @ (1 / edges[0] - 1 / edges[1]))

        seen, above = between(_SEEN_FROM * highest, SEEN_TO * highest), between(SEEN_TO * highest, math.inf)
        return above if above > _SEEN_MARGIN * seen else 0.0

    def _relative_sizes(self, tilt: int, step: float, frequencies: Array) -> Array:
        """|B(a + iω) / B(a)|. The values are kept, since a search for a quantile asks for them again."""
        known = self._sizes.get((tilt, step), np.zeros(0))
        if len(known) < len(frequencies):
            more = abs(self.service(self.tilts[tilt] + 1j * frequencies[len(known) :]))
            known = self._sizes[tilt, step] = np.append(known, np.minimum(more / np.exp(self.log_service[tilt]), 1))
        return known[: len(frequencies)]
