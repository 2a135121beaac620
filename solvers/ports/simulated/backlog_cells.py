"""A histogram of the backlog over time. Between two arrivals it falls evenly, and then stays at 0."""

import numpy as np

from solvers.numerics import Array
from solvers.simulation.statistics.cells import Cells

_PER_DOUBLING = 256
_LEAST_POWER, _MOST_POWER = -10, 80
"""The cells reach from a thousandth of a byte to far past any backlog that a run can build."""


class BacklogCells(Cells):
    """Cell 0 is for an empty port, and each later one is 0.27% wide. Cell 1 reaches down to 0."""

    def __init__(self, chances: np.random.Generator) -> None:
        edges = 2.0 ** (np.arange(_LEAST_POWER * _PER_DOUBLING, _MOST_POWER * _PER_DOUBLING + 1) / _PER_DOUBLING)
        edges[0] = np.finfo(float).tiny
        self.lowest, self.highest = np.append(0.0, edges[:-1]), np.append(0.0, edges[1:])
        self._chances = chances

    def trimmed(self, histogram: Array) -> Array:
        """These cells do not record which were used, so the histogram must tell."""
        return np.trim_zeros(histogram, "b").copy()

    def add(self, starts: Array, drains: Array, histogram: Array, powers: Array) -> None:
        """Add gaps that begin with the backlogs `starts`, and in which the link could send `drains` bytes.

        powers[k] gains the integral of backlog^k. In the histogram, one random moment stands for a gap's busy part.
        """
        sent = np.minimum(starts, drains)
        middles = starts - sent / 2
        powers += drains.sum(), sent @ middles, sent @ (middles * middles + sent * sent / 12)
        seen = np.clip(starts - sent * self._chances.random(len(sent)), 2.0**_LEAST_POWER, self.lowest[-1])
        cells = ((np.log2(seen) - _LEAST_POWER) * _PER_DOUBLING).astype(np.int64) + 1
        weights = np.bincount(cells, sent)
        histogram[: len(weights)] += weights
        histogram[0] += (drains - sent).sum()
