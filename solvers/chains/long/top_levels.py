"""Censor the highest levels of a chain that steps down one level at a time, from the top down.

With U for the moves within the highest level, D for those down from it and C_n for those into it from level n,
that level is left by G = (I − U)⁻¹·D. So C_n·G is added to the moves into the next level down, and afterwards

    x_top = Σ_n x_n·C_n·(I − U)⁻¹.
"""

from typing import NamedTuple

import numpy as np

from solvers.chains.levels.elimination import top_vector
from solvers.numerics import Array, gth
from solvers.numerics.series.abridged import Abridged, Moments


class _Censored(NamedTuple):
    """What it takes to put one level back."""

    entering: Array
    """The C_n, stacked."""
    stay: Array | None
    """(I − U)⁻¹, or None if the level is never left."""
    leaving: Array
    """[U, D]."""


class TopLevels:
    """`moves` leads from the states of the last levels to those of fewer last levels, which no others move into.

    All of its target levels but the lowest are censored, and that becomes the top. `moves` is overwritten.
    """

    gap = 1
    """The gap that `restored` needs in an abridged law."""

    def __init__(self, moves: Array, phases: int) -> None:
        self._censored: list[_Censored] = []
        """From the top down."""
        highest, next_highest, below = slice(-phases, None), slice(-2 * phases, -phases), slice(-phases)
        while moves.shape[1] > phases:
            entering, within, down = moves[below, highest], moves[highest, highest], moves[highest, next_highest]
            moves = moves[below, below]
            try:
                stay = gth.inverse(within, down.sum(axis=1))
                moves[:, highest] += entering @ (stay @ down)
            except gth.Trapped:
                # The levels below have no probability, so any G will do for them.
                stay = None
                moves[:, highest] += entering
            self._censored.append(_Censored(entering, stay, np.hstack([within, down])))
        self.into_top = moves.reshape(-1, phases, phases)[::-1]
        """The moves into the new top, from each distance below it."""

    def ends_needed(self, head: int, top: int) -> tuple[int, int]:
        """How many rows at each end of the censored law give this many of the restored one."""
        return head, max(top, len(self.into_top))

    def restored(self, law: Abridged) -> Abridged:
        """The law with the censored levels back on top."""
        for entering, stay, leaving in reversed(self._censored):
            if stay is None:
                law = law.with_values(np.zeros_like(law.rows), Moments.none(len(leaving)))
                highest = top_vector(leaving)
            else:
                highest = law.rows.ravel()[-len(entering) :] @ entering @ stay
            rows, levels = np.vstack([law.rows, highest]), np.append(law.levels, law.levels[-1] + 1)
            law = Abridged(rows, levels, law.middle, law.head + law.is_full, law.top + 1).normalised()
        return law
