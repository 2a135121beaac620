"""Censor a chain on its even levels: a step of cyclic reduction, with GTH pivots.

Level n ≥ 1 moves to n − 1 + k by A_k. Let E(z) = Σ A_(2k)·z^k, which changes the parity of the level, and
O(z) = Σ A_(2k+1)·z^k, which keeps it. Between two visits to even levels, the chain visits the odd ones
R(z) = E(z)·(I − O(z))⁻¹ times. So the even levels form a chain of the same type, with

    A'(z) = z·O(z) + R(z)·E(z),    and    x_(2i+1) = Σ_k x_(2(i+1−k))·R_k.

Row 0 and the moves into the top follow alike. The series have no end, as a rising chain can jump over any number of
even levels, but each one that it misses makes that less likely by a factor.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solvers.limits import afford
from solvers.numerics import Array, gth
from solvers.numerics.floats import LEAST, TINY
from solvers.numerics.series.abridged import Abridged
from solvers.numerics.series.sliding import product, quotient

_SERIES_HELD = 8
"""About this many series of the new length are in memory during a step."""
_OTHER_PHASES = 1e-12
"""The least share of a phase's stationary probability that is counted on at any level, with a wide margin."""
_FIRST_RISE = 2
"""The index of the first move that leads up."""
_QUIET_TERMS = 3
"""A series has ended if its last terms do not matter: this many more than in any lull before."""


@dataclass(frozen=True)
class Halving:
    """One step, which serves a top at any even level. In both series, index k changes the level by k − 1.

    They are [k, row, phase]. The first half of the rows is for a repeating level, and the second for level 0.
    """

    moves: Array
    """A', and below it the new row 0."""
    visits: Array
    """R, and below it the visits to the odd levels from level 0."""

    @staticmethod
    def of(moves: Array, length: int) -> Halving:
        """The first `length` terms, for a chain with these `moves`."""
        phases = moves.shape[2]
        afford("Halving this buffer", numbers=_SERIES_HELD * length * phases**2)
        blocks = moves[:, :phases]
        visits, halved = quotient(moves[::2], _stay(blocks), blocks[3::2], length, times=blocks[::2])
        halved[1 : 1 + len(moves) // 2] += moves[1::2]
        return Halving(_without_subnormals(halved), _without_subnormals(visits))

    def trimmed(self, share: float, least: int) -> Halving | None:
        """Without the last terms that do not matter, but with the `least`. None if the series have not ended.

        A term does not matter if, from each phase, it is under this `share` of the ways to rise as far without
        falling. It then changes no level's probability by more than that share, however small this is. The ways of
        other phases count too, as a slow phase need not be followed where a faster one drowns it.
        """
        phases, upward = self.moves.shape[2], self.moves[_FIRST_RISE:]
        blocks = self.moves[:, :phases]
        # Each way counts the visits to the level that it reaches, in any phase. Transposed, each term is one row.
        steps = upward.swapaxes(1, 2)
        onward, _ = quotient(np.ones((1, 1, phases)), _stay(blocks).T, steps[:, :, :phases], len(upward))
        at_once, ways = upward @ onward[0, 0], product(onward, steps, len(upward))[:, 0]
        ways += _OTHER_PHASES * (ways[:, :phases] @ gth.stationary(blocks.sum(axis=0)))[:, None]
        mattering = np.append(0, 1 + np.flatnonzero((at_once > share * ways + LEAST).any(axis=1)))
        needed, longest_lull = _FIRST_RISE + int(mattering[-1]), np.diff(mattering).max(initial=0)
        if needed + longest_lull + _QUIET_TERMS > len(self.moves):
            return None
        return Halving(self.moves[: max(needed, least)], self.visits[: max(needed, least)])

    @property
    def gap(self) -> int:
        """The gap that `restored` needs in an abridged law."""
        return len(self.visits) + 1

    def into_top(self, into_top: Array) -> Array:
        """The moves into the top from each distance below it, given those before the step."""
        result = product(self.visits[:, : into_top.shape[1]], into_top[1::2], len(self.visits))
        result[: len(into_top[::2])] += into_top[::2]
        return _without_subnormals(result)

    def ends_needed(self, head: int, top: int) -> tuple[int, int]:
        """How many rows at each end of the halved law give this many of the restored one."""
        return head // 2 + 2, top // 2 + self.gap

    def restored(self, even: Abridged) -> Abridged:
        """The law on all levels, from that on the even ones."""
        count, phases = len(even.rows) - 1, even.rows.shape[1]
        visits, from_zero = self.visits[:, :phases], self.visits[1:, phases:]
        rows = np.empty((2 * count + 1, phases))
        rows[::2], rows[1::2] = even.rows, product(even.rows[1:, None], visits, count)[:, 0]
        rows[1::2][: len(from_zero)] += even.rows[0] @ from_zero
        levels = (2 * even.levels[:, None] + np.arange(2)).ravel()[:-1]
        middle = even.middle.stretched(2) + even.middle.spread(visits).stretched(2).lowered(1)
        top = len(rows) if even.is_full else 2 * (even.top - self.gap) + 1
        return Abridged(rows, levels, middle, 2 * even.head - 1, top).normalised()


def _stay(blocks: Array) -> Array:
    """(I − A_1)⁻¹, the visits to a level before the chain first leaves it."""
    return gth.inverse(blocks[1], blocks[0].sum(axis=1) + blocks[2:].sum(axis=(0, 2)))


def _without_subnormals(series: Array) -> Array:
    """Subnormal numbers are far under the least probability reported, and would slow every later product."""
    series[series < TINY] = 0
    return series
