"""Blocks indexed by a change of level, stored by their non-zero columns."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.series.sequence import Series

_SPARSE_FROM = 20_000
"""From this many entries on, a sparse product repays its set-up. Under it, `bincount` adds the columns sooner."""


def gathered(matrix: Array, targets: Array, width: int, weights: Array | None = None) -> Array:
    """A matrix of `width` columns, with column j of `matrix`, times its weight, added to targets[j]."""
    rows = len(matrix)
    if matrix.size < _SPARSE_FROM:
        index = (np.arange(rows)[:, None] * width + targets).ravel()
        values = matrix if weights is None else matrix * weights
        return np.bincount(index, values.ravel(), rows * width).reshape(rows, width).astype(float)
    entries = np.ones(len(targets)) if weights is None else weights.astype(float)
    selector = csr_array((entries, (targets, np.arange(len(targets)))), (width, len(targets)))
    return np.asarray(selector @ matrix.T).T


@dataclass(frozen=True)
class Steps:
    """From phase i, matrix[i, j] is the weight of changing level by change[j] and entering phase[j].

    These are the blocks A_k of a chain whose levels repeat, side by side in the order of k, without their zero
    columns. A multiplexer has one count for each phase, so all its blocks together are no larger than one.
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
        """From the block of each change of level."""
        changes = sorted(blocks)
        change = np.concatenate([np.full(blocks[k].shape[1], k) for k in changes])
        phase = np.concatenate([np.arange(blocks[k].shape[1]) for k in changes])
        matrix = np.hstack([blocks[k] for k in changes])
        return Steps(matrix, change, phase).compact()

    @staticmethod
    def from_series(series: Series) -> Steps:
        """Entry k of `series` is the block that goes k levels up."""
        count, rows, columns = series.head.shape
        matrix = series.head.transpose(1, 0, 2).reshape(rows, -1)
        change, phase = np.repeat(np.arange(count), columns), np.tile(np.arange(columns), count)
        return Steps(matrix, change, phase, series.far, count).compact()

    @property
    def size(self) -> int:
        """The number of phases."""
        return len(self.matrix)

    @property
    def highest(self) -> int:
        """The largest change whose block is known, and at least 0."""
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
        """Each change that occurs, the non-zero columns of its block, and the phases that they enter."""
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
        """For changes that are not negative, all the blocks, as [change, phase, phase]."""
        width = (self.highest + 1) * self.size
        afford("The blocks of this process", numbers=width * self.size)
        wide = gathered(self.matrix, self.change * self.size + self.phase, width)
        return wide.reshape(self.size, -1, self.size).transpose(1, 0, 2)

    def period(self) -> int:
        """The greatest common divisor of the changes of level over all cycles of phases.

        A breadth-first search gives each phase the level at which one path from phase 0 reaches it. The period is
        the greatest common divisor of the amounts by which the steps miss those levels.
        """
        linked = self.matrix > 0
        level = np.zeros(self.size, dtype=int)
        seen = np.arange(self.size) == 0
        queue, divisor = [0], 0
        for source in queue:
            columns = linked[source]
            targets, reached = self.phase[columns], level[source] + self.change[columns]
            fresh = ~seen[targets]
            level[targets[fresh]] = reached[fresh]
            seen[targets] = True
            queue += np.unique(targets[fresh]).tolist()
            divisor = int(np.gcd.reduce(reached - level[targets], initial=divisor))
            if divisor == 1:
                break
        return divisor
