"""The stationary law of an unlimited chain whose blocks repeat above a boundary.

The steps A_k may go several levels both ways, so this covers QBD, M/G/1-type and G/M/1-type chains.
The Wiener-Hopf factorisation I − A(z) = (I − Ā(z))·(I − G(1/z)) splits them into Ramaswami's blocks
Ā_0, Ā_1, … (the ascent) and the first passages G_1, G_2, … (the descent). Then:

1. The chain censored on the boundary is finite, and `solve_levels` gives its stationary vector.
2. The boundary sends an inflow f_n to the levels above it.
3. Ramaswami's recursion x_n = (f_n + Σ_(k≥1) x_(n−k)·Ā_k)·(I − Ā_0)⁻¹ gives those levels (Daigle, Theorem 7.2).
4. Their sum f(1)·(I − Ā(1))⁻¹ normalises the law.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers.chains.levels.elimination import solve_levels
from solvers.chains.repeating.descent import Descent, Lows
from solvers.errors import Inaccurate
from solvers.measures.count import Growing
from solvers.numerics import Array, gth
from solvers.numerics.series import Series, binomials, moved
from solvers.numerics.series.recursion import Kernel, RenewalEquation
from solvers.numerics.series.steps import Steps, gathered

_LEAST_DIVISOR = 1e-250
"""Reversing time divides rates by the stationary probabilities of the phases; smaller ones could overflow that."""
_NEGLIGIBLE_FALL = 1e-26
"""The share of a phase's steps down under which its deepest ones are dropped. The cost of G grows with the
depth, and a Poisson count of departures has a long run of falls far too rare to show in any digit."""


def ascent_inverse(ascent: Array, exits: Array, stationary: Array, sums: Array) -> Array:
    """(I − Ā(1))⁻¹, which is near singular at high load.

    `ascent` is the sum of the blocks and `exits` the row sums of I − Ā(1), which cancel. The known
    product stationary @ (I − Ā(1)) = sums gives the inverse without that cancellation. Where it is
    not known, `sums` is zero and the inverse is a plain one.
    """
    if stationary.min() > _LEAST_DIVISOR and sums.any():
        try:
            return gth.inverse_from_left(ascent, stationary, sums)
        except gth.Trapped:
            pass
    try:
        return np.asarray(np.maximum(np.linalg.inv(-gth.generator(ascent, exits)), 0))
    except np.linalg.LinAlgError:
        raise Inaccurate("The chain is too close to instability for its levels to be summed.") from None


@dataclass(frozen=True)
class Ascent:
    """Ramaswami's blocks Ā_1, Ā_2, …, and the recursion that they drive."""

    blocks: Steps
    recursion: RenewalEquation

    @property
    def fundamental(self) -> Array:
        """(I − Ā_0)⁻¹, the visits to a level before the chain first falls below it."""
        return self.recursion.kernel.stay


def _ascent_of(descent: Descent) -> Ascent:
    steps = descent.steps
    lows = descent.lows_after(steps)
    local, falls = descent.censored(lows)
    exits = falls.sum(axis=1)
    blocks = _ramaswami_blocks(descent, steps, lows)
    moments = _binomial_moments(blocks)
    rising, growth = moments[0], moments[1:]
    stationary = gth.stationary(steps.total())
    total = ascent_inverse(local + rising, exits - rising.sum(axis=1), stationary, _ascent_sums(descent, stationary))
    kernel = Kernel(gth.inverse(local, exits), blocks.matrix, (blocks.change - 1) * steps.size + blocks.phase)
    return Ascent(blocks, RenewalEquation(kernel, growth, total, blocks.far, blocks.reach))


def _ramaswami_blocks(descent: Descent, steps: Steps, lows: Lows) -> Steps:
    """For each level above 0, the steps to it plus the lows in it."""
    rising, levels = steps.only(steps.change > 0), lows.above.shape[1]
    low_levels = np.repeat(np.arange(1, levels + 1), len(descent.landing))
    low_phases = np.tile(descent.landing, levels)
    blocks = Steps.of(
        np.hstack([rising.matrix, lows.above.reshape(steps.size, -1)]),
        np.append(rising.change, low_levels),
        np.append(rising.phase, low_phases),
    )
    if steps.far is None:
        return blocks
    return replace(blocks, far=descent.from_afar().far_visits(steps.far), reach=steps.reach)


def _binomial_moments(blocks: Steps) -> Array:
    moments = np.array([blocks.weighted(weights) for weights in binomials(blocks.change)])
    if blocks.far is not None:
        moments += moved(blocks.far, blocks.reach)
    return moments


def _ascent_sums(descent: Descent, stationary: Array) -> Array:
    """stationary @ (I − Ā(1)), which is the downward drift times the lows per level; zero if those have no limit."""
    long_descent = descent.from_afar()
    if not long_descent.forgets_start():
        return np.zeros(len(stationary))
    return -float(stationary @ descent.steps.drifts()) * long_descent.lows_per_level()


@dataclass(frozen=True)
class _Excursion:
    """The steps from a boundary level, with levels counted from the top of the boundary, and the lows after them."""

    steps: Steps
    lows: Lows

    def started_from(self, vector: Array) -> "_Excursion":
        """The same from the row vector `vector` over the level's phases."""
        far = None if self.steps.far is None else vector @ self.steps.far
        steps = replace(self.steps, matrix=vector @ self.steps.matrix, far=far)
        return _Excursion(steps, Lows(np.tensordot(vector, self.lows.weights, 1), self.lows.depth))


