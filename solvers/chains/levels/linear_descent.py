"""A finite chain whose level falls at a rate in proportion to it, and rises only into a few of its states.

An orbit is such a level: each member retries by itself, and one joins only from a full system. A level may have
thousands of states, so no dense block of that size is ever formed. The levels are eliminated from the top. Let H_k be
the law of the state in which level n is first reached from the *entries* of level n + k, the states that rises lead to.
With A_k for the rises by k, the chain censored on the levels up to n moves within level n by

    U_n = (the moves within a level) + Σ_k A_k·H_k,

which is sparse but for a few rows. With N_n for its fundamental matrix, H_k·N_n is the time spent in level n after an
entry k levels higher, and that times the falls from level n is H_(k+1) of the level below. The times also give the law
of each level from the rises out of those below it.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from solvers.chains.levels.elimination import solve_levels
from solvers.chains.levels.substitution import VANISHING_EXPONENT
from solvers.limits import afford
from solvers.numerics import Array, gth
from solvers.numerics.kronecker import Sparse, diagonal

_MOST_DENSE = 90
"""Up to this many states in a level, a dense inverse is quicker than sparse factors."""
_IDENTITY_SLACK = 1e-10
"""How far sparse factors may take N·exits from 1. That shows what their pivots lost, most of which is scaled away."""
_LEVEL_OVERHEAD = 1e7
"""The arithmetic charged for the Python calls of one level."""
_OPERATIONS_PER_ENTRY = 40
"""What an entry of the sparse factors counts against the limit on work, for each row that is solved for."""
_FACTORING_ROWS = 30
"""Factoring takes about as long as solving for this many rows."""


class LinearDescent:
    """Level n moves `within` itself, falls at n times `falling`, and rises by k at rising[k − 1].

    The states of a level come in groups of `sizes`. A move within a level leads at most len(rising) groups on, and
    rises start from that many last groups only.
    """

    def __init__(self, within: Sparse, falling: Sparse, rising: Sequence[Sparse], sizes: Array) -> None:
        self.within, self.falling, self.sizes = within, falling, sizes
        self.states, self.reach = within.shape[0], len(rising)
        sources, entries = sum(rising[1:], rising[0]).nonzero()
        self.sources, self._entries = np.unique(sources), np.unique(entries)
        afford("The rises of this chain", numbers=self.reach * len(self._entries) * self.states)
        self._rises = np.hstack([each[self.sources][:, self._entries].toarray() for each in rising])
        """[A_1, A_2, …] side by side, from the sources to the entries."""
        self._level = _DenseLevel(self) if self.states <= _MOST_DENSE else _SparseLevel(self)

    def solve(self, top: int) -> Array:
        """The stationary law as [level, state], where rises past `top` end there."""
        self._afford(top)
        entries = len(self._entries)
        entered = np.zeros((entries, self.states))
        entered[np.arange(entries), self._entries] = 1
        # `reached` stacks H_1, H_2, … of the level at hand. A rise from the top ends at the top.
        reached, times = np.tile(entered, (self.reach, 1)), []
        exits, falling = self.falling.sum(axis=1), Sparse(self.falling.T)
        for level in range(top, 0, -1):
            starts = np.vstack([entered, reached[:-entries]])
            times.append(self._level.times(starts, self._rises @ reached, level * exits))
            reached = level * (falling @ times[-1].T).T
        return self._from_the_bottom(self._lowest_level(self._rises @ reached), times[::-1])

    def _afford(self, top: int) -> None:
        rows = self._rises.shape[1]
        entries_of_factors = self.states * (len(self.sources) + 2 * self.sizes.max() * self.reach)
        work = top * (_LEVEL_OVERHEAD + _OPERATIONS_PER_ENTRY * entries_of_factors * (rows + _FACTORING_ROWS))
        afford(f"An orbit of up to {top}", numbers=top * (rows + 1) * self.states, work=work)

    def _lowest_level(self, returns: Array) -> Array:
        """The stationary vector of U_0. With its groups taken from the last, it is a chain for `solve_levels`."""
        placed = sparse.eye_array(self.states, format="csc")[:, self.sources] @ Sparse(returns)
        backwards = np.arange(self.states)[::-1]
        moves = Sparse(self.within + placed)[backwards][:, backwards]
        sizes = self.sizes[::-1]
        starts, sources = np.append(0, np.cumsum(sizes)), moves.tocoo().row

        def row(group: int) -> tuple[int, Array]:
            own = slice(moves.indptr[starts[group]], moves.indptr[starts[group + 1]])
            targets = moves.indices[own]
            first = int(targets.min(initial=starts[group]))
            block = np.zeros((sizes[group], targets.max(initial=first) + 1 - first))
            block[sources[own] - starts[group], targets - first] = moves.data[own]
            return first, block

        return solve_levels(sizes, row, self.reach)[::-1]

    def _from_the_bottom(self, lowest: Array, times: list[Array]) -> Array:
        """A level's law is the rate of the rises that reach it or pass it, times the time that each then spends there.

        Each level is scaled by a power of two of its own, since they may differ by more than a float can.
        """
        entries = len(self._entries)
        levels, exponents = [lowest], [0]
        pending = np.zeros(self._rises.shape[1])
        for spent in times:
            pending = np.append(pending[entries:], np.zeros(entries)) + levels[-1][self.sources] @ self._rises
            shift = math.frexp(pending.max())[1]
            pending = np.ldexp(pending, -shift)
            levels.append(pending @ spent)
            exponents.append(exponents[-1] + shift)
        below_peak = np.maximum(np.array(exponents) - max(exponents), VANISHING_EXPONENT)
        law = np.ldexp(levels, below_peak[:, None])
        return np.asarray(law / law.sum())


class _DenseLevel:
    """The time spent in one level before the chain falls out of it, by a dense inverse."""

    def __init__(self, chain: LinearDescent) -> None:
        afford("Retrials that are this slow", phases=chain.states)
        self._within, self.sources = chain.within.toarray(), chain.sources

    def times(self, starts: Array, returns: Array, exits: Array) -> Array:
        """starts·N for the level whose sources have the further moves `returns`."""
        moves = self._within.copy()
        moves[self.sources] += returns
        return np.asarray(starts @ gth.inverse(moves, exits))


class _SparseLevel:
    """The same by sparse factors. The dense rows come last, so they cause no fill."""

    def __init__(self, chain: LinearDescent) -> None:
        self._chain, states, sources = chain, chain.states, chain.sources
        dense_rows = sparse.eye_array(states, format="csc")[:, sources] @ Sparse(np.ones((len(sources), states)))
        self._matrix = Sparse(chain.within + dense_rows + diagonal(np.ones(states)))
        self._matrix.sort_indices()
        places = self._matrix.tocoo()
        self._within = np.asarray(chain.within[places.row, places.col]).ravel()
        self._diagonal = np.flatnonzero(places.row == places.col)
        self._dense = np.flatnonzero(np.isin(places.row, sources))
        """The pattern is the same at every level. These three say what goes where among its entries."""

    def times(self, starts: Array, returns: Array, exits: Array) -> Array:
        rates = self._within.copy()
        rates[self._dense] += returns.ravel()
        rates[self._diagonal] = 0
        rates[self._diagonal] = -(np.add.reduceat(rates, self._matrix.indptr[:-1]) + exits)
        self._matrix.data = -rates
        try:
            factors = splu(self._matrix.T, permc_spec="NATURAL", diag_pivot_thresh=0, panel_size=1, relax=1)
            times = factors.solve(starts.T).T
            if abs((left := times @ exits) - 1).max() <= _IDENTITY_SLACK:
                return np.asarray(times / left[:, None])
        except RuntimeError:
            pass  # A pivot was lost altogether.
        return _DenseLevel(self._chain).times(starts, returns, exits)
