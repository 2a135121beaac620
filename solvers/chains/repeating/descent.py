"""G, the law of the first passage below the current level, for a chain with repeating blocks A_k.

With steps down of one level, G is Neuts's matrix, the least solution of G = Σ_k A_k·G^(k+1) (Daigle,
section 7.3). With deeper steps it has a block G_d for each distance d at which the passage can end.

After a step up, the chain comes back by one such passage after another. The states in which they end
are called its *lows*, since each is lower than all the states since the step.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.chains.repeating.cyclic_reduction import cyclic_reduction
from solvers.chains.repeating.long_descent import LongDescent
from solvers.errors import Inaccurate
from solvers.limits import afford
from solvers.numerics import Array, gth
from solvers.numerics.fixed_point import fixed_point
from solvers.numerics.series.recursion import divide
from solvers.numerics.series.steps import Steps, gathered

_SMALL_QBD = 900
"""The most states in a level for which cyclic reduction is preferred. It needs few rounds at any load, but each
costs the cube of this; the iteration has cheaper rounds and needs more of them."""
_SMALL_SCALAR_QBD = 60
"""The same for a chain of one phase, where a round of the iteration is only a division of power series."""
_REDUCTION_BLOCKS = 8
"""About how many blocks of the QBD cyclic reduction holds at once."""
_REDUCTION_WORK = 60.0
"""The operations of all rounds of cyclic reduction, as estimated for the limits, per cubed size of a block."""
_ITERATION_ROUNDS = 100
"""The rounds of the iteration that the estimate of work counts."""
_ITERATION_COPIES = 60
"""About how many arrays of G's size the iteration holds; most are the history of Anderson's acceleration."""


class Lows(NamedTuple):
    """weights[i, depth + k, j] is the weight of a low at level k in landing phase j, after a step from phase i.

    The step starts at level 0, and the lows are followed up to the first one at level 0 or below.
    """

    weights: Array
    depth: int

    @property
    def below(self) -> Array:
        """The levels −depth to −1."""
        return self.weights[:, : self.depth]

    @property
    def at_start(self) -> Array:
        return self.weights[:, self.depth]

    @property
    def above(self) -> Array:
        """The levels from 1 up."""
        return self.weights[:, self.depth + 1 :]

    @property
    def last(self) -> Array:
        """The levels 1 − depth to 0, in which the way back from above can end."""
        return self.weights[:, 1 : self.depth + 1]


class CensoredLevel(NamedTuple):
    """The moves from a level when the time above it is cut out: within it, and below it in the columns of G."""

    local: Array
    falls: Array


class Descent:
    """g[i] is the law of where the chain, started in phase i, first lands below its level.

    Its columns run over the levels −depth to −1 and, within each, over the phases in `landing`.
    In a multiplexer these are few, which is what makes a thousand phases cheap.
    """

    def __init__(self, steps: Steps) -> None:
        self.steps = steps
        self.depth = -int(steps.change[0])

    @cached_property
    def landing(self) -> Array:
        """The phases that a step down can enter."""
        return np.unique(self.steps.phase[self.steps.change < 0])

    @property
    def width(self) -> int:
        """The number of columns of `g`."""
        return self.depth * len(self.landing)

    @property
    def _span(self) -> int:
        """The longest step, up or down."""
        return max(self.depth, self.steps.highest)

    @cached_property
    def _falls(self) -> Array:
        """The steps down, in the columns of `g`."""
        falling = self.steps.only(self.steps.change < 0)
        columns = (falling.change + self.depth) * len(self.landing) + np.searchsorted(self.landing, falling.phase)
        return gathered(falling.matrix, columns, self.width)

    @cached_property
    def g(self) -> Array:
        if self.width == 1:
            return np.ones((self.steps.size, 1))
        if self.steps.far is not None:
            return self._iterated()
        if _prefers_reduction(self._span, self.steps.size):
            return self.reduced()
        try:
            return self._iterated()
        except Inaccurate:
            return self.reduced()

    def reduced(self) -> Array:
        """`g` by cyclic reduction, after taking as many levels for one as make the chain a QBD."""
        size, span = self.steps.size, self._span
        qbd_g = cyclic_reduction(*_qbd_blocks(self.steps, span))
        from_lowest_level = qbd_g[:size].reshape(size, span, size)
        return np.asarray(from_lowest_level[:, span - self.depth :, self.landing].reshape(size, -1))

    def _iterated(self) -> Array:
        """`g` as the fixed point of G = (I − local)⁻¹·falls, where the censored level depends on G."""
        self._afford_iteration()
        steps = self.steps
        entered = np.union1d(self.landing, steps.phase[steps.change == 0])

        def level_under(g: Array) -> CensoredLevel:
            local, falls = self.censored(self.lows_after(steps, gth.stochastic(g)))
            return CensoredLevel(local[:, entered], falls)

        def substituted(g: Array) -> Array:
            local, falls = level_under(g)
            return gth.stochastic(falls + local @ g[entered])

        def solved(g: Array) -> Array:
            local, falls = level_under(g)
            from_entered = gth.inverse(local[entered], falls[entered].sum(axis=1)) @ falls[entered]
            return gth.stochastic(falls + local @ from_entered)

        # Start from zero until no entry turns positive, so that what cannot happen keeps a probability of exactly 0.
        g, positive = np.zeros_like(self._falls), -1
        while np.count_nonzero(g) > positive:
            positive = int(np.count_nonzero(g))
            g = substituted(g)
        return fixed_point(solved, g, "G")

    def _afford_iteration(self) -> None:
        steps, entries = self.steps, self.steps.size * self.width
        one_round = 2.0 * entries * (len(steps.change) + steps.highest * len(self.landing))
        afford("The iteration for G", work=_ITERATION_ROUNDS * one_round, numbers=_ITERATION_COPIES * entries)

    def lows_after(self, steps: Steps, g: Array | None = None) -> Lows:
        """Follow every rise in `steps` back down to level 0 or below, by Horner's rule from the highest level.

        The lows at level k plus the steps to it are Ramaswami's block Ā_k = Σ_(j≥k) A_j·G^(j−k).
        """
        g = self.g if g is None else g
        depth, top = self.depth, max(steps.highest, 0)
        weights = np.zeros((steps.size, depth + top + 1, len(self.landing)))
        if steps.far is not None:
            # Steps past the listed ones come back into the highest `depth` levels, as if from infinitely far.
            weights[:, -depth:] = np.multiply.outer(steps.far[0].sum(axis=1), self.from_afar(g).overshoot())
        if self.steps.size == steps.size == 1:
            _add_scalar_lows(weights[0, :, 0], steps, g[0])
        else:
            self._add_lows(weights, steps, g)
        return Lows(weights, depth)

    def _add_lows(self, weights: Array, steps: Steps, g: Array) -> None:
        depth, from_landing = self.depth, g[self.landing]
        rises = {change: columns for change, columns in steps.groups if change > 0}
        for level in range(steps.highest, 0, -1):
            here = depth + level
            next_lows = weights[:, here] @ from_landing
            if level in rises:
                columns = rises[level]
                next_lows += steps.matrix[:, columns] @ g[steps.phase[columns]]
            weights[:, here - depth : here] += next_lows.reshape(steps.size, depth, -1)

    def censored(self, lows: Lows) -> CensoredLevel:
        """A repeating level, given the lows after the repeating steps."""
        size, staying = self.steps.size, self.steps.only(self.steps.change == 0)
        local = np.zeros((size, size))
        local[:, staying.phase] = staying.matrix
        local[:, self.landing] += lows.at_start
        return CensoredLevel(local, self._falls + lows.below.reshape(size, -1))

    def by_depth(self, g: Array | None = None) -> Array:
        """G_1, G_2, …, as [distance below the level, phase, landing phase]."""
        g = self.g if g is None else g
        return g.reshape(self.steps.size, self.depth, -1).transpose(1, 0, 2)[::-1]

    def from_afar(self, g: Array | None = None) -> LongDescent:
        return LongDescent(self.by_depth(g), self.landing)


def _prefers_reduction(span: int, phases: int) -> bool:
    """Whether cyclic reduction is expected to beat the iteration, for steps of up to `span` levels."""
    largest = _SMALL_QBD if phases > 1 else _SMALL_SCALAR_QBD
    return span == 1 or span * phases <= largest


def _qbd_blocks(steps: Steps, span: int) -> list[Array]:
    """The blocks down, local and up of the QBD that takes `span` levels for one."""
    size, states = steps.size, span * steps.size
    afford("Cyclic reduction on this chain", numbers=_REDUCTION_BLOCKS * states**2, work=_REDUCTION_WORK * states**3)
    moves = np.zeros((span, size, 3 * span, size))
    for level in range(span):
        moves[level][:, span + level + steps.change, steps.phase] = steps.matrix
    return np.hsplit(moves.reshape(states, 3 * states), 3)


def _add_scalar_lows(weights: Array, steps: Steps, g: Array) -> None:
    """With one phase, the visits to the levels above 0 are a quotient of power series, read from the top down."""
    depth, rising = len(g), steps.change > 0
    entering = weights[depth + 1 :].copy()
    entering[steps.change[rising] - 1] += steps.matrix[0, rising]
    if len(entering):
        visits = divide(entering[::-1], np.append(0, g[::-1]), 1.0)[::-1]
        # Passages from the levels 1 to top end in the levels 1 − depth to top − 1.
        weights[1:-1] += np.convolve(visits, g)
