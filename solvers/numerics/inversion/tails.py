"""Tail probabilities from a transform, with a relative error and an estimate of it."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from solvers.errors import Inaccurate
from solvers.numerics.floats import LEAST
from solvers.numerics.inversion.fourier import FIRST_TERMS, FourierSeries, ScaledTransform
from solvers.numerics.inversion.kinks import NO_KINKS, Cutoff, Kinks
from solvers.numerics.inversion.ripples import Ripples
from solvers.numerics.inversion.saddle import find_saddle

_AIM = 1e-7
"""The relative error that is aimed at: a tenth of what is promised for a delay's tail."""
_CHEAP_TERMS, _CHEAP_GAIN = 4 * FIRST_TERMS, 100
"""A series of fewer terms is cheap to double, so it aims this many times lower, and ignores the floor."""
_ROUNDING_MARGIN = 4
"""An error estimate within this factor of the rounding error is itself rounding, which more terms cannot cut."""
_RIPPLE_SHARE = 0.5
"""The search for ripples ends where all finer ones together are under this share of the error that is allowed."""

EARLIEST_REUSE, LATEST_REUSE = 0.72, 1.5
"""A series is tried for the times between these multiples of its centre. Further off, its saddle fits too badly."""
_KEPT_WINDOWS = 12
"""Series kept for reuse. A search for a quantile comes back to the latest few, and each may hold many terms."""

_LISTED_SHARE = 1e-9
"""A jump or kink is listed if it can disturb the tail by this share, which is a hundredth of the aim."""
_STALE_SHARE = 1e-8
"""Jumps are listed anew once the tail is so small that one left out could be this share of it."""
_STALE_SLOPE_FACTOR = 30
"""Kinks are listed anew once those that matter are this many times smaller than the least one listed."""
_LISTED_AHEAD = 1.1
"""A list runs to this multiple of the time, so that it also serves the next times in a search."""
_SLOPE_BUDGET = 5e6
"""The work allowed for listing the density's jumps. It is less than for atoms, since more terms can do instead."""


class Estimate(NamedTuple):
    """A probability, and a bound on its absolute error."""

    value: float
    error: float = 0.0


@dataclass
class _Window:
    """One Fourier series, which serves the times near its centre, and the kinks listed for it under `cutoff`."""

    series: FourierSeries
    kinks: Kinks = NO_KINKS
    cutoff: Cutoff = field(default_factory=lambda: Cutoff(time=0.0, mass=math.inf, slope=math.inf))
    fell_short: bool = False
    """Whether the series has missed the aim at some length."""

    def covers(self, time: float) -> bool:
        return EARLIEST_REUSE <= time / self.series.centre <= LATEST_REUSE

    def has_kinks_for(self, time: float, tail: float, least_slope: float) -> bool:
        too_short = time + self.series.reach > self.cutoff.time
        too_coarse = _STALE_SHARE * tail < self.cutoff.mass or _STALE_SLOPE_FACTOR * least_slope < self.cutoff.slope
        return not (too_short or too_coarse)


class TailInverter:
    """P(T > t), from transform(s, t) = e^(st)·∫ e^(−su) P(T > u) du, which converges for s > −decay.

    A Fourier series is set up at the saddle point for t, and its terms are doubled, at most `doublings` times,
    until the error is small. `kinks` lists the atoms of T and the jumps of its density, and `ripples` knows of
    errors that a series cannot see. The latest series are kept, since the transform is the main cost and one series
    serves nearby times too.
    """

    def __init__(
        self,
        transform: ScaledTransform,
        decay: float,
        kinks: Callable[[Cutoff], Kinks],
        doublings: int,
        ripples: Ripples | None = None,
    ) -> None:
        self.transform, self.decay, self.find_kinks, self.ripples = transform, decay, kinks, ripples
        self.most_terms = FIRST_TERMS * 2**doublings
        self._slopes_listable = True
        self._windows: deque[_Window] = deque(maxlen=_KEPT_WINDOWS)

    def __call__(self, time: float, floor: float) -> Estimate:
        """The tail at `time`. Below `floor`, an error relative to `floor` is enough."""
        with np.errstate(all="ignore"):
            estimate = self._from_kept_series(time, floor)
            return self._from_new_series(time, floor) if estimate is None else estimate

    def _from_kept_series(self, time: float, floor: float) -> Estimate | None:
        for window in reversed(self._windows):
            if window.covers(time):
                estimate = self._refine(window, time, floor)
                # At its own centre, a series is as good as a new one would be.
                if estimate.error <= _AIM * max(estimate.value, floor) or time == window.series.centre:
                    return estimate
        return None

    def _from_new_series(self, time: float, floor: float) -> Estimate:
        saddle = find_saddle(self.transform, self.decay, time)
        if saddle.bound < LEAST:
            return Estimate(0.0, LEAST)
        window = _Window(FourierSeries(self.transform, time, saddle.point))
        self._windows.append(window)
        return self._refine(window, time, floor)

    def _refine(self, window: _Window, time: float, floor: float) -> Estimate:
        """Double the series until its error is small enough, is down to rounding, or may not be cut further."""
        series = window.series
        off_centre = time != series.centre
        tail = abs(float(series.evaluate(time, NO_KINKS).value))
        while True:
            rounding = series.rounding(time)
            if not math.isfinite(tail + rounding) or (off_centre and rounding > _AIM * max(tail, floor)):
                return Estimate(0.0, math.inf)
            self._list_kinks(window, time, max(tail, floor, rounding))
            # The tail falls where the distribution function rises.
            found = series.evaluate(time, window.kinks * -1.0)
            value, error = float(found.value), float(found.error)
            tail, terms = abs(value), len(series.s)
            longest, noise = terms >= self.most_terms, _ROUNDING_MARGIN * rounding
            if longest or error <= max(_wanted_error(tail, floor, terms), noise):
                allowed = max(_AIM * max(tail, floor), noise)
                ripples, negligible = self.ripples, _RIPPLE_SHARE * allowed
                unseen = ripples.unseen(time, tail, series.highest, negligible) if ripples else 0.0
                if longest or unseen <= allowed:
                    return Estimate(min(max(value, 0.0), 1.0), max(error, unseen) + rounding)
            window.fell_short |= error > _AIM * tail
            series.double()

    def _list_kinks(self, window: _Window, time: float, tail: float) -> None:
        """Make the window hold the kinks that matter for a tail of this size at `time`."""
        least_slope = self._least_slope(window, tail)
        if window.has_kinks_for(time, tail, least_slope):
            return
        window.cutoff = Cutoff(_LISTED_AHEAD * time + window.series.reach, _LISTED_SHARE * tail, least_slope)
        if least_slope < math.inf:
            try:
                window.kinks = self.find_kinks(replace(window.cutoff, budget=_SLOPE_BUDGET))
                return
            except Inaccurate:
                self._slopes_listable = False
                window.cutoff = replace(window.cutoff, slope=math.inf)
        window.kinks = self.find_kinks(window.cutoff)

    def _least_slope(self, window: _Window, tail: float) -> float:
        """The least jump of the density that is worth listing. One of size c disturbs the series by c/sharpness.

        Atoms are always listed, for at an atom the series settles on the wrong value. A jump of the density
        shows as slow convergence, so these are listed only once the series has missed the aim.
        """
        if window.fell_short and self._slopes_listable:
            return _LISTED_SHARE * tail * window.series.sharpness
        return math.inf


def _wanted_error(tail: float, floor: float, terms: int) -> float:
    if terms < _CHEAP_TERMS:
        return _AIM * (tail / _CHEAP_GAIN)
    return _AIM * max(tail, floor)
