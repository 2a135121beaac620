"""Mean visits by iteration, for a chain that is too richly linked to eliminate. Such a chain tends to mix fast.

Summing the visits jump by jump would last as long as the chain does, which may be 1e20 jumps. So it is restarted
whenever it exits. The visits are in proportion to the stationary law of the restarted chain, which the power method
finds in the time that the chain takes to mix, with no subtraction. One exit for each start fixes their scale.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import connected_components

from solvers.chains.finite.budget import PER_CALL, PER_ENTRY, Budget
from solvers.chains.finite.linear.elimination import count_visits, pass_on
from solvers.chains.finite.linear.traps import without_traps
from solvers.chains.finite.model import scaled_rows
from solvers.measures.results import gap
from solvers.numerics import Array, gth
from solvers.numerics.floats import LEAST, TINY

_MOVING = 0.8
"""The share of the mass that jumps in a sweep. The rest stays, or a periodic chain would never settle."""
_SWEEPS = 16
"""Sweeps between two looks at the change."""
_SETTLED = 1e-13
"""The largest relative change of any entry between two looks, at which the sweeps end."""
_SAME_AGAIN = 5e-11
"""How near a disturbed solution must come back. Parts that seldom exchange mass stay off by far more."""
_PASSES_PER_SWEEP, _CALLS_PER_SWEEP = 4, 8


class Unsettled(Exception):
    """The chain mixes too slowly for the work allowed."""


class Iteration:
    """The mean visits entries·N to the states of a chain of jumps, which ends by its `exits`."""

    def __init__(self, moves: csr_array, exits: Array, budget: Budget) -> None:
        self._traps, self._states, moves, exits = without_traps(moves, exits, budget)
        self._leaving = moves.sum(axis=1) + exits
        if not self._leaving.min() > LEAST:
            raise gth.Trapped
        staying = diags_array(np.full(len(exits), 1 - _MOVING))
        self._sweep = csr_array((scaled_rows(moves, _MOVING / self._leaving) + staying).T)
        self._exits = exits / self._leaving
        self._count, self._pieces = connected_components(moves, connection="weak")
        self._budget = budget
        entries = self._sweep.nnz + _PASSES_PER_SWEEP * len(exits)
        self._work = _SWEEPS * (PER_ENTRY * entries + _CALLS_PER_SWEEP * PER_CALL)

    def visits(self, entries: Array, allowance: float) -> Array:
        """With at most `allowance` work. Only entries of one sign, such as any start, have the mixing tested."""
        vector, deadline = entries.copy(), self._budget.spent + allowance
        pass_on(self._traps, vector)
        left = vector[self._states]
        if (left >= 0).all():
            vector[self._states] = self._from(left, deadline, tested=True)
        else:
            above, below = (self._from(np.maximum(sign * left, 0), deadline, tested=False) for sign in (1, -1))
            vector[self._states] = above - below
        count_visits(self._traps, vector)
        return vector

    def _by_piece(self, values: Array) -> Array:
        """For each state, the sum over the states that it is joined with. Each such piece restarts by itself."""
        return np.asarray(values.sum() if self._count == 1 else np.bincount(self._pieces, values)[self._pieces])

    def _from(self, entries: Array, deadline: float, tested: bool) -> Array:
        """The visits from entries that are not negative. `deadline` is the budget's `spent` at which to give up."""
        totals = self._by_piece(entries)
        restart = entries / (totals + TINY)
        law = self._settled(restart, restart, deadline)
        if tested:
            # A chain of parts that seldom meet also stops changing, with the wrong mass in each part.
            disturbed = law * np.random.default_rng(0).uniform(0.5, 1.5, len(law))
            if gap(law, self._settled(disturbed, restart, deadline)) > _SAME_AGAIN:
                raise Unsettled
        exiting = self._by_piece(law * self._exits)
        if ((exiting < LEAST) & (totals > 0)).any():
            raise gth.Trapped
        return np.asarray(law / np.maximum(exiting, LEAST) * totals / self._leaving)

    def _settled(self, law: Array, restart: Array, deadline: float) -> Array:
        while self._budget.spent + self._work < deadline:
            self._budget.spend("Iterating on this chain", self._work)
            before = law
            for _ in range(_SWEEPS):
                law = self._sweep @ law + restart * (_MOVING * self._by_piece(law * self._exits))
            law /= self._by_piece(law) + TINY
            law[law < TINY] = 0
            if gap(before, law) <= _SETTLED:
                return law
        raise Unsettled
