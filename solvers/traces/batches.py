"""Arrivals that come together, as batches of independent sizes."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.numerics import Array
from solvers.traces.trace import Trace
from solvers.traffic.bmap import Bmap

_TOGETHER = 0.05
"""Arrivals within this share of the mean gap are one clump. At a load of 0.3 that is a sixth of a service."""
_BLEND = 3
"""The quantile of a sum of two waits is taken as this norm of its parts."""


@dataclass(frozen=True, eq=False)
class Batches:
    """masses[k] is the probability of a batch of k + 1. A clump of the trace makes `per_clump` batches on average."""

    masses: Array
    per_clump: float = 1.0

    @staticmethod
    def of(trace: Trace, largest: int) -> "Batches":
        """The trace's clumps. One of more than `largest` is cut into near-equal parts."""
        apart = np.diff(trace.nanoseconds) > _TOGETHER * trace.nanoseconds[-1] / (trace.count - 1)
        clump_sizes = np.diff(np.flatnonzero(apart), prepend=-1, append=trace.count - 1)
        clumps_by_size = np.bincount(clump_sizes)
        batches_by_size = np.zeros(largest + 2)
        for size in np.flatnonzero(clumps_by_size):
            parts = math.ceil(size / largest)
            smaller, larger_parts = divmod(size, parts)
            batches_by_size[smaller] += (parts - larger_parts) * clumps_by_size[size]
            batches_by_size[smaller + 1] += larger_parts * clumps_by_size[size]
        batches = batches_by_size.sum()
        return Batches(np.trim_zeros(batches_by_size[1:], "b") / batches, float(batches / len(clump_sizes)))

    @cached_property
    def mean(self) -> float:
        return float(self.masses @ np.arange(1, len(self.masses) + 1))

    @cached_property
    def scv(self) -> float:
        return float(self.masses @ (np.arange(1, len(self.masses) + 1) / self.mean - 1) ** 2)

    @cached_property
    def _ahead(self) -> Array:
        """Entry j is the share of customers with j others ahead in their batch."""
        return np.asarray(np.cumsum(self.masses[::-1])[::-1] / self.mean)

    def customer_figures(self, of_batches: Array, tails: Array) -> tuple[Array, Array]:
        """A customer's mean wait and quantiles from those of its batch, and the derivatives of the first by the second.

        Each counts its own service times. The mean is exact, and the quantiles are rough.
        """
        mean_ahead = self._ahead @ np.arange(len(self._ahead))
        figures, slopes = self.mean * of_batches + mean_ahead, np.full(of_batches.shape, self.mean)
        if mean_ahead:
            far_ahead = np.maximum(np.searchsorted(np.cumsum(self._ahead), 1 - tails), mean_ahead)
            blended = (figures[:, 1:] ** _BLEND + far_ahead**_BLEND - mean_ahead**_BLEND) ** (1 / _BLEND)
            slopes[:, 1:] *= (figures[:, 1:] / blended) ** (_BLEND - 1)
            figures[:, 1:] = blended
        return figures, slopes

    def at(self, epochs: Array, rate: float = 1.0) -> Bmap:
        """A batch at each arrival of the MAP `epochs`, with time scaled so that customers come at `rate`."""
        blocks = np.concatenate([epochs[:1], self.masses[:, None, None] * epochs[1]])
        return Bmap(blocks * (rate / Bmap(blocks).rate))


SINGLE = Batches(np.ones(1))