@dataclass(frozen=True)
class _BoundaryLaw:
    """The stationary vector of the censored boundary, its inflow to the levels above, and the mass of both parts."""

    vector: Array
    inflow: Series
    total: float


class RepeatingChain:
    """A stable chain with `steps` from level len(sizes) on, where moves below 0 end at 0.

    boundary(n) gives the moves from level n, with the target level in place of the change. Level n has
    sizes[n] phases. No move goes down more than `depth` levels, which defaults to the depth of `steps`.
    The chain is solved when its law is first read.
    """

    def __init__(self, steps: Steps, sizes: Array, boundary: Callable[[int], Steps], depth: int | None = None) -> None:
        self.steps, self.sizes, self.boundary = steps, sizes, boundary
        self.descent = Descent(steps)
        self.depth = depth or self.descent.depth
        self.starts = np.append(0, np.cumsum(sizes))
        """The first state of each boundary level, and then the number of boundary states."""

    @cached_property
    def ascent(self) -> Ascent:
        return _ascent_of(self.descent)

    @cached_property
    def lower(self) -> list[Array]:
        """The probabilities of each boundary level."""
        law = self._boundary_law
        return np.split(law.vector / law.total, self.starts[1:-1])

    @cached_property
    def upper(self) -> Growing[Series]:
        """upper(length) holds at least that many of the levels from len(sizes) on."""
        law, recursion = self._boundary_law, self.ascent.recursion
        inflow = law.inflow * (1 / law.total)
        return Growing(lambda length: recursion.solve(inflow, length))

    def series(self, length: int) -> Series:
        """All levels, if the boundary has as many phases as the rest."""
        upper = self.upper(max(length - len(self.sizes), 1))
        return Series(np.concatenate([np.array(self.lower)[:, None], upper.head]), upper.far)

    def censored_row(self, level: int) -> tuple[int, Array]:
        """The moves from a boundary level in the chain censored on the boundary, as `solve_levels` takes them."""
        moves = self.boundary(level)
        return self._censored_row(level, moves, self._excursion(moves))

    @cached_property
    def _boundary_law(self) -> _BoundaryLaw:
        recursion = self.ascent.recursion
        excursions: dict[int, _Excursion] = {}

        def row(level: int) -> tuple[int, Array]:
            moves = self.boundary(level)
            excursion = self._excursion(moves)
            if excursion is not None:
                excursions[level] = excursion
            return self._censored_row(level, moves, excursion)

        vector = solve_levels(self.sizes, row, self.depth)
        inflow = self._inflow(vector, excursions)
        return _BoundaryLaw(vector, inflow, 1 + float((inflow.total() @ recursion.total).sum()))

    def _excursion(self, moves: Steps) -> _Excursion | None:
        """None if `moves` stay within the boundary."""
        top = len(self.sizes) - 1
        if moves.highest <= top:
            return None
        steps = replace(moves, change=moves.change - top)
        return _Excursion(steps, self.descent.lows_after(steps))

    def _censored_row(self, level: int, moves: Steps, excursion: _Excursion | None) -> tuple[int, Array]:
        """The moves within the boundary, plus those above it sent on to where they come back."""
        top = len(self.sizes) - 1
        inside = moves.only(moves.change <= top)
        matrix, targets = inside.matrix, self.starts[inside.change] + inside.phase
        if excursion is not None:
            return_levels = np.maximum(np.arange(top - self.descent.depth + 1, top + 1), 0)
            matrix = np.hstack([matrix, excursion.lows.last.reshape(moves.size, -1)])
            targets = np.append(targets, np.add.outer(self.starts[return_levels], self.descent.landing))
        first = int(targets.min(initial=self.starts[level]))
        last = int(targets.max(initial=first))
        return first, gathered(matrix, targets - first, last - first + 1)

    def _inflow(self, vector: Array, excursions: dict[int, _Excursion]) -> Series:
        """f_n = Σ_level vector[level]·B̄_n, where B̄ are Ramaswami's blocks of that level's moves."""
        inflow = Series(np.zeros((1, 1, self.steps.size)))
        for level, excursion in excursions.items():
            sent = excursion.started_from(vector[None, self.starts[level] : self.starts[level + 1]])
            blocks = _ramaswami_blocks(self.descent, sent.steps, sent.lows)
            head = np.zeros((max(blocks.highest, 1), 1, self.steps.size))
            head[blocks.change - 1, 0, blocks.phase] = blocks.matrix[0]
            if blocks.far is not None:
                # Only `reflected` has a heavy tail, and its boundary is this one level.
                return Series(head, blocks.far)
            inflow = inflow + Series(head)
        return inflow


def reflected(steps: Steps, from_zero: Steps | None = None) -> RepeatingChain:
    """The walk w' = max(w + step, 0), where the step from 0 follows `from_zero` if that is given."""
    first = from_zero or steps
    clipped = Steps.of(first.matrix, np.maximum(first.change, 0), first.phase)
    level_zero = replace(clipped, far=first.far, reach=first.reach)
    return RepeatingChain(_without_negligible_falls(steps), np.array([steps.size]), lambda _: level_zero, depth=1)


def _without_negligible_falls(steps: Steps) -> Steps:
    falls = steps.matrix[:, steps.change < 0].sum(axis=1, keepdims=True)
    matters = (steps.matrix > _NEGLIGIBLE_FALL * falls).any(axis=0)
    deepest = steps.change[np.argmax(matters)]
    return steps.only(steps.change >= deepest)
