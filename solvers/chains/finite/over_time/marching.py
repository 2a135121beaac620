"""Implicit steps of order 19, for a long thin chain such as a line.

With a drift, the law of such a chain is a narrow pulse, which has no short expansion over the whole time. A step
moves the pulse by about its own width, however many events that takes. It multiplies by a Padé approximant of
e^(hQ), through banded systems on just the states that hold any probability.
"""

import math
from bisect import bisect_right, insort
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np
from scipy.linalg import solve_banded
from scipy.sparse.csgraph import reverse_cuthill_mckee

from solvers.chains.finite.budget import PER_CALL, Budget
from solvers.chains.finite.model import Subchain
from solvers.chains.finite.over_time import pade
from solvers.chains.finite.over_time.readings import OVER_TIME, Fate, Snapshot
from solvers.numerics import Array

_WIDEST_BAND = 3
"""The chain is thin if its states can be ordered so that no move goes further than this."""
_MOST_EVENTS = 2e7
"""The systems subtract, so each event adds a rounding error. After so many, that is some billionths."""
_AGREEMENT = 1e-6
"""The relative difference allowed between one step and two of half its length, in any probability above the floor."""
_FLOOR = 1e-16
_HALVES_ARE_BETTER = 2.0**15
"""By their order they are 2^19 times as good as the whole step. This leaves a margin."""
_NEGLIGIBLE = 1e-26
"""Probabilities under this are dropped, and only such may reach the ends of a step's range of states."""
_LEAST_ERROR = 1e-20
"""About the most that all of those add up to."""
_TRACE = 1e-100 + 0j
"""This much probability everywhere keeps a solution clear of subnormal numbers, which are slow."""
_LEAST_MARGIN = 64
_MOST_GROWTH, _CAUTION = 2.0, 0.9
"""A step is at most so many times as long as the last, and this share of what the last one's error suggests."""
_STEPS_PER_MARK = 16
_WORK_PER_STATE = 700.0
"""Of one complex system, for each state and each pair of diagonals."""
_CALLS_PER_SYSTEM = 10
_TIME = attrgetter("time")


@dataclass(frozen=True)
class _Mark:
    """The subchain at a time, with the states in band order. `law` starts at the state `first`.

    `stride` is the next step to try, `margin` the states to add on either side for it, and `error` is relative.
    """

    time: float
    first: int
    law: Array
    time_in_state: Array
    stride: float
    margin: int = _LEAST_MARGIN
    error: float = 0.0


class Marching:
    name = "implicit Padé steps"

    def __init__(self, subchain: Subchain, budget: Budget) -> None:
        self._subchain, self._budget, self._rate = subchain, budget, float(subchain.outflows.max()) or 1.0
        self._order = reverse_cuthill_mckee(subchain.moves)
        self._places = np.argsort(self._order)
        moves = subchain.moves.tocoo()
        sources, targets = self._places[moves.row], self._places[moves.col]
        self._width = int(abs(targets - sources).max(initial=1))
        if self._width <= _WIDEST_BAND:
            # The transpose of the generator, with each diagonal as a row.
            self._band = np.zeros((2 * self._width + 1, subchain.size))
            self._band[self._width + targets - sources, sources] = moves.data
            self._band[self._width] = -subchain.outflows[self._order]
        self._marks = [_Mark(0.0, 0, subchain.start[self._order], np.zeros(subchain.size), 1 / self._rate)]

    def serves(self, time: float) -> bool:
        return self._width <= _WIDEST_BAND and self._rate * time <= _MOST_EVENTS

    def fate(self, time: float) -> Fate:
        mark = self._at(time)
        alive, ended = float(mark.law.sum()), self._subchain.exits[:, self._order] @ mark.time_in_state
        return Fate(alive, ended, mark.error * alive + _LEAST_ERROR, mark.error * ended + _LEAST_ERROR)

    def snapshot(self, time: float) -> Snapshot:
        mark, law = self._at(time), np.zeros(self._subchain.size)
        law[mark.first : mark.first + len(mark.law)] = mark.law
        return Snapshot(law[self._places], mark.time_in_state[self._places], mark.error)

    def _at(self, time: float) -> _Mark:
        """It goes on from the last mark before. Some are left on the way, since a search for a quantile comes back."""
        mark, steps = self._marks[bisect_right(self._marks, time, key=_TIME) - 1], 0
        while mark.time < time and (mark.law > _NEGLIGIBLE).any():
            mark, steps = self._advanced(mark, time), steps + 1
            if steps % _STEPS_PER_MARK == 0 or (mark.time == time and steps > 1):
                insort(self._marks, mark, key=_TIME)
        return mark

    def _advanced(self, mark: _Mark, end: float) -> _Mark:
        """One step further, or the same mark with a shorter stride or a wider margin."""
        held, size = np.flatnonzero(mark.law > _NEGLIGIBLE), self._subchain.size
        first, stop = max(mark.first + held[0] - mark.margin, 0), min(mark.first + held[-1] + 1 + mark.margin, size)
        law, span = np.zeros(stop - first), min(mark.stride, end - mark.time)
        law[held + mark.first - first] = mark.law[held]
        whole, _ = self._step(law, first, span)
        halfway, earlier = self._step(law, first, span / 2)
        law, later = self._step(halfway, first, span / 2)
        if self._spills(law, first):
            return replace(mark, margin=2 * mark.margin)

        difference = float((abs(whole - law) / (abs(law) + _FLOOR)).max()) + _NEGLIGIBLE
        stride = span * min(_CAUTION * (_AGREEMENT / difference) ** (1 / (2 * pade.DEGREE)), _MOST_GROWTH)
        if not difference <= _AGREEMENT:
            return replace(mark, stride=stride)
        time_in_state = mark.time_in_state.copy()
        time_in_state[first:stop] += np.maximum(earlier + later, 0)
        error = mark.error + difference / _HALVES_ARE_BETTER + self._rate * span * math.ulp(1.0)
        time, stride = (mark.time + span, stride) if span == mark.stride else (end, mark.stride)
        return _Mark(time, first, np.where(law > _NEGLIGIBLE, law, 0.0), time_in_state, stride, mark.margin, error)

    def _spills(self, law: Array, first: int) -> bool:
        """Whether probability has reached an end of this range of states, beyond which the chain goes on."""
        at_low_end = abs(law[: self._width]).max() if first > 0 else 0.0
        at_high_end = abs(law[-self._width :]).max() if first + len(law) < self._subchain.size else 0.0
        return bool(max(at_low_end, at_high_end) > _NEGLIGIBLE)

    def _step(self, law: Array, first: int, span: float) -> tuple[Array, Array]:
        """The law after this span, and the time in each state during it. Each pair of poles takes one system."""
        factors, width = pade.real_factors(), self._width
        work = _WORK_PER_STATE * width**2 * len(law) + _CALLS_PER_SYSTEM * PER_CALL
        self._budget.spend(OVER_TIME, len(factors) * work)
        band, mean_law = -span * self._band[:, first : first + len(law)], np.zeros(len(law))
        for constant, residue, pole in factors:
            system = band.astype(complex)
            system[width] += pole
            solved = solve_banded((width, width), system, law + _TRACE, overwrite_ab=True, check_finite=False)
            law = constant * law + (residue * solved).real
            mean_law += (residue / pole * solved).real
        return law, span * mean_law
