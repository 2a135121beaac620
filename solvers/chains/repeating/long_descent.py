"""The way down from a very high level, which is how a heavy tail of steps enters the lower levels.

The lows of the chain (see `descent`) are a Markov renewal process with the kernel G_1, G_2, …, in which
the distance fallen takes the place of time. The results here are that process's limit theorems.
"""

from dataclasses import dataclass

import numpy as np

from solvers.numerics import Array, gth
from solvers.numerics.floats import TINY
from solvers.numerics.series import ORDERS


@dataclass(frozen=True)
class LongDescent:
    """blocks[d − 1, i, j] is the probability that a passage from phase i ends d levels lower, in phase landing[j]."""

    blocks: Array
    landing: Array

    @property
    def _size(self) -> int:
        return int(self.blocks.shape[1])

    @property
    def _distances(self) -> Array:
        return np.arange(1, len(self.blocks) + 1)

    def forgets_start(self) -> bool:
        """Whether the phases of the lows have one closed class, so that the limits hold from every phase."""
        return len(gth.closed_classes(self.blocks.sum(axis=0)[self.landing])) == 1

    def lows_per_level(self) -> Array:
        """The renewal density by phase: the stationary phase of the lows, over the mean distance between them."""
        kernel = self.blocks[:, self.landing]
        phases = gth.stationary(kernel.sum(axis=0))
        mean_distance = self._distances @ kernel.sum(axis=2) @ phases
        density = np.zeros(self._size)
        density[self.landing] = phases / (mean_distance + TINY)
        return density

    def overshoot(self) -> Array:
        """The law of the first low under a given level, as [level from the lowest up, landing phase]."""
        return np.cumsum((self.lows_per_level() @ self.blocks)[::-1], axis=0)

    def far_visits(self, far: Array) -> Array:
        """The binomial moments of Ramaswami's blocks past the listed ones, from those of the steps, `far`.

        The renewal function is (I − G(z))⁻¹ = steady / (1 − z) + excess + O(1 − z). A step k levels past the
        listed ones meets the steady density on k + 1 levels, and Σ_(n≤k) C(n, j) = C(k, j + 1) + C(k, j).
        So `far` needs one order more than the result has.
        """
        density = self.lows_per_level()
        steady = np.outer(np.ones(self._size), density)
        same_order, next_order = far[:ORDERS], far[1 : ORDERS + 1]
        moments = (next_order + same_order) @ steady + same_order @ self._excess(density, steady)
        return np.asarray(np.maximum(moments, 0))

    def _excess(self, density: Array, steady: Array) -> Array:
        """The constant term of (I − G(z))⁻¹ at z = 1: the lows in excess of the steady density."""
        distances, identity = self._distances, np.eye(self._size)
        total = self._weighted(np.ones_like(distances))
        first = self._weighted(distances)
        second = self._weighted(distances * (distances - 1) / 2)
        limit = np.outer(np.ones(self._size), density / density.sum())
        deviation = np.linalg.inv(identity - total + limit) - limit
        projected = (identity - steady @ first) @ deviation @ (identity - first @ steady)
        return np.asarray(projected + steady @ second @ steady)

    def _weighted(self, weights: Array) -> Array:
        """Σ_d weights[d − 1]·G_d, as a square matrix over all phases."""
        matrix = np.zeros((self._size, self._size))
        matrix[:, self.landing] = np.tensordot(weights, self.blocks, 1)
        return matrix
