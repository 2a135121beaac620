"""A finite chain as a sparse matrix of its moves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from solvers.limits import afford
from solvers.numerics import Array, gth

_NUMBERS_PER_STATE = 25
"""About how many vectors a solve holds at once."""


def without_diagonal(sources: Array, targets: Array, values: Array, size: int) -> csr_array:
    """The matrix with these entries. Those in one place add up, and zeros are left out."""
    kept = (sources != targets) & (values > 0)
    places = sources[kept].astype(np.int32), targets[kept].astype(np.int32)
    return csr_array((values[kept], places), shape=(size, size))


def part_of(matrix: csr_array, rows: Array, columns: Array) -> csr_array:
    return matrix[rows][:, columns]


def scaled_rows(matrix: csr_array, factors: Array) -> csr_array:
    values = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)


@dataclass(frozen=True)
class FiniteChain:
    """`moves` has the rates between different states.

    A chain in steps has probabilities there, and those of staying put in `stays`. `names` serve messages only.
    """

    moves: csr_array
    stays: Array | None = None
    names: Sequence[str] = ()

    @staticmethod
    def of_matrix(matrix: Array, in_steps: bool, names: Sequence[str] = ()) -> FiniteChain:
        return FiniteChain(csr_array(gth.off_diagonal(matrix)), matrix.diagonal() if in_steps else None, names)

    @staticmethod
    def of_rates(
        sources: Sequence[int], targets: Sequence[int], rates: Sequence[float], size: int, names: Sequence[str] = ()
    ) -> FiniteChain:
        afford("A chain of so many states", numbers=_NUMBERS_PER_STATE * size)
        moves = without_diagonal(np.array(sources), np.array(targets), np.array(rates, dtype=float), size)
        return FiniteChain(moves, None, names)

    @property
    def size(self) -> int:
        return int(self.moves.shape[0])

    @property
    def in_steps(self) -> bool:
        return self.stays is not None

    @cached_property
    def outflows(self) -> Array:
        return np.asarray(self.moves.sum(axis=1))

    @cached_property
    def classes(self) -> Array:
        """For each state, the number from 0 of its closed class, or −1 if it is transient."""
        count, labels = connected_components(self.moves, connection="strong")
        sources, targets = (labels[states] for states in self.moves.nonzero())
        closed = np.ones(count, dtype=bool)
        closed[sources[sources != targets]] = False
        return np.asarray(np.where(closed, np.cumsum(closed) - 1, -1)[labels])

    def reached_from(self, start: Array) -> Array:
        """Whether each state can be reached from those to which `start` gives a probability."""
        distances = dijkstra(self.moves, indices=np.flatnonzero(start), unweighted=True, min_only=True)
        return np.asarray(np.isfinite(distances))

    def stopped_at(self, states: Array) -> FiniteChain:
        """The same chain, but that it never leaves these states."""
        goes_on = np.ones(self.size)
        goes_on[states] = 0
        entries = scaled_rows(self.moves, goes_on).tocoo()
        stays = None if self.stays is None else np.where(goes_on, self.stays, 1.0)
        return FiniteChain(without_diagonal(entries.row, entries.col, entries.data, self.size), stays, self.names)

    def within(self, states: Array, start: Array, ends: Sequence[Array] = ()) -> Subchain:
        """The chain while it is in `states`. Each of `ends` marks the states that make up one way to leave them."""
        rows = self.moves[states]
        exits = np.array([rows @ end.astype(float) for end in ends]).reshape(len(ends), len(states))
        return Subchain(rows[:, states], exits, start[states], None if self.stays is None else self.stays[states])

    def name(self, state: int) -> str:
        return repr(self.names[state]) if self.names else str(state)


@dataclass(frozen=True)
class Subchain:
    """Some states of a chain, from the law `start` until they are left, which is its *end*.

    exits[k, i] is the rate of ending in the k-th way from state i. With no exits it is a chain that never ends.
    """

    moves: csr_array
    exits: Array
    start: Array
    stays: Array | None = None

    @property
    def size(self) -> int:
        return len(self.start)

    @cached_property
    def leaks(self) -> Array:
        """The rate of ending from each state, in any way."""
        return np.asarray(self.exits.sum(axis=0))

    @cached_property
    def outflows(self) -> Array:
        return np.asarray(self.moves.sum(axis=1) + self.leaks)
