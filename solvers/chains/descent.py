"""G, the law of the first step below the current level, for a chain with repeating blocks."""

from functools import cached_property

import numpy as np

from solvers.errors import Inaccurate
from solvers.limits import afford
from solvers.numerics import Array, gth
from solvers.numerics.renewal import divide
from solvers.numerics.roots import fixed_point
from solvers.numerics.steps import Steps, gathered

_SMALL_QBD = 900


def cyclic_reduction(down: Array, local: Array, up: Array) -> Array:
    """G of a QBD (Bini and Meini), with GTH inverses. Zero columns stay zero and are skipped."""
    lands, rises = np.flatnonzero(down.any(axis=0)), np.flatnonzero(up.any(axis=0))
    first_down, local, bottom = down, local.copy(), local.copy()
    both = np.hstack([down[:, lands], up[:, rises]])
    split = len(lands)
    for _ in range(200):
        entered = gth.inverse(local, both.sum(axis=1)) @ both
        if entered[:, split:].sum(axis=1).max() < 1e-24:
            return gth.inverse(bottom, first_down.sum(axis=1)) @ first_down
        after_down, after_up = both[:, :split] @ entered[lands], both[:, split:] @ entered[rises]
        bottom[:, lands] += after_up[:, :split]
        local[:, lands] += after_up[:, :split]
        local[:, rises] += after_down[:, split:]
        both = np.hstack([after_down[:, :split], after_up[:, split:]])
        both[both < 1e-290] = 0
    raise Inaccurate("Cyclic reduction did not converge; the chain is too close to instability.")


