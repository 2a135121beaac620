"""A long buffer under many sources, from the unlimited queue and a correction that comes down from the top.

Elimination multiplies a row of blocks at each level, and here only a vector is. The law at departures is

    x_n = y_n + w·R^(K − 1 − n),    where R = Σ R^k·A_k.

Both terms balance every level that is far from the ends. The first follows Ramaswami's recursion up from level 0, and
w is what balances the top. What the second term then upsets at the bottom is a source for the first. Such an echo
has crossed the buffer twice, so it is about as small as the loss, and a round or two settle it. A `Ladder` is
reversible, which makes R the transpose of G, weighted by the phase's law π.

The correction has both signs: it moves what would have overshot back to the top. So the digits that cancel are
counted, and a law that has lost too many is not used.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.chains.repeating.chain import ascent_inverse
from solvers.laws.base import Law
from solvers.limits import current_limits
from solvers.measures.accuracy import COUNT_FLOOR
from solvers.numerics import Array, gth
from solvers.numerics.floats import LEAST, TINY
from solvers.numerics.series import sums_beyond
from solvers.queues.shared.one_server.decay import Decay
from solvers.queues.single_server.common.g_matrix import ramaswami_blocks, solve_g
from solvers.traffic.bmap import Bmap

_FEW_PHASES = 48
"""Up to this many phases, elimination takes no longer than finding G does."""
_MOST_LEVELS = 20_000
"""The error of G, some 1e-14, adds up over the levels. Halving is quicker for a longer buffer, too."""
_SLOWEST_GAIN = 0.1
"""A round must shrink the change to this share. Slower echoes belong to a buffer that single bursts fill."""
_SETTLED = 1e-13
"""The relative change that a further round may be expected to make."""
_MOST_CANCELLATION = 1e3
"""The terms of a probability may be this many times its size, which leaves it eleven digits."""
_WORK_PER_ENTRY = 15.0
"""Charged for each entry of the blocks at each level: two rounds, at a quarter of the speed of a matrix product."""
_LEVELS_A_PRODUCT = 8
"""The recursion sends the inflow of this many levels upward in one product, so the blocks are read less often."""


class Joined(NamedTuple):
    law: Array
    """[level, phase]. The sum of each level is right."""
    resolved: int
    """In this many of the lowest levels, so is each entry."""


def longest(arrival: Bmap, decay: Decay, length: int) -> int:
    """The longest buffer for which `TwoEnds` is the quicker way and within the limits, given the number of blocks."""
    if arrival.phases <= _FEW_PHASES or not decay.log_z or arrival.ladder is None:
        return 0
    if arrival.stationary.min() < math.sqrt(LEAST):
        return 0
    return int(min(current_limits().max_work / (_WORK_PER_ENTRY * length * arrival.phases**2), _MOST_LEVELS))


class TwoEnds:
    """For the blocks A_k, and the phase `opening` = (−D0)⁻¹·D1 in which an empty system starts a service."""

    def __init__(self, arrival: Bmap, service: Law, blocks: Array, opening: Array) -> None:
        self.blocks, self.opening, self.phases = blocks, opening, arrival.phases
        self.g, self.phase_law = solve_g(arrival, service), arrival.stationary
        self.r = self._reversed(self.g)

        # Ramaswami's recursion, for the term from the bottom.
        self.ascent = ramaswami_blocks(blocks, self.g)
        falling, rising = blocks[0].sum(axis=1), self.ascent[1:].sum(axis=(0, 2))
        self.stay = gth.inverse(self.ascent[0], falling)
        self.onward = self.ascent[1:].transpose(1, 0, 2).reshape(self.phases, -1)

        # The balance of the top level, which gives w.
        weighted_sums = (1 - arrival.rate * service.mean) * gth.stationary(self.g)
        total = ascent_inverse(self.ascent.sum(axis=0), falling - rising, self.phase_law, weighted_sums)
        self.into_top = sums_beyond(blocks)
        """C_d = Σ_(k>d) A_k, which leads into the top from d levels under it."""
        self.piling_up = self._reversed(total)
        """(I − Σ_d R^d·C_d)⁻¹."""

        # The balance of level 0, whose phase moves from the end of one busy period to that of the next.
        busy_period = opening @ self.g
        self.emptying = gth.stationary(busy_period)
        self.deviation = np.linalg.inv(self.emptying - gth.generator(busy_period))
        """Takes a source with a sum of 0 to what it adds at level 0."""

    def _reversed(self, matrix: Array) -> Array:
        return np.asarray(matrix.T * self.phase_law / self.phase_law[:, None])

    def law(self, capacity: int) -> Joined | None:
        """None if the echoes do not die out, or if the two terms cancel."""
        source, top, last_change = np.zeros((len(self.blocks), self.phases)), np.zeros(self.phases), 0.0
        while True:
            from_bottom = self._from_bottom(source, capacity)
            earlier, top = top, self._balancing_top(from_bottom)
            from_top = self._from_top(top, capacity)
            change = abs(top - earlier).sum() / (abs(top).sum() + TINY)
            # Each round shrinks the change as the last one did.
            if change * change <= _SETTLED * last_change:
                return _joined(from_bottom, from_top)
            if not change < _SLOWEST_GAIN * (last_change or math.inf):
                return None
            source, last_change = self._upset_at_bottom(from_top[0]), change

    def _from_bottom(self, source: Array, capacity: int) -> Array:
        """The y that the unlimited chain has if source[n] is added to the inflow of level n."""
        inflow = np.zeros((capacity + len(self.blocks) + _LEVELS_A_PRODUCT, self.phases))
        for level in reversed(range(len(source))):
            inflow[level] = source[level] + inflow[level + 1] @ self.g
        inflow[0] = self.emptying + inflow[0] @ self.deviation
        inflow[1 : len(self.blocks)] += inflow[0] @ self.opening @ self.ascent
        for start in range(1, capacity, _LEVELS_A_PRODUCT):
            self._rise(inflow[start:].reshape(-1))
        return inflow[:capacity]

    def _rise(self, states: Array) -> None:
        """Turn the inflow of the first few levels of `states` into y, and add what they send to the later ones."""
        phases, reach, span = self.phases, self.onward.shape[1], _LEVELS_A_PRODUCT * self.phases
        ends = range(phases, span + 1, phases)
        for end in ends:
            level = states[end - phases : end] = states[end - phases : end] @ self.stay
            near = min(span - end, reach)
            states[end : end + near] += level @ self.onward[:, :near]
        for end, sent in zip(ends, states[:span].reshape(-1, phases) @ self.onward, strict=True):
            states[span : end + reach] += sent[span - end :]

    def _balancing_top(self, from_bottom: Array) -> Array:
        """w, from x_(K−1) = Σ_d x_(K−1−d)·C_d."""
        nearest_first = from_bottom[::-1][: len(self.blocks)]
        return np.asarray((np.tensordot(nearest_first, self.into_top, 2) - from_bottom[-1]) @ self.piling_up)

    def _from_top(self, top: Array, levels: int) -> Array:
        """top·R^d for d < levels, with the lowest level first."""
        result = np.empty((levels, self.phases))
        for level in reversed(range(levels)):
            result[level], top = top, top @ self.r
        return result

    def _upset_at_bottom(self, at_zero: Array) -> Array:
        """By level, what an empty system sends, less what the second term expects from the levels up to 0."""
        length = len(self.blocks)
        assumed = self._from_top(at_zero, length)[::-1]
        source = at_zero @ self.opening @ self.blocks
        for count in range(1, length):
            source[:count] -= assumed[:count][::-1] @ self.blocks[count]
        return np.asarray(source)


def _joined(from_bottom: Array, from_top: Array) -> Joined | None:
    law, terms = np.maximum(from_bottom + from_top, 0), abs(from_bottom) + abs(from_top)
    if not (terms.sum(axis=1) <= _MOST_CANCELLATION * law.sum(axis=1) + LEAST).all():
        return None
    total = law.sum()
    resolved = (terms <= _MOST_CANCELLATION * np.maximum(law, COUNT_FLOOR * total)).all(axis=1)
    return Joined(law / total, len(law) if resolved.all() else int(resolved.argmin()))
