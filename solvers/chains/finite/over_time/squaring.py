"""The transition matrices over 1, 2, 4, … short spans, each the square of the one before.

Any time is a sum of such spans, so the work grows only with its logarithm. Nothing is subtracted. Each way to end is
a state of its own, and every square is scaled back to rows that sum to 1, so a rare exit keeps its digits.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.chains.finite.budget import PER_CALL, PER_DENSE_ENTRY, Budget
from solvers.chains.finite.model import Subchain
from solvers.chains.finite.over_time.readings import OVER_TIME, Fate, Snapshot
from solvers.chains.finite.over_time.uniformization import event_weights
from solvers.limits import afford, current_limits
from solvers.numerics import Array, gth
from solvers.numerics.exponentials.semigroup import MatrixSemigroup
from solvers.numerics.floats import TINY
from solvers.numerics.poisson import UNDERFLOW

_UNCHANGED = 4e-16
"""A relative change of two units in the last place. A squaring that changes no entry by more has only rounded."""
_SERIES_PRODUCTS = 30
"""About how many matrix products uniformization takes over a time with at most one expected event."""
_FEWEST_KEPT = 4
"""The method needs room for this many matrices."""
_PASSES_PER_PRODUCT = 8
"""Over the entries of a square, to scale it and to compare it with the last."""


@dataclass(frozen=True)
class _Leap:
    """The transition matrix over `span`, and the mean time in each state during the first such span."""

    span: float
    matrix: Array
    time_in_state: Array


class Squaring:
    name = "squaring"

    def __init__(self, subchain: Subchain, budget: Budget) -> None:
        self._subchain, self._budget = subchain, budget
        self._size = subchain.size + len(subchain.exits)
        self._start = np.append(subchain.start, np.zeros(len(subchain.exits)))
        rate = float(subchain.outflows.max()) or 1.0
        self._unit = 1 if subchain.stays is not None else 2.0 ** -math.ceil(math.log2(rate))
        """The shortest span: one step, or a power of 2 in which at most one event is expected."""
        self._leaps: list[_Leap] = []
        self._squarings = 0
        self._stride = 1
        """One square in so many is kept."""
        self._settled = False
        """Whether the matrix has reached its limit, so that longer spans need no more products."""

    def work(self, time: float) -> float:
        if _FEWEST_KEPT * self._size**2 > current_limits().max_numbers:
            return math.inf
        doublings = 0.0 if self._settled else math.log2(max(time, self._unit)) - math.log2(self._unit)
        products = max(doublings - self._squarings, 0) + (0 if self._leaps else _SERIES_PRODUCTS)
        return products * self._product_work

    @property
    def _product_work(self) -> float:
        return 2.0 * self._size**3 + _PASSES_PER_PRODUCT * self._pass_work

    @property
    def _pass_work(self) -> float:
        return PER_CALL + PER_DENSE_ENTRY * self._size**2

    @cached_property
    def _moves(self) -> Array:
        afford(OVER_TIME, numbers=_FEWEST_KEPT * self._size**2)
        subchain, moves = self._subchain, np.zeros((self._size, self._size))
        moves[: subchain.size] = np.hstack([subchain.moves.toarray(), subchain.exits.T])
        return moves

    @cached_property
    def _after_events(self) -> Array:
        """The law after each number of events that a unit of time can hold, as [events, state]."""
        jumps = self._moves * self._unit
        jumps[np.diag_indices(self._size)] = np.maximum(1 - jumps.sum(axis=1), 0)
        laws = [self._start]
        chances, _ = event_weights(1.0, UNDERFLOW)
        for _event in range(1, len(chances)):
            laws.append(laws[-1] @ jumps)
        return np.array(laws)

    def _within_a_unit(self, time: float) -> Array:
        """The law and the time in each state, as two rows."""
        if not time:
            return np.array([self._start, np.zeros(self._size)])
        chances, later = event_weights(time / self._unit, UNDERFLOW)
        count = min(len(chances), len(self._after_events))
        return np.asarray(np.array([chances, later * self._unit])[:, :count] @ self._after_events[:count])

    def _first_leap(self) -> _Leap:
        if (stays := self._subchain.stays) is not None:
            return _Leap(1, self._moves + np.diag(np.append(stays, np.ones(len(self._subchain.exits)))), self._start)
        self._budget.spend(OVER_TIME, _SERIES_PRODUCTS * self._product_work)
        semigroup = MatrixSemigroup(self._moves, tilt=math.inf)
        return _Leap(self._unit, semigroup.square(semigroup.at(self._unit)), self._within_a_unit(self._unit)[1])

    def _doubled(self, leap: _Leap) -> _Leap:
        matrix = leap.matrix
        if not self._settled:
            self._budget.spend(OVER_TIME, self._product_work)
            matrix = gth.stochastic(matrix @ matrix)
            matrix[matrix < TINY] = 0
            self._settled = bool((abs(matrix - leap.matrix) <= _UNCHANGED * matrix).all())
        return _Leap(2 * leap.span, matrix, leap.time_in_state + leap.time_in_state @ leap.matrix)

    def _reach(self, time: float) -> None:
        """Square until the longest leap is over half of `time`.

        Where memory runs out, every other leap is dropped, and those that are left are taken more often.
        """
        leaps = self._leaps = self._leaps or [self._first_leap()]
        while 2 * leaps[-1].span <= time:
            longer = self._doubled(leaps[-1])
            if self._squarings % self._stride and not self._settled:
                leaps.pop()
            leaps.append(longer)
            self._squarings += 1
            if not self._settled and len(leaps) * self._size**2 > current_limits().max_numbers:
                leaps[:-1], self._stride = leaps[:-1:2], 2 * self._stride

    def _at(self, time: float) -> Array:
        """The law and the time in each state, as two rows. The time is split into leaps, and a rest under one unit."""
        left = time if self._subchain.stays is None else int(time)
        if left >= self._unit:
            self._reach(left)
        taken, count = [], 0.0
        for leap in reversed(self._leaps):
            times, left = divmod(left, leap.span)
            taken.append((leap, int(times)))
            count += times
        self._budget.spend(OVER_TIME, count * self._pass_work)
        rows = self._within_a_unit(left)
        for leap, times in taken:
            for _ in range(times):
                rows = rows @ leap.matrix
                rows[1] += leap.time_in_state
        return rows

    def fate(self, time: float) -> Fate:
        law = self._at(time)[0]
        return Fate.exact(law[: self._subchain.size].sum(), law[self._subchain.size :])

    def snapshot(self, time: float) -> Snapshot:
        law, time_in_state = self._at(time)[:, : self._subchain.size]
        return Snapshot(law, time_in_state)
