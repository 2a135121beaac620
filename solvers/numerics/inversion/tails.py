"""Tail probabilities from a transform, with a relative error and an estimate of it."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solvers.errors import Inaccurate
from solvers.numerics import Array
from solvers.numerics.inversion.fourier import FIRST_TERMS, FourierSeries
from solvers.numerics.inversion.kinks import NO_KINKS, Cutoff, Kinks

_AIM = 1e-7


class Estimate(NamedTuple):
    value: float
    error: float = 0.0


class _Window:
    """One Fourier series, and the kinks found so far within its reach."""

    def __init__(self, series: FourierSeries) -> None:
        self.series = series
        self.kinks = NO_KINKS
        self.cutoff = Cutoff(0.0, math.inf, math.inf)


class TailInverter:
    """P(T > t), from transform(s, t) = e^(st)·∫ e^(−su) P(T > u) du, which converges for s > −decay."""

    def __init__(
        self, transform: Callable[[Array, float], Array], decay: float, kinks: Callable[[Cutoff], Kinks], doublings: int
    ) -> None:
        self.most_terms, self.slopes_listable = FIRST_TERMS << doublings, True
        self.transform, self.decay, self.find_kinks = transform, decay, kinks
        self.windows: list[_Window] = []

    def __call__(self, time: float, floor: float) -> Estimate:
        """The tail at `time`. Below `floor`, an error relative to `floor` is enough."""
        with np.errstate(all="ignore"):
            for window in reversed(self.windows):
                if 0.72 <= time / window.series.centre <= 1.5:
                    estimate = self._refine(window, time, floor, reused=time != window.series.centre)
                    if estimate.error <= _AIM * max(estimate.value, floor) or time == window.series.centre:
                        return estimate
            saddle, bound = self._saddle(time)
            if bound < 1e-290:
                return Estimate(0.0, 1e-290)
            self.windows = [*self.windows[-11:], _Window(FourierSeries(self.transform, time, saddle))]
            return self._refine(self.windows[-1], time, floor, reused=False)

    def _saddle(self, time: float) -> tuple[float, float]:
        """The real s ≤ 0 that gives the least Chernoff bound on the tail, and that bound."""
        deepest = min(self.decay - 1 / time, 1e5 / time)
        if deepest * time < 1:
            return 0.0, 1.0
        grid = np.geomspace(0.5 / time, deepest, 10)
        for round_ in range(5):
            values = self.transform(-grid, time).real
            values = np.where(values >= 0, values, np.inf)
            best = int(np.argmin(values))
            low, high = max(best - 1, 0), min(best + 1, len(grid) - 1)
            if min(values[low] if low < best else np.inf, values[high] if high > best else np.inf) <= 2 * values[best]:
                break
            if values[best] == 0 or (grid[high] - grid[low]) * time < 2:
                break
            grid = np.linspace(grid[low], grid[high], 9) if round_ < 4 else grid
        if not math.isfinite(values[best]):
            return 0.0, 1.0
        return -float(grid[best]), float(values[best] * grid[best] * 3)

    def _refine(self, window: _Window, time: float, floor: float, reused: bool) -> Estimate:
        series = window.series
        size = abs(float(series.evaluate(time, NO_KINKS)[0]))
        while True:
            noise = series.rounding(time)
            if not math.isfinite(size + noise) or (reused and noise > _AIM * max(size, floor)):
                return Estimate(0.0, math.inf)
            self._list_kinks(window, time, max(size, floor, noise))
            value, error = (float(part) for part in series.evaluate(time, window.kinks * -1.0))
            size = abs(value)
            # The first doublings are cheap, so they aim higher, and ignore the floor.
            wanted = _AIM * (size / 100 if len(series.s) < 4 * FIRST_TERMS else max(size, floor))
            if error <= max(wanted, 4 * noise) or len(series.s) >= self.most_terms:
                return Estimate(min(max(value, 0.0), 1.0), error + noise)
            series.double()

    def _list_kinks(self, window: _Window, time: float, size: float) -> None:
        """Jumps are always listed, for at a jump the series settles on the wrong value.

        A kink shows as slow convergence, so kinks are listed only once that is seen.
        """
        series, known = window.series, window.cutoff
        slope = 1e-9 * size * series.sharpness if len(series.s) > FIRST_TERMS and self.slopes_listable else math.inf
        if time + series.reach > known.time or 1e-8 * size < known.mass or 30 * slope < known.slope:
            window.cutoff = Cutoff(1.1 * time + series.reach, 1e-9 * size, slope)
            if slope < math.inf:
                with suppress(Inaccurate):
                    window.kinks = self.find_kinks(replace(window.cutoff, budget=5e6))
                    return
                self.slopes_listable, window.cutoff.slope = False, math.inf
            window.kinks = self.find_kinks(window.cutoff)