class Descent:
    """g[i] is the law of where the chain, started in phase i, first lands below its level.

    Its columns run over the levels −depth to −1 and, within each, over the phases in `landing`.
    In a multiplexer these are few, which is what makes a thousand phases cheap.
    """

    def __init__(self, steps: Steps) -> None:
        self.steps = steps
        self.depth = -int(steps.change[0])
        self.landing = np.unique(steps.phase[steps.change < 0])
        self.width = self.depth * len(self.landing)
        falling = steps.only(steps.change < 0)
        columns = (falling.change + self.depth) * len(self.landing) + np.searchsorted(self.landing, falling.phase)
        self.falls = gathered(falling.matrix, columns, self.width)

    @cached_property
    def g(self) -> Array:
        steps = self.steps
        if self.width == 1:
            return np.ones((steps.size, 1))
        span = max(self.depth, steps.highest)
        if steps.far is None and (span == 1 or span * steps.size <= (_SMALL_QBD if steps.size > 1 else 60)):
            return self.reduced()
        try:
            return self._by_iteration()
        except Inaccurate:
            if steps.far is not None:
                raise
            return self.reduced()

    def reduced(self) -> Array:
        """`g` by taking as many levels for one as make the chain a QBD."""
        steps, size = self.steps, self.steps.size
        span = max(self.depth, steps.highest)
        total = span * size
        afford("Cyclic reduction on this chain", numbers=8 * total**2, work=60.0 * total**3)
        rows = np.zeros((total, 3 * total))
        for level in range(span):
            rows[level * size : (level + 1) * size, (span + level + steps.change) * size + steps.phase] = steps.matrix
        g = cyclic_reduction(*np.hsplit(rows, 3))
        return np.asarray(g[:size].reshape(size, span, size)[:, span - self.depth :, self.landing].reshape(size, -1))

    def _by_iteration(self) -> Array:
        steps = self.steps
        cost = 2.0 * steps.size * self.width * (len(steps.change) + steps.highest * len(self.landing))
        afford("The iteration for G", work=100 * cost, numbers=60 * steps.size * self.width)
        used = np.union1d(self.landing, steps.phase[steps.change == 0])

        def step(g: Array, direct: bool = True) -> Array:
            local, falls = self.censored(self.fold(steps, gth.stochastic(g)))
            local = local[:, used]
            onward = gth.inverse(local[used], falls[used].sum(axis=1)) @ falls[used] if direct else g[used]
            return gth.stochastic(falls + local @ onward)

        # From zero, so that what cannot happen keeps a probability of exactly 0.
        g, entries = np.zeros_like(self.falls), -1
        while np.count_nonzero(g) > entries:
            entries, g = int(np.count_nonzero(g)), step(g, direct=False)
        return fixed_point(step, g, "G")

    def fold(self, steps: Steps, g: Array | None = None) -> Array:
        """Follow every rise in `steps` back down to level 0 or below.

        Entry [i, depth + k, j] is the weight with which a descent stops at level k in phase
        landing[j]. Added to the steps to that level, it gives Ramaswami's blocks.
        """
        g = self.g if g is None else g
        depth, top = self.depth, max(steps.highest, 0)
        stops = np.zeros((steps.size, depth + top + 1, len(self.landing)))
        if steps.far is not None:
            stops[:, -depth:] = np.multiply.outer(steps.far[0].sum(axis=1), self.overshoot(g))
        if self.steps.size == steps.size == 1:
            return self._fold_scalar(steps, g[0], stops)
        blocks = {change: (matrix, phases) for change, matrix, phases in steps.blocks() if change > 0}
        from_landing = g[self.landing]
        for level in range(top, 0, -1):
            flow = stops[:, depth + level] @ from_landing
            if level in blocks:
                flow += blocks[level][0] @ g[blocks[level][1]]
            stops[:, level : depth + level] += flow.reshape(steps.size, depth, -1)
        return stops

    def _fold_scalar(self, steps: Steps, g: Array, stops: Array) -> Array:
        """With one phase the fold is a division of power series."""
        rising = steps.change > 0
        entering = stops[0, self.depth + 1 :, 0].copy()
        entering[steps.change[rising] - 1] += steps.matrix[0, rising]
        if len(entering):
            visits = divide(entering[::-1], np.append(0, g[::-1]), 1.0)[::-1]
            stops[0, 1:-1, 0] += np.convolve(visits, g)
        return stops

    def censored(self, stops: Array) -> tuple[Array, Array]:
        """The moves within a level and those below it, with time above the level cut out."""
        level = self.steps.only(self.steps.change == 0)
        local = np.zeros((self.steps.size,) * 2)
        local[:, level.phase] = level.matrix
        local[:, self.landing] += stops[:, self.depth]
        return local, self.falls + stops[:, : self.depth].reshape(self.steps.size, -1)

    def by_depth(self, g: Array | None = None) -> Array:
        """G_1, G_2, …: the blocks of g for each distance below the level."""
        return (self.g if g is None else g).reshape(self.steps.size, self.depth, -1).transpose(1, 0, 2)[::-1]

    def visits(self, g: Array | None = None) -> Array:
        """How often an endless descent stops at a given level, by phase."""
        blocks = self.by_depth(g)[:, self.landing]
        phases = gth.stationary(blocks.sum(axis=0))
        visits = np.zeros(self.steps.size)
        visits[self.landing] = phases / (np.arange(1, self.depth + 1) @ blocks.sum(axis=2) @ phases + 1e-300)
        return visits

    def overshoot(self, g: Array) -> Array:
        """Where an endless descent first lands below a level, from the lowest level up."""
        return np.cumsum((self.visits(g) @ self.by_depth(g))[::-1], axis=0)

    def far_visits(self, far: Array) -> Array:
        """The binomial moments of the stops beyond the reach, on the way down from `far`."""
        size, depths = self.steps.size, np.arange(1, self.depth + 1)
        total, first, second = np.zeros((3, size, size))
        for moment, weights in ((total, depths**0), (first, depths), (second, depths * (depths - 1) / 2)):
            moment[:, self.landing] = np.tensordot(weights, self.by_depth(), 1)
        visits, identity = self.visits(), np.eye(size)
        steady, limit = np.outer(np.ones(size), visits), np.outer(np.ones(size), visits / visits.sum())
        # The constant term of (I − G(z))⁻¹ at z = 1: the stops in excess of the steady rate.
        deviation = np.linalg.inv(identity - total + limit) - limit
        excess = (identity - steady @ first) @ deviation @ (identity - first @ steady) + steady @ second @ steady
        return np.asarray(np.maximum((far[1:4] + far[:3]) @ steady + far[:3] @ excess, 0))
