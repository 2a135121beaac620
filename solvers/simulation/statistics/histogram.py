"""Tails and quantiles, with their intervals, from the histograms of a run's batches.

The tail is estimated at the edge of each cell. Between two edges the value is interpolated, and the interval takes in
both, so the width of a cell is never hidden. The interval of a quantile is the set of values whose tail could be 1 − p.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from solvers.numerics import Array
from solvers.simulation.statistics.cells import SAME, Cells
from solvers.simulation.statistics.intervals import RARE, Estimate, Resolution, Shares, share_estimates

_TOO_FEW = "Too little of the run lies on one side of it."
_OUT_OF_RANGE = "It lies too far from the mean service for the run to keep its digits."
_WIDEST_CELL = 2
"""Only the cells at the two ends of the range span more than this factor, and nothing is interpolated in them."""
_COARSE = "The run does not keep counts this large one by one."


class Histogram:
    """The law of a delay, or of a count if `whole`. By the model's structure it lies from `least` to `most`."""

    def __init__(
        self,
        cells: Cells,
        weights: Array,
        resolution: Resolution,
        least: float = 0.0,
        most: float = math.inf,
        whole: bool = False,
        doubt: str = "",
    ) -> None:
        """`weights` is [batch, cell]. With a `doubt` of the whole run, only what the structure gives is resolved."""
        used = np.flatnonzero(weights.sum(axis=0))
        used = used[np.argsort(cells.lowest[used], kind="stable")]
        self._weights, self._resolution, self._whole = weights[:, used], resolution, whole
        self._lowest, self._highest = (np.clip(ends[used], least, most) for ends in (cells.lowest, cells.highest))
        self._doubt = doubt or ("" if len(used) else RARE)
        self.least, self.most = least, most
        if resolution.complete and not self._doubt:
            self.least, self.most = float(self._lowest[0]), float(self._highest[-1])

    @cached_property
    def _tails(self) -> Shares:
        """Entry i is the share of cell i and all above it. The last is for what lies above all cells."""
        beyond = np.cumsum(self._weights[:, ::-1], axis=1)[:, ::-1]
        shares = share_estimates(np.pad(beyond, ((0, 0), (0, 1))), beyond[:, 0], self._resolution)
        low, high, resolved = shares.low, shares.high, np.logical_and.accumulate(shares.resolved)
        # A tail cannot rise. So where it is too near 0 or 1 to resolve, the bound of its resolved part holds as well.
        if len(middle := np.flatnonzero(resolved & (high < 1))):
            low[: middle[0]] = np.maximum(low[: middle[0]], low[middle[0]])
            high[middle[-1] :] = np.minimum(high[middle[-1] :], high[middle[-1]])
        return Shares(shares.value, np.minimum.accumulate(low), np.maximum.accumulate(high[::-1])[::-1], resolved)

    @cached_property
    def _last_resolved(self) -> int:
        return max(int(self._tails.resolved.sum()) - 1, 0)

    @cached_property
    def _within(self) -> Shares:
        """The share of each cell, and last that of a value which was never seen."""
        return share_estimates(np.pad(self._weights, ((0, 0), (0, 1))), self._weights.sum(axis=1), self._resolution)

    def tail(self, value: float) -> Estimate:
        """P(X > value)."""
        value = math.floor(value) if self._whole else value
        reach = value if self._whole else value * (1 + SAME)
        if reach < self.least or reach >= self.most:
            return Estimate.known(float(reach < self.least))
        if self._doubt:
            return Estimate.unresolved(self._doubt, 0.0, 1.0)
        tails = self._tails
        # The first cell that reaches above the value, and the first that lies wholly above it.
        cut = int(np.searchsorted(self._highest, reach, side="right"))
        above = int(np.searchsorted(self._lowest, reach, side="right"))
        low, high = float(tails.low[above]), float(tails.high[cut])
        if not tails.resolved[above]:
            return Estimate(math.nan, low, high, RARE, (0.0, float(tails.value[self._last_resolved])))
        share = float(tails.value[above])
        if cut < above:
            part = (self._highest[cut] - value) / (self._highest[cut] - self._lowest[cut] + self._whole)
            share += float(min(part, 1) * (tails.value[cut] - share))
        return Estimate(share, low, high)

    def probability(self, count: int) -> Estimate:
        """P(X = count)."""
        if not self.least <= count <= self.most:
            return Estimate.known(0.0)
        if self.least == self.most:
            return Estimate.known(1.0)
        if self._doubt:
            return Estimate.unresolved(self._doubt, 0.0, 1.0)
        cell = int(np.searchsorted(self._highest, count))
        if cell == len(self._highest) or self._lowest[cell] > count:
            return self._within.at(-1)
        if self._lowest[cell] < self._highest[cell]:
            return Estimate.unresolved(_COARSE, 0.0, float(self._within.high[cell]))
        return self._within.at(cell)

    def quantile(self, probability: float) -> Estimate:
        """The least x with P(X ≤ x) ≥ probability."""
        if self.least == self.most:
            return Estimate.known(self.least)
        if self._doubt:
            return Estimate.unresolved(self._doubt, self.least, self.most)
        tails, target, cells = self._tails, (1 - probability) * (1 + SAME), len(self._lowest)

        def cell_of(shares: Array) -> int:
            """The last cell from which on these shares are above the target."""
            return int((shares > target).sum()) - 1

        first, last = cell_of(tails.low), cell_of(tails.high)
        low = float(self._lowest[first] if first >= 0 else self.least)
        high = float(self._highest[last] if last < cells else self.most)
        if low == high:
            return Estimate.known(low)
        cell = cell_of(tails.value)
        # Too little of the run may lie above the quantile, or else below it.
        if last >= cells or not tails.resolved[cell]:
            floor = min(float(self._lowest[min(self._last_resolved, cell)]), high)
            return replace(Estimate.unresolved(_TOO_FEW, low, high), room=(floor, math.inf))
        if tails.high[cell + 1] == 1:
            ceiling = self._highest[max(min(int((tails.high == 1).sum()), cells) - 1, cell)]
            return replace(Estimate.unresolved(_TOO_FEW, low, high), room=(0.0, float(ceiling)))
        if self._highest[cell] > _WIDEST_CELL * self._lowest[cell]:
            return Estimate.unresolved(_OUT_OF_RANGE, low, high)
        part = float((tails.value[cell] - target) / (tails.value[cell] - tails.value[cell + 1]))
        value = float(self._lowest[cell] + part * (self._highest[cell] - self._lowest[cell]))
        return Estimate(round(value) if self._whole else value, low, high)
