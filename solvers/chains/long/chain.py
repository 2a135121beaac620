"""The stationary law of a finite chain of M/G/1 type, in a time that grows as the logarithm of its levels.

The rows repeat, but for row 0 and the moves into the last levels. Those last levels are censored down to one
(`top_levels`). Then every other level is censored, again and again (`halving`), until eliminating the rest one by one
(`upward_pass`) costs less. The steps are undone in reverse, on an `Abridged` law.

Most of the work depends on the repeating rows alone. `Rows` keeps it, so that another height costs little.
"""

from __future__ import annotations

import math

import numpy as np

from solvers.chains.long.halving import Halving
from solvers.chains.long.top_levels import TopLevels
from solvers.chains.long.upward_pass import UpwardPass
from solvers.numerics import Array
from solvers.numerics.series.abridged import Abridged

_ERROR_PER_HALVING = 1e-11
"""The relative error that the terms dropped by one halving may add up to over all levels. It is seldom approached."""
_HEADROOM = 2
"""A halving is made accurate enough for this many times the levels, so that it also serves a somewhat higher top."""
_LEVEL_OVERHEAD, _TERM_OVERHEAD, _HALVING_OVERHEAD = 1e6, 5e5, 2e7
"""The numpy calls for a level of the upward pass, a term of a halving and the rest of it, priced as arithmetic."""
_PRODUCTS_PER_HALVING = 2.5
"""The block products of a halving, in units of its new length times its old one."""
_LISTING_COST = 2000
"""The price of listing one entry of the law, where the upward pass has settled: many passes over memory."""
_TRIAL_SHARE = 0.25
"""The share of the price of halving that is first spent on the upward pass, in case it settles."""
_PHASE_CHANGES_TO_SETTLE = 4
"""That trial is made only if the slowest phase ends this often in as many steps as the trial has levels."""
_FIRST_GROWTH, _SPARE_TERMS = 2.3, 3
"""The first halving usually lengthens the series by up to this factor, and later ones need only this many to spare."""


class Rows:
    """The rows of a chain, as `moves[k]`: A_k, and below it the move from level 0 to k − 1.

    They are `original` if no halving has made them.
    """

    def __init__(self, moves: Array, original: bool = True) -> None:
        self.moves, self.original = moves, original
        self.reach, _, self.phases = moves.shape
        self.blocks = moves[:, : self.phases]
        self.upward = UpwardPass(moves[1:, self.phases :], self.blocks)
        self._halved: tuple[Halving, Rows] | None = None
        self._highest_top = 0

    @staticmethod
    def of(first: Array, blocks: Array) -> Rows:
        """Level 0 moves to level j by first[j], and level n ≥ 1 to n − 1 + k by blocks[k]."""
        phases = blocks.shape[1]
        moves = np.zeros((max(len(first) + 1, len(blocks)), 2 * phases, phases))
        moves[: len(blocks), :phases], moves[1 : len(first) + 1, phases:] = blocks, first
        return Rows(moves)

    def halved(self, top: int) -> tuple[Halving, Rows] | None:
        """The halving and the rows that it leaves, if that is the quicker way to a top at this level."""
        if top > self._highest_top:
            self._halved = None
        length = int(_FIRST_GROWTH * self.reach) if self.original else self.reach + _SPARE_TERMS
        while self._halved is None and self._halving_pays(top, length):
            self._highest_top = _HEADROOM * top
            share, longest_jump = _ERROR_PER_HALVING / self._highest_top, self.reach // 2 + 2
            if halving := Halving.of(self.moves, length).trimmed(share, longest_jump):
                self._halved = halving, Rows(halving.moves, original=False)
            length *= 2
        return self._halved if self._halved and self._halved[1].reach < top // 2 else None

    def _halving_pays(self, top: int, length: int) -> bool:
        """Whether some halvings, with series of this length, and then an upward pass beat that pass alone."""
        per_term = _PRODUCTS_PER_HALVING * self.reach * 2 * self.phases**3 + _TERM_OVERHEAD
        per_halving, per_level = length * per_term + _HALVING_OVERHEAD, self._level_cost(self.reach)
        halvings = range(1, (top // (length + 1)).bit_length())
        by_halving = min((n * per_halving + (top >> n) * self._level_cost(length) for n in halvings), default=math.inf)
        if by_halving >= (top - self.upward.height) * per_level and not self.upward.has_ended:
            return False
        if _LISTING_COST * top * self.phases > by_halving:
            return True
        # A pass that settles gives all higher levels for the price of listing them, so it is tried for a while.
        trial = int(_TRIAL_SHARE * min(by_halving / per_level, top))
        if self.original and self._may_settle_within(trial):
            self.upward.climb(trial)
        return not self.upward.has_ended

    def _may_settle_within(self, levels: int) -> bool:
        """The upward pass cannot forget level 0 before the chain forgets its phase."""
        leaving = 1 - self.blocks.sum(axis=0).diagonal().max()
        return self.phases == 1 or bool(leaving * levels > _PHASE_CHANGES_TO_SETTLE)

    def _level_cost(self, reach: int) -> float:
        return float(2 * reach * self.phases**3 + _LEVEL_OVERHEAD)


class LongChain:
    """The chain with these `rows` and this many `levels`.

    `last_moves` leads from the states of the last levels to those of the fewer last levels that the rows do not
    describe. The lowest of those steps down as the rows do, and lies beyond the reach of row 0.
    """

    def __init__(self, rows: Rows, levels: int, last_moves: Array) -> None:
        last = TopLevels(last_moves.copy(), rows.phases)
        self._steps: list[TopLevels | Halving] = [last]
        top, into_top = levels - last_moves.shape[1] // rows.phases, last.into_top
        while halved := rows.halved(top):
            if top % 2:
                self._steps.append(last := TopLevels(_into_two_levels(rows.blocks, into_top), rows.phases))
                into_top = last.into_top
            halving, rows = halved
            self._steps.append(halving)
            top, into_top = top // 2, halving.into_top(into_top)
        self._coarsest = Abridged.in_full(rows.upward.law(top, into_top))

    def law(self, head: int, gap: int, top: int) -> Abridged:
        """The stationary law, with the rows of the `head` lowest and the `top` highest levels, and a `gap` between."""
        # From the whole chain down to the coarsest: how many rows each step needs at the two ends.
        needs, ends = [], (head, top)
        for step in self._steps:
            ends = step.ends_needed(*ends)
            needs.append((step, ends))
        law = self._coarsest
        for step, (lowest, highest) in reversed(needs):
            law = step.restored(law.abridged(lowest, step.gap, highest))
        return law.abridged(head, gap, top)


def _into_two_levels(blocks: Array, into_top: Array) -> Array:
    """The moves from the last levels into the level under the top and into the top, as `TopLevels` takes them."""
    phases = blocks.shape[1]
    moves = np.zeros((max(len(blocks), len(into_top)), phases, 2 * phases))
    moves[: len(blocks), :, :phases], moves[: len(into_top), :, phases:] = blocks, into_top
    return moves[::-1].reshape(-1, 2 * phases)
