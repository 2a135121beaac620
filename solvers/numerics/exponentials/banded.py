"""A uniformized series whose result is banded, because the phase moves by one and few moves fit in the time.

Each state has a *place*, its phase, or none if it sums over the phases. The columns come in groups with one column for
each place. Within a group, a row needs only the columns within `reach` of its own place. So columns whose places
differ by a multiple of 2·(reach + 1) can share one, and the series is summed on that narrow matrix.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from solvers.numerics import Array
from solvers.numerics.exponentials import costs
from solvers.numerics.floats import LOG_GUARD

NO_PLACE = -1
_DROPPED_SHARE = 1e-18
"""The paths that leave the band, as a share of those that move at all: under the rounding of any row."""


@dataclass(frozen=True)
class BandedSeries:
    """The columns `targets` of Σ_n weights[n]·P^n, for P = `jump`. The places of the targets count up in each group."""

    jump: csr_array
    places: Array
    targets: Array
    weights: Array
    reach: int

    @staticmethod
    def of(jump: csr_array, places: Array, targets: Array, weights: Array, tilt: float) -> BandedSeries | None:
        """None if a step can move by more than one place, or if the band is no narrower than the matrix.

        `tilt` is that of the semigroup, over its rate.
        """
        entries = jump.tocoo()
        source, target = places[entries.row], places[entries.col]
        moving = (target != NO_PLACE) & (source != target)
        if (source[moving] == NO_PLACE).any() or (abs(source - target)[moving] > 1).any():
            return None
        chance = np.bincount(entries.row, entries.data * moving).max()
        reach = _most_moves(weights, float(chance), tilt, int(places.max()) // 2)
        return None if reach is None else BandedSeries(jump, places, targets, weights, reach)

    @property
    def _period(self) -> int:
        return 2 * (self.reach + 1)

    @cached_property
    def _group_starts(self) -> Array:
        """The index among the targets at which each group begins."""
        return np.flatnonzero(self.places[self.targets] == 0)

    @cached_property
    def _unplaced(self) -> Array:
        return np.flatnonzero(self.places[self.targets] == NO_PLACE)

    @property
    def _width(self) -> int:
        return len(self._group_starts) * self._period + len(self._unplaced)

    @property
    def work(self) -> float:
        return len(self.weights) * costs.narrow_step_cost(self.jump.nnz, self._width)

    def _narrow_sum(self) -> Array:
        """By Horner's rule. The groups stand side by side, and after them the targets without a place."""
        period, shared = self._period, len(self._group_starts) * self._period
        target_places = self.places[self.targets]
        columns = (np.cumsum(target_places == 0) - 1) * period + target_places % period
        columns[self._unplaced] = shared + np.arange(len(self._unplaced))
        identity = self.targets * self._width + columns
        # One column of each group lies just outside the band on both sides. Emptying it keeps the two sides apart.
        outside_by_row = np.arange(len(self.places)) * self._width + (self.places + self.reach + 1) % period
        outside = np.add.outer(outside_by_row, np.arange(0, shared, period)).ravel()
        total = np.zeros((len(self.places), self._width))
        for weight in self.weights[::-1]:
            total = self.jump @ total
            entries = total.reshape(-1)
            entries[outside] = 0
            entries[identity] += weight
        return total

    def write(self, result: Array, rows: Array) -> None:
        """Put the row of each state into result[rows[state]], which is all zeros and has a column for each target."""
        narrow, period, last_place = self._narrow_sum(), self._period, int(self.places.max())
        result[rows[:, None], self._unplaced] = narrow[:, len(self._group_starts) * period :]
        group_offsets = period * np.arange(len(self._group_starts))
        for place in range(last_place + 1):
            states = np.flatnonzero(self.places == place)
            near = np.arange(max(place - self.reach, 0), min(place + self.reach, last_place) + 1)
            shared = np.add.outer(group_offsets, near % period).ravel()
            result[rows[states, None], np.add.outer(self._group_starts, near).ravel()] = narrow[states][:, shared]


def _most_moves(weights: Array, chance: float, tilt: float, limit: int) -> int | None:
    """How many moves matter, if fewer than `limit`, when each step is one with at most this chance.

    Of n steps, j or more are moves with a chance of at most C(n, j)·chance^j. The tilt adds to both steps and moves.
    """
    steps = np.arange(len(weights))
    log_tilted = np.log(weights + LOG_GUARD) + steps * math.log1p(tilt)
    terms = np.exp(log_tilted - log_tilted.max()) * steps
    negligible = _DROPPED_SHARE * terms.sum()
    for moves in range(1, limit):
        terms = terms * (steps - moves) * (chance + tilt) / (moves + 1)
        if terms.sum() <= negligible:
            # Integrals over time see the later moves a little more often.
            return moves + 1
    return None
