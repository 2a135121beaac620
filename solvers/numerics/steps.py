"""Blocks indexed by a change of level, stored by their non-zero columns."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.series import Series


def gathered(matrix: Array, targets: Array, width: int, weights: Array | None = None) -> Array:
    """A matrix of `width` columns, with column j of `matrix`, times its weight, added to targets[j]."""
    rows = len(matrix)
    if matrix.size < 20_000:
        index = (np.arange(rows)[:, None] * width + targets).ravel()
        values = matrix if weights is None else matrix * weights
        return np.bincount(index, values.ravel(), rows * width).reshape(rows, width).astype(float)
    entries = np.ones(len(targets)) if weights is None else weights.astype(float)
    return np.asarray(csr_array((entries, (targets, np.arange(len(targets)))), (width, len(targets))) @ matrix.T).T


@dataclass(frozen=True)
class Steps:
    """From phase i, matrix[i, j] is the weight of changing level by change[j] and entering phase[j].

    A multiplexer has one count for each phase, so all its blocks together are no larger than one.
    With a heavy tail, `far` holds the binomial moments of the changes from `reach` on.
    """

    matrix: Array
    change: Array
    phase: Array
    far: Array | None = None
    reach: int = 0

    @staticmethod
    def of(matrix: Array, change: Array, phase: Array) -> Steps:
        """Sort the columns, add those that lead to the same place, and drop the empty ones."""
        width = int(phase.max(initial=0)) + 1
        places, targets = np.unique(change * width + phase, return_inverse=True)
        matrix = gathered(matrix, targets, len(places))
        used = matrix.any(axis=0)
        return Steps(matrix[:, used], places[used] // width, places[used] % width)

    @staticmethod
    def from_blocks(blocks: dict[int, Array]) -> Steps:
        parts = sorted(blocks.items(), key=lambda item: item[0])
        change = np.concatenate([np.full(block.shape[1], step) for step, block in parts])
        phase = np.concatenate([np.arange(block.shape[1]) for _, block in parts])
        matrix = np.hstack([block for _, block in parts])
        return Steps(matrix, change, phase).compact()

    @staticmethod
    def from_series(series: Series) -> Steps:
        count, rows, columns = series.head.shape
        matrix = series.head.transpose(1, 0, 2).reshape(rows, -1)
        steps = Steps(
            matrix, np.repeat(np.arange(count), columns), np.tile(np.arange(columns), count), series.far, count
        )
        return steps.compact()

    @property
    def size(self) -> int:
        return len(self.matrix)

    @property
    def highest(self) -> int:
        return int(self.change.max(initial=0)) if self.far is None else self.reach - 1

    def compact(self) -> Steps:
        """The same steps without their empty columns."""
        return self.only(np.flatnonzero(self.matrix.any(axis=0)))

    def only(self, columns: Array) -> Steps:
        return replace(self, matrix=self.matrix[:, columns], change=self.change[columns], phase=self.phase[columns])

    def among(self, phases: Array) -> Steps:
        """The steps between these phases only, which are numbered anew."""
        if len(phases) == self.size:
            return self
        kept = self.only(np.isin(self.phase, phases))
        far = None if self.far is None else self.far[:, phases][:, :, phases]
        kept = Steps(kept.matrix[phases], kept.change, np.searchsorted(phases, kept.phase), far, self.reach)
        return kept.compact()

    @cached_property
    def groups(self) -> list[tuple[int, slice]]:
        """Each change that occurs, with its columns."""
        changes, starts = np.unique(self.change, return_index=True)
        ends = [*starts[1:], len(self.change)]
        return [(int(change), slice(start, end)) for change, start, end in zip(changes, starts, ends, strict=False)]

    def blocks(self) -> Iterator[tuple[int, Array, Array]]:
        for change, columns in self.groups:
            yield change, self.matrix[:, columns], self.phase[columns]

    def weighted(self, weights: Array | None = None) -> Array:
        """The sum of the blocks, each column times its weight."""
        return gathered(self.matrix, self.phase, self.size, weights)

    def total(self) -> Array:
        """The moves of the phase alone."""
        return np.asarray(self.weighted() + (0 if self.far is None else self.far[0]))

    def drifts(self) -> Array:
        """The mean change from each phase."""
        beyond = 0 if self.far is None else (self.far[1] + self.reach * self.far[0]).sum(axis=1)
        return np.asarray(self.matrix @ self.change + beyond)

    def by_change(self) -> Series:
        """For changes that are not negative, entry k holds the weight of k from each phase."""
        head = gathered(self.matrix, self.change, self.highest + 1).T[:, :, None]
        return Series(head, None if self.far is None else self.far.sum(axis=2, keepdims=True))

    def dense(self) -> Array:
        """For changes that are not negative, all the blocks."""
        width = (self.highest + 1) * self.size
        afford("The blocks of this process", numbers=width * self.size)
        wide = gathered(self.matrix, self.change * self.size + self.phase, width)
        return wide.reshape(self.size, -1, self.size).transpose(1, 0, 2)

    def period(self) -> int:
        """The greatest common divisor of the changes of level over all cycles of phases."""
        linked = self.matrix > 0
        height, seen, queue = np.zeros(self.size, dtype=int), np.arange(self.size) == 0, [0]
        divisor = 0
        for source in queue:
            targets, heights = self.phase[linked[source]], height[source] + self.change[linked[source]]
            fresh = ~seen[targets]
            height[targets[fresh]], seen[targets] = heights[fresh], True
            queue += np.unique(targets[fresh]).tolist()
            divisor = int(np.gcd.reduce(heights - height[targets], initial=divisor))
            if divisor == 1:
                break
        return divisor
