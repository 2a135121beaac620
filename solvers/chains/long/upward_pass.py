"""The elimination of `levels.elimination` for a chain whose rows repeat, done once for every height of its top.

Censoring the chain on the levels from n on folds in only what lies below n. So the ratios R_n in x_n = x_(n+1)·R_n
are the same wherever the top is, and only the moves into the top, c_n, are particular to it:

    c_n = (the moves from level n into the top) + R_(n−1)·c_(n−1).
"""

import numpy as np
from scipy.linalg.blas import dgemm

from solvers.chains.levels.elimination import FIRST_COMPARISON, next_comparison, settled, top_vector
from solvers.chains.levels.substitution import Ratio, substitute
from solvers.limits import afford
from solvers.numerics import Array, gth


class UpwardPass:
    """Level 0 moves to level j by first[j], and level n ≥ 1 to n − 1 + k by blocks[k]."""

    def __init__(self, first: Array, blocks: Array) -> None:
        self._phases, self._down = blocks.shape[1], blocks[0]
        reach = max(len(first), len(blocks) - 1) + 1
        self._censored, self._onward = _side_by_side(first, reach), _side_by_side(blocks[1:], reach)
        self._earlier, self._compare_at = self._censored, FIRST_COMPARISON
        self._ratios: list[Array] = []
        self._settled = self._trapped = False

    @property
    def height(self) -> int:
        """The level that the pass has reached."""
        return len(self._ratios)

    @property
    def has_ended(self) -> bool:
        """Whether all higher levels are known too, as the ratios have settled or the chain can rise no more."""
        return self._settled or self._trapped

    def climb(self, level: int) -> None:
        """Find the ratios below `level`."""
        phases = self._phases
        ones = np.ones(self._onward.shape[1] - phases)
        while self.height < level and not self.has_ended:
            upward = self._censored[:, phases:]
            try:
                ratio = self._down @ gth.inverse(self._censored[:, :phases], upward @ ones)
            except gth.Trapped:
                self._trapped = True
                return
            self._censored = self._onward.copy(order="F")
            dgemm(1.0, ratio, upward, 1.0, self._censored[:, :-phases], overwrite_c=True)
            self._ratios.append(ratio)
            if len(self._ratios) == self._compare_at:
                afford("Eliminating this many levels", numbers=len(self._ratios) * ratio.size)
                self._settled = settled(self._earlier, self._censored)
                self._earlier, self._compare_at = self._censored, next_comparison(self._compare_at, 0)

    def law(self, top: int, into_top: Array) -> Array:
        """The law as [level, phase], if the chain ends at `top`, which level top − d enters by into_top[d]."""
        afford("A buffer of this size", numbers=(top + 1) * self._phases)
        self.climb(top)
        known = self._ratios[:top]
        ratios = [Ratio(ratio) for ratio in known]
        if self._trapped and len(known) < top:
            reached = substitute(top_vector(self._censored), ratios)
            return np.append(reached, np.zeros((top - len(known)) * self._phases)).reshape(-1, self._phases)
        if len(known) < top:
            ratios.append(Ratio(known[-1], levels=top - len(known)))
        within = into_top[-1]
        for distance in reversed(range(len(into_top) - 1)):
            within = into_top[distance] + known[min(top - distance, len(known)) - 1] @ within
        return substitute(top_vector(within), ratios).reshape(-1, self._phases)


def _side_by_side(blocks: Array, count: int) -> Array:
    """One row of `count` blocks, which ends in zeros. It is column-major, so BLAS can add to a part of it in place."""
    phases = blocks.shape[1]
    row = np.zeros((phases, count, phases))
    row[:, : len(blocks)] = blocks.swapaxes(0, 1)
    return np.asfortranarray(row.reshape(phases, -1))
