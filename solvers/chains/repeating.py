"""The stationary law of an unlimited chain whose blocks repeat above a boundary.

The steps may go several levels both ways, so this covers QBD, M/G/1-type and G/M/1-type chains.
It factors I − A(z) into a descent and an ascent (Wiener-Hopf); the ascent is Ramaswami's recursion.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solvers.chains.descent import Descent
from solvers.chains.levels import solve_levels
from solvers.errors import Inaccurate
from solvers.measures.count import Growing
from solvers.numerics import Array, gth
from solvers.numerics.renewal import Kernel, RenewalEquation
from solvers.numerics.series import Series, binomials, moved
from solvers.numerics.steps import Steps, gathered


def ascent_inverse(ascent: Array, exits: Array, stationary: Array, sums: Array) -> Array:
    """(I − Ā(1))⁻¹, which is near singular at high load.

    `ascent` is the sum of the blocks and `exits` the row sums of I − Ā(1), which cancel. The known
    product stationary @ (I − Ā(1)) = sums gives the inverse without that cancellation.
    """
    if stationary.min() > 1e-250 and sums.any():
        try:
            return gth.inverse_from_left(ascent, stationary, sums)
        except gth.Trapped:
            pass
    try:
        return np.asarray(np.maximum(np.linalg.inv(-gth.generator(ascent, exits)), 0))
    except np.linalg.LinAlgError:
        raise Inaccurate("The chain is too close to instability for its levels to be summed.") from None


class RepeatingChain:
    """A stable chain with `steps` from level len(sizes) on, where moves below 0 end at 0.

    boundary(n) gives the moves from level n, with the target level in place of the change. Level n
    has sizes[n] phases. After construction, `lower` holds the probabilities of the boundary.
    """

    def __init__(self, steps: Steps, sizes: Array, boundary: Callable[[int], Steps], depth: int | None = None) -> None:
        self.steps, self.sizes, self.descent = steps, sizes, Descent(steps)
        self._starts = np.append(0, np.cumsum(sizes))
        self._leaving: dict[int, tuple[Steps, Array]] = {}
        self.renewal = self._ascent()
        lower = solve_levels(sizes, lambda level: self.censored(level, boundary(level)), depth or self.descent.depth)
        forcing = self._inflow(lower)
        total = 1 + float((forcing.total() @ self.renewal.total).sum())
        self.lower = np.split(lower / total, self._starts[1:-1])
        self.upper = Growing(lambda length: self.renewal.solve(forcing * (1 / total), length))
        """The levels from len(sizes) on."""

    def series(self, length: int) -> Series:
        """All levels, if the boundary has as many phases as the rest."""
        upper = self.upper(max(length - len(self.sizes), 1))
        return Series(np.concatenate([np.array(self.lower)[:, None], upper.head]), upper.far)

    def _rises(self, steps: Steps, stops: Array) -> Steps:
        """The visits to levels above 0 that follow `steps`, before the chain is back at 0."""
        landing, rising = self.descent.landing, steps.only(steps.change > 0)
        above = stops[:, self.descent.depth + 1 :]
        levels = np.repeat(np.arange(1, above.shape[1] + 1), len(landing))
        matrix = np.hstack([rising.matrix, above.reshape(steps.size, -1)])
        rises = Steps.of(
            matrix, np.append(rising.change, levels), np.append(rising.phase, np.tile(landing, above.shape[1]))
        )
        return rises if steps.far is None else replace(rises, far=self.descent.far_visits(steps.far), reach=steps.reach)

    def _ascent(self) -> RenewalEquation:
        steps, descent = self.steps, self.descent
        stops = descent.fold(steps)
        local, falls = descent.censored(stops)
        self.rises = rises = self._rises(steps, stops)
        moments = np.array([rises.weighted(weights) for weights in binomials(rises.change)])
        if rises.far is not None:
            moments += moved(rises.far, rises.reach)
        moves = steps.total()
        stationary = gth.stationary(moves)
        sums = -float(stationary @ steps.drifts()) * descent.visits()
        if len(gth.closed_classes(descent.by_depth().sum(axis=0)[descent.landing])) > 1:
            sums = 0 * sums
        total = ascent_inverse(local + moments[0], falls.sum(axis=1) - moments[0].sum(axis=1), stationary, sums)
        kernel = Kernel(
            gth.inverse(local, falls.sum(axis=1)), rises.matrix, (rises.change - 1) * steps.size + rises.phase
        )
        return RenewalEquation(kernel, moments[1:], total, rises.far, rises.reach)

    def censored(self, level: int, row: Steps) -> tuple[int, Array]:
        """A boundary row in the chain that is watched on the boundary only."""
        top, descent = len(self.sizes) - 1, self.descent
        inside = row.only(row.change <= top)
        matrix, states = inside.matrix, self._starts[inside.change] + inside.phase
        if row.highest > top:
            leaving = replace(row, change=row.change - top)
            stops = descent.fold(leaving)
            self._leaving[level] = (leaving, stops)
            levels = np.maximum(np.arange(top - descent.depth + 1, top + 1), 0)
            matrix = np.hstack([matrix, stops[:, 1 : descent.depth + 1].reshape(row.size, -1)])
            states = np.append(states, np.add.outer(self._starts[levels], descent.landing))
        first = int(states.min(initial=self._starts[level]))
        return first, gathered(matrix, states - first, int(states.max(initial=first)) - first + 1)

    def _inflow(self, lower: Array) -> Series:
        """What the boundary sends to the levels above it, descents included."""
        inflow = Series(np.zeros((1, 1, self.steps.size)))
        for level, (row, stops) in self._leaving.items():
            vector = lower[None, self._starts[level] : self._starts[level + 1]]
            sent = replace(row, matrix=vector @ row.matrix, far=None if row.far is None else vector @ row.far)
            rises = self._rises(sent, np.tensordot(vector, stops, 1))
            head = np.zeros((max(rises.highest, 1), 1, self.steps.size))
            head[rises.change - 1, 0, rises.phase] = rises.matrix[0]
            inflow = Series(head, rises.far) if rises.far is not None else inflow + Series(head)
        return inflow


def reflected(steps: Steps, first: Steps | None = None) -> RepeatingChain:
    """The walk w' = max(w + step, 0), where the step from 0 follows `first` if that is given."""
    falls = steps.matrix[:, steps.change < 0].sum(axis=1, keepdims=True)
    # The deepest falls of a Poisson count are too rare to matter, and depth is what costs.
    deepest = steps.change[np.argmax((steps.matrix > 1e-26 * falls).any(axis=0))]
    start = first or steps
    bottom = replace(Steps.of(start.matrix, np.maximum(start.change, 0), start.phase), far=start.far, reach=start.reach)
    return RepeatingChain(steps.only(steps.change >= deepest), np.array([steps.size]), lambda _: bottom, 1)
