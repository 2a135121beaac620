"""What a fit aims at: the replay's waits over a range of loads, each with the error that it may have."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers.numerics import Array
from solvers.traces.trace import Trace
from solvers.traces.waits import LEVEL, replayed_figures

LOADS = np.array([0.12, *np.linspace(0.29, 0.81, 27), 0.88])
"""The inner ones are 0.02 apart, since a quantile can leap within a wider gap. The validation uses none of them."""
_FEW_LOADS = [0, 1, 4, 8, 12, 16, 20, 23, 25, 27, 28]
"""Places in `LOADS`: enough of them to tell a promising model. They lie closer where waits climb fastest."""
INNER = slice(1, -1)
"""The loads that count in full. The outer two only keep the model sensible beyond them."""
MEAN_FACTOR, QUANTILE_FACTOR = 1.3, 1.5
"""A good fit is within these factors of the replay."""
_FAR_TAILS = (1e-3, 1e-5)
_FAR_FACTORS = (4.0, 16.0)
"""The far tail of a replay is a burst or two. It serves only to keep the model from bursts that the trace never had."""
QUANTILES = 1 + len(_FAR_TAILS)
_OUTER_SLACK = 5.0
"""The tolerances at the outer loads are this many times as wide."""
_SMALL_MEAN, _SMALL_QUANTILE = 0.1, 1.0
"""Under so many service times, errors count as differences and not as ratios."""
_SMALL = np.array([_SMALL_MEAN] + [_SMALL_QUANTILE] * QUANTILES)
MEAN, MEAN_AND_QUANTILE = 0, slice(2)
"""Places among the figures of one load. The far quantiles come after these."""
CORE = (INNER, MEAN_AND_QUANTILE)
"""The figures by which a fit is judged."""


def log_scale(figures: Array) -> Array:
    """The scale on which errors are measured: arcsinh, which is a logarithm for long waits and linear for short ones.

    The last axis runs over the figures, or over the first few of them.
    """
    return np.asarray(np.arcsinh(figures / _SMALL[: figures.shape[-1]]))


def log_scale_slopes(figures: Array) -> Array:
    return np.asarray(1 / np.hypot(figures, _SMALL))


@dataclass(frozen=True, eq=False)
class Goal:
    """`figures` is [load, figure]: the mean wait, and the waits that the shares `tails` of `count` arrivals exceed."""

    count: int
    loads: Array
    tails: Array
    figures: Array
    factors: tuple[float, float] = (MEAN_FACTOR, QUANTILE_FACTOR)

    @staticmethod
    def of(trace: Trace) -> "Goal":
        far = [min(max(tail, 1 / trace.count), 1 - LEVEL) for tail in _FAR_TAILS]
        levels = [LEVEL, *(1 - tail for tail in far)]
        figures = np.array([replayed_figures(trace, load, levels) for load in LOADS])
        return Goal(trace.count, LOADS, 1 - np.array(levels), figures)

    @cached_property
    def coarse(self) -> "Goal":
        return replace(self, loads=self.loads[_FEW_LOADS], figures=self.figures[_FEW_LOADS])

    @cached_property
    def tolerances(self) -> Array:
        """[load, figure]: the unit in which each error is counted."""
        slack = np.full(len(self.loads), _OUTER_SLACK)
        slack[INNER] = 1
        return np.outer(slack, np.log([*self.factors, *_FAR_FACTORS]))
