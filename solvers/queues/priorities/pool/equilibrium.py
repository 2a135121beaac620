"""The equilibrium of a QBD whose levels have many states, and are entered from above in only a few.

Those few are the *returns*. With H for where the chain first enters the level below, and G for its rows at the returns,

    H = W·(down + up·H·G),

where W holds the times in the states of a level until it is left. Each level then follows from the one before by
sparse solves and a correction of the rank of the returns, so a level may have many thousands of states.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from solvers.chains.repeating.cyclic_reduction import cyclic_reduction
from solvers.errors import Inaccurate
from solvers.limits import afford
from solvers.numerics import Array, gth
from solvers.numerics.fixed_point import fixed_point
from solvers.numerics.floats import flushed
from solvers.queues.priorities.pool.states import Sparse, States

_MOST_DOUBLINGS, _NEGLIGIBLE_POWER = 60, 1e-25
"""A geometric series of matrices ends at a power whose entries are all under the second."""
_FEW_STATES, _WORK_PER_CUBED_STATE = 200, 300.0
"""Dense cyclic reduction is the quicker up to the first size of a level. It takes the second times its cube."""
_WORK_PER_STATE, _WORK_PER_LEVEL = 2000.0, 3e6
"""What the sparse solves of one level cost, in the operations that dense products would do in that time."""


def afford_levels(what: str, levels: float, states: int, numbers_each: int = 0) -> None:
    """Refuse to go through so many levels of so many states, and to keep `numbers_each` numbers of each."""
    afford(what, work=levels * (_WORK_PER_LEVEL + _WORK_PER_STATE * states), numbers=levels * numbers_each)


class Sojourns:
    """The mean times in some states until the chain leaves by `exits`: a sparse fundamental matrix.

    It is factored with no row swaps, so small entries keep their digits.
    """

    def __init__(self, moves: Sparse, exits: Array) -> None:
        moves = moves - sparse.diags(moves.diagonal())
        matrix = sparse.diags(np.ravel(moves.sum(axis=1)) + exits) - moves
        try:
            self._factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        except RuntimeError:
            raise Inaccurate("The rates of the classes are too far apart for their chain to be solved.") from None

    def entered(self, rates: Array) -> Array:
        """The time in each state, for a row vector of entries."""
        return np.asarray(self._factors.solve(rates, "T"))

    def earned(self, rewards: Array) -> Array:
        """What is earned from each state on, for columns of rates of reward."""
        return np.asarray(self._factors.solve(rewards))


class _WithReturns:
    """Times in a level, where each move `up` also comes back in one of the `returns`, at the rates `back`."""

    def __init__(self, sojourns: Sojourns, up: Sparse, returns: Array, back: Array) -> None:
        self._sojourns, self._rising, self._returns, self._back = sojourns, Sparse(up.T), returns, back
        self._again = _geometric_sum(sojourns.earned(back)[returns])

    def above(self, level: Array) -> Array:
        """The times that follow the moves up from a level with these probabilities."""
        times = self._sojourns.entered(self._rising @ level)
        returning = np.zeros_like(times)
        returning[self._returns] = times @ self._back @ self._again
        return np.asarray(times + self._sojourns.entered(returning))


def _geometric_sum(matrix: Array) -> Array:
    total = np.eye(len(matrix))
    for _ in range(_MOST_DOUBLINGS):
        total, matrix = total + total @ matrix, flushed(matrix @ matrix)
        if matrix.max() < _NEGLIGIBLE_POWER:
            return total
    raise Inaccurate("The classes are too close to overload for their chain to be solved.")


class Equilibrium:
    """`boundary` holds the probabilities of the boundary, and `beyond` those of all the levels above it, added up."""

    def __init__(self, states: States, likely: int, shorter: "Equilibrium | None" = None) -> None:
        """`likely` is a state of the boundary to which the chain often comes back.

        `shorter` is the same chain with shorter lines, from whose first passages the iteration starts.
        """
        self.states, up, down = states, states.up, states.down
        rising, falling = np.ravel(up.sum(axis=1)), np.ravel(down.sum(axis=1))
        returns = np.flatnonzero(down.sum(axis=0))
        within = Sojourns(states.local, rising + falling)
        # With the moves up taken for moves within a level, the times are those in all higher levels together.
        ever = Sojourns(states.local + up, falling)
        guess = shorter._passages_in(states) if shorter else None
        self._passages = _first_passages(states, returns, within, ever, guess)
        back = up @ self._passages
        self._next, self._all = _WithReturns(within, up, returns, back), _WithReturns(ever, up, returns, back)
        boundary = _boundary(states.boundary, likely, returns, back)
        beyond = self._all.above(boundary[-states.size :])
        total = boundary.sum() + beyond.sum()
        self.boundary, self.beyond = boundary / total, beyond / total

    def _passages_in(self, longer: States) -> Array:
        """H for the states of longer lines, where a line past its old cut is taken to be at it."""
        at_cut = np.minimum(longer.lengths, np.array(self.states.grid)[:, None] - 1)
        by_cell = self._passages.reshape(self.states.cells, -1)
        return np.asarray(by_cell[np.ravel_multi_index(tuple(at_cut), self.states.grid)].reshape(longer.size, -1))

    def levels(self) -> Iterator[Array]:
        """Those above the boundary, one after another."""
        level = self.boundary[-self.states.size :]
        while True:
            yield (level := self._next.above(level))

    def above(self, level: Array) -> Array:
        """The sum of all the levels above this one."""
        return self._all.above(level)

    @cached_property
    def by_level(self) -> Array:
        """Σ n·x_n over the levels, counted from the boundary."""
        return np.asarray(self.beyond + self.above(self.beyond))

    @cached_property
    def by_squared_level(self) -> Array:
        """Σ n²·x_n."""
        return np.asarray(2 * self.above(self.by_level) + self.by_level)

    def line_law(self, index: int) -> Array:
        """The law of the length of a line that is cut."""
        states = self.states
        in_levels = self.boundary[0 if states.pool.preemptive else -states.size :]
        by_cell = (in_levels.reshape(-1, states.size).sum(axis=0) + self.beyond).reshape(states.cells, -1).sum(axis=1)
        return np.bincount(states.lengths[index], by_cell)


def _first_passages(states: States, returns: Array, within: Sojourns, ever: Sojourns, guess: Array | None) -> Array:
    """H, by iteration. That crawls if the class comes in long bursts, and cyclic reduction then takes over."""
    entering = states.down[:, returns].toarray()

    def step(h: Array) -> Array:
        h = gth.stochastic(h)
        return gth.stochastic(np.maximum(within.earned(entering + states.up @ (h @ h[returns])), 0))

    if states.size > _FEW_STATES:
        with suppress(Inaccurate):
            start = np.maximum(ever.earned(entering), 0) if guess is None else guess
            return fixed_point(step, start, "the first passages of the last class")
    afford(f"A level of {states.size} states, with such long bursts,", work=_WORK_PER_CUBED_STATE * states.size**3)
    passages = cyclic_reduction(states.down.toarray(), states.local.toarray(), states.up.toarray())
    return np.asarray(passages[:, returns])


def _boundary(moves: Sparse, likely: int, returns: Array, back: Array) -> Array:
    """In proportion to the law of the boundary, from the chain watched when it returns or enters `likely`."""
    size = moves.shape[0]
    last_level, is_other = size - len(back), np.arange(size) != likely
    watched = np.append(last_level + returns, likely)
    into_watched = np.zeros((size, len(watched)))
    into_watched[last_level:, :-1] = back
    into_watched[:, -1] = moves[:, [likely]].toarray().ravel() * is_other
    sojourns = Sojourns(Sparse(moves.multiply(is_other)), into_watched.sum(axis=1))
    rates = gth.stationary(np.maximum(sojourns.earned(into_watched)[watched], 0))
    return np.maximum(sojourns.entered(np.bincount(watched, rates, size)), 0)
