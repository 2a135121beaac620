"""The fundamental matrix (−generator(moves, exits))⁻¹ of a sparse chain, applied to vectors.

As in `gth`, each entry of a product with a non-negative vector keeps its relative accuracy, however stiff the chain.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from solvers.chains.finite.budget import PER_CALL, PER_DENSE_ENTRY, PER_ENTRY, QUICK, Budget
from solvers.chains.finite.linear import elimination
from solvers.chains.finite.linear.dissection import Dissection, thinning_rounds
from solvers.chains.finite.linear.iteration import Iteration, Unsettled
from solvers.chains.finite.model import scaled_rows
from solvers.errors import TooLarge
from solvers.limits import current_limits
from solvers.numerics import Array, gth
from solvers.numerics.floats import LEAST

_MOST_JUMPS = 1e250
"""A chain that lasts longer than this could depend on probabilities that have underflowed."""
_TRIAL_SHARE = 0.2
"""Where a long elimination is possible, iteration is first given this share of its work."""
_SHARE_OF_THE_REST = 0.7
"""Where it is not, iteration may take this share of the work that is left."""
_PASSES_PER_ROUND = 40
_CALLS_PER_BLOCK = 4
_ELIMINATING = "Eliminating the states of this chain"


class Layout:
    """The order of elimination for these moves, which holds whatever the exits: `rounds`, and then the `core`.

    The core is iterated while `iterates` holds, and otherwise eliminated by its `dissection`.
    """

    def __init__(self, moves: csr_array, budget: Budget) -> None:
        self.moves, self.budget = moves, budget
        self.rounds, links = thinning_rounds(moves)
        self.core = np.arange(moves.shape[0])
        for taken in self.rounds:
            self.core = self.core[~taken]
        self.dissection = Dissection(links)
        self.work_of_rounds = _PASSES_PER_ROUND * PER_ENTRY * moves.nnz if self.rounds else 0.0
        budget.spend(_ELIMINATING, self.work_of_rounds + self.dissection.own_work)
        self.iterates = self.dissection.fronts is None or self.dissection.work > QUICK

    @property
    def method(self) -> str:
        return "power method with restarts" if self.iterates else "GTH elimination"

    @property
    def can_eliminate(self) -> bool:
        return self.dissection.fronts is not None and self.dissection.work < self.budget.left


class Fundamental:
    """N, for the moves of `layout` and these rates of exit.

    It works on the chain of jumps, so the scale of the rates does not matter. It raises `gth.Trapped` where an exit
    is too rare for floating-point numbers.
    """

    def __init__(self, layout: Layout, exits: Array) -> None:
        self._layout, self._budget = layout, layout.budget
        self._outflows = layout.moves.sum(axis=1) + exits
        if not self._outflows.min() > LEAST:
            raise gth.Trapped
        self._budget.spend(_ELIMINATING, layout.work_of_rounds)
        self._rounds, self._core_moves, self._core_exits = elimination.eliminate_rounds(
            scaled_rows(layout.moves, 1 / self._outflows), exits / self._outflows, layout.rounds
        )

    def time_in_state(self, start: Array) -> Array:
        """start·N: the mean time in each state until the exit."""
        vector, core = start.astype(float), self._layout.core
        self._budget.spend(_ELIMINATING, self._layout.work_of_rounds / _CALLS_PER_BLOCK)
        elimination.pass_on(self._rounds, vector)
        vector[core] = self._visits_in_core(vector[core])
        elimination.count_visits(self._rounds, vector)
        return np.asarray(vector / self._outflows)

    def earned(self, rewards: Array) -> Array:
        """N·rewards: from each state, the mean reward until the exit, earned at these rates. It needs elimination."""
        vector, core = rewards / self._outflows, self._layout.core
        elimination.gather(self._rounds, vector)
        within, fronts = vector[core], self._charged_fronts()
        elimination.gather(fronts, within)
        elimination.add_onward(fronts, within)
        vector[core] = within
        elimination.add_onward(self._rounds, vector)
        return np.asarray(vector)

    def checked_time_in_state(self, start: Array) -> Array:
        """`time_in_state`, unless some state holds the chain for too long for floating-point numbers."""
        times = self.time_in_state(start)
        jumps = times @ self._outflows if self._layout.iterates else self.earned(self._outflows).max()
        if not (jumps < _MOST_JUMPS and np.isfinite(times.sum())):
            raise gth.Trapped
        return times

    def _visits_in_core(self, entries: Array) -> Array:
        layout = self._layout
        if layout.iterates:
            try:
                return self._iteration.visits(entries, self._allowance)
            except Unsettled:
                layout.iterates = not layout.can_eliminate
        fronts = self._charged_fronts()
        elimination.pass_on(fronts, entries)
        elimination.count_visits(fronts, entries)
        return entries

    @cached_property
    def _iteration(self) -> Iteration:
        return Iteration(self._core_moves, self._core_exits, self._budget)

    @property
    def _allowance(self) -> float:
        """The work that an iteration may take. It leaves enough to eliminate afterwards, if that is possible."""
        work, left = self._layout.dissection.work, self._budget.left
        return min(_TRIAL_SHARE * work, left - work) if self._layout.can_eliminate else _SHARE_OF_THE_REST * left

    def _charged_fronts(self) -> list[elimination.Block]:
        """The blocks of the core, for one solve."""
        fronts = self._fronts
        work = PER_DENSE_ENTRY * self._layout.dissection.numbers + _CALLS_PER_BLOCK * PER_CALL * len(fronts)
        self._budget.spend(_ELIMINATING, work)
        return fronts

    @cached_property
    def _fronts(self) -> list[elimination.Block]:
        dissection, limits = self._layout.dissection, current_limits()
        if dissection.fronts is None or (self._layout.iterates and not self._layout.can_eliminate):
            raise TooLarge(
                f"{len(self._layout.core)} states are linked too richly to eliminate within the limits max_work "
                f"({limits.max_work:.4g}) and max_numbers ({limits.max_numbers:.4g}), and mix too slowly for "
                "iteration. Merge states that behave alike, or those between which the chain moves fastest."
            )
        self._budget.spend(_ELIMINATING, dissection.work)
        return elimination.eliminate_fronts(self._core_moves, self._core_exits, dissection.fronts)
