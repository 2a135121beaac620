"""The moves of a Markov chain, as three flat arrays.

A schedule builds a new chain at every step. Joining such lists costs far less than adding sparse matrices does.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solvers.numerics import Array
from solvers.numerics.kronecker import Sparse


@dataclass(frozen=True)
class Moves:
    """Move i leads from sources[i] to targets[i] at rates[i], which may be a probability. Repeated moves add up."""

    sources: Array
    targets: Array
    rates: Array

    @staticmethod
    def of(sources: Array, targets: Array, rates: Array | float) -> Moves:
        """From arrays that broadcast to one shape."""
        return Moves(*(each.ravel() for each in np.broadcast_arrays(sources, targets, rates)))

    @staticmethod
    def staying(states: Array) -> Moves:
        """Each of `states` leads to itself, with the probability 1."""
        return Moves(states, states, np.ones(len(states)))

    @staticmethod
    def in_matrix(matrix: Sparse) -> Moves:
        entries = matrix.tocoo()
        return Moves(entries.row.astype(int), entries.col.astype(int), entries.data)

    @staticmethod
    def joined(*parts: Moves) -> Moves:
        return Moves(
            np.concatenate([part.sources for part in parts]),
            np.concatenate([part.targets for part in parts]),
            np.concatenate([part.rates for part in parts]),
        )

    def out_of(self, allowed: Array) -> Moves:
        """Those that start in a state for which `allowed` is true."""
        kept = allowed[self.sources]
        return Moves(self.sources[kept], self.targets[kept], self.rates[kept])

    def repeated(self, source_starts: Array, target_starts: Array) -> Moves:
        """A copy for each pair of starts, which are added to the numbers of the states."""
        return Moves.of(source_starts[:, None] + self.sources, target_starts[:, None] + self.targets, self.rates)

    def with_phases(self, block: Array) -> Moves:
        """The Kronecker product with a block over the arrival phases, which run fastest."""
        before, after = block.nonzero()
        sources, targets = len(block) * self.sources[:, None], len(block) * self.targets[:, None]
        return Moves.of(sources + before, targets + after, self.rates[:, None] * block[before, after])

    def matrix(self, states: int) -> Sparse:
        return Sparse((self.rates, (self.sources, self.targets)), (states, states))

    def dense(self, rows: int, columns: int) -> Array:
        entries = np.bincount(self.sources * columns + self.targets, self.rates, rows * columns)
        return entries.astype(float, copy=False).reshape(rows, columns)
