"""Tails and quantiles of a count of BMAP/G/1 that lie millions of levels out.

On a fast link the tail turns geometric only after many bursts, far beyond any level that can be listed.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from solvers.chains.repeating.leaps import Leaps
from solvers.measures.count import Count, Growing, quantile_tail
from solvers.numerics import Array
from solvers.numerics.series import Series
from solvers.queues.shared.one_server.decay import arrivals_within
from solvers.queues.single_server.unlimited.chain import Occupancy, UnlimitedChain

_FEW_LEVELS = 1024
"""Up to here, listing the levels is quick whatever the model."""
_PROBED_SERVICES = 16
"""The tail is tested for being geometric at this multiple of the most arrivals in one service."""


class FarLevels:
    """Windows on the levels of a queue whose series all end, a whole number of strides apart.

    A window leaves out the levels below it. So its figures hold only from `run_in` levels on, which in window 0 is
    the level `first`.
    """

    def __init__(self, occupancy: Occupancy) -> None:
        self._occupancy, equation = occupancy, occupancy.equation
        recursion, forcing = equation.recursion, equation.forcing * occupancy.busy_period_rate
        # Past these levels, no idle server, first service or pause is seen.
        opening = max(len(series.head) for series in [forcing, *(stage.during for stage in occupancy.stages[1:])])
        self.leaps = Leaps(recursion, recursion.kernel.run(forcing.head[:, 0], opening)[opening:])
        self.stride, self.run_in = self.leaps.stride, 2 * len(equation.service.counts.head)
        self.first = opening + self.run_in
        self._windows: dict[int, Occupancy] = {}

    def window(self, strides: int) -> Occupancy:
        if strides not in self._windows:
            self._windows[strides] = self._window(strides)
        return self._windows[strides]

    def _window(self, strides: int) -> Occupancy:
        recursion, service = self._occupancy.equation.recursion, self._occupancy.equation.service
        starts = recursion.solve(Series(self.leaps.inflow(strides)[:, None]), self.run_in + self.stride + 2)
        serving = replace(self._occupancy.services[0], starts=starts, during=starts @ service.time_by_count)
        nobody = np.zeros_like(self._occupancy.idle)
        return replace(self._occupancy, idle=nobody, services=[serving], pauses=[], departures=starts.shifted(1))


class FarCounts:
    """Makes the counts of one queue, which share its far levels."""

    def __init__(self, chain: UnlimitedChain) -> None:
        self.chain = chain

    def of(self, read: Callable[[Occupancy], Series]) -> FarCount:
        return FarCount(self, read)

    @cached_property
    def reach(self) -> int:
        """The most arrivals in one service."""
        return arrivals_within(self.chain.arrival, self.chain.service, self.chain.decay)

    @cached_property
    def levels(self) -> FarLevels | None:
        """None if a pause or a first service is so long that its series is cut."""
        occupancy = self.chain.occupancy(self.reach)
        return FarLevels(occupancy) if occupancy.equation.is_whole else None


class FarCount(Count):
    """The count whose law, by phase, is read(occupancy). `read` is linear, and looks at neighbouring levels only."""

    def __init__(self, counts: FarCounts, read: Callable[[Occupancy], Series]) -> None:
        chain = counts.chain
        self.joint = Growing(lambda length: read(chain.occupancy(length)))
        super().__init__(self.joint, lambda: chain.decay.ratio, finite_moments=chain.finite_moments)
        self._counts, self._read = counts, read

    def series(self, length: int) -> Series:
        """A solve lists some more levels than it is asked for, and asking for those must not cause another."""
        known = super().series(1)
        return known if length <= len(known.head) else super().series(length)

    def lowered(self, steps: int) -> Count:
        return self._counts.of(lambda occupancy: self._read(occupancy).lowered(steps))

    def tail_at(self, n: int) -> float:
        far = self._far_levels(n)
        if far is None or n < far.first:
            return super().tail_at(n)
        far.leaps.afford(n)
        strides, rest = divmod(n - far.first, far.stride)
        return float(self._tails_from(far, strides)[rest])

    def quantile(self, probability: float) -> int:
        target, log_z = quantile_tail(probability), self._counts.chain.decay.log_z
        expected = -math.log(target) / log_z if log_z and target > 0 else 0.0
        far = self._far_levels(expected)
        if far is None or self.tail(max(far.first + 1, _PROBED_SERVICES * self._counts.reach))[-1] <= target:
            return super().quantile(probability)
        far.leaps.afford(expected)
        low, high = 0, 1
        while self._tails_from(far, high)[0] > target:
            low, high = high, 2 * high
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self._tails_from(far, middle)[0] > target else (low, middle)
        return int(far.first + low * far.stride + np.count_nonzero(self._tails_from(far, low) > target))

    def _far_levels(self, level: float) -> FarLevels | None:
        """None if a list up to `level` is cheaper than a leap, or if the tail is heavy or soon geometric."""
        if level <= _FEW_LEVELS or self.decay_rate is None:
            return None
        reach, phases = self._counts.reach, self._counts.chain.arrival.phases
        if level <= 2 * reach * phases or self._settled(_PROBED_SERVICES * reach) is not None:
            return None
        return self._counts.levels

    def _tails_from(self, far: FarLevels, strides: int) -> Array:
        """P(N > n) over one stride, from n = far.first + strides·far.stride."""
        tails = self._read(far.window(strides)).summed().tails().ravel()
        return np.minimum(tails[far.run_in : far.run_in + far.stride], 1)
