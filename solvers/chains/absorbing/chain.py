"""The time until a large, sparse Markov chain ends, given that it ends well. This is how a pool's delays are found.

The chain follows one customer. It ends well when that customer is served, and badly when it gives up. With the
sub-generator Q, N = (−Q)⁻¹ and the rates e of ending well, h = N·e is the chance of that from each state, and

    P(T > t, ends well) = α·e^(Qt)·h,    E[T^k; ends well] = k!·α·N^k·h.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import gammainc

from solvers.chains.absorbing.stages import TOO_STIFF, Factors, Stages
from solvers.errors import Inaccurate
from solvers.laws.base import Law
from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.floats import TINY, flushed
from solvers.numerics.inversion.tails import Estimate, TailInverter
from solvers.numerics.kronecker import Sparse, diagonal
from solvers.numerics.poisson import poisson_pmf, poisson_reach

_REFINEMENTS = 4
"""The most corrections of a solution. Each gains about as many digits as the first solve gave."""
_SETTLED = 1e-11
"""After a correction of this relative size, the next one would be lost in rounding."""
_NEGLECTED = 1e-20
"""By default, a tail leaves out states that are entered this seldom all together. That bounds its error."""
_POISSON_LOG_ODDS = 40
"""Uniformization drops the steps past e^−40 of the Poisson law. Each adds less to the tail than any before it."""
_RAREST_LOG_ODDS = 90
"""For the chance of an early end it drops those past e^−90, which leaves a chance of 1e-30 its digits."""
_INVERSION_ERROR = 1e-6
"""An inversion that may be further off than this, relatively, gives way to uniformization after all."""
_ENDED = 1e-140
"""A tail under this counts as 0."""
_FLUSH_EVERY = 16
"""The steps after which tiny entries are set to 0, before they can become subnormal."""
_DECAY_ROUNDS = 12
"""Steps of the power method for the decay rate. Each gives a lower bound, which is all that an inversion needs."""

_STEP_OVERHEAD = 6000
"""The fixed cost of one uniformized step. This and the next three are in units of one rate in one step."""
_FACTOR_COST = 100
"""The cost of a complex factorisation, for each entry of the factors."""
_STAGE_OVERHEAD = 1.5e5
"""Its fixed cost for each stage."""
_EXPECTED_POINTS = 300
"""The points of the transform that an inversion is expected to need."""
_MOST_CDF_COST = 5e8
"""The most units, about a second's worth, that are spent on the digits of a small chance of an early end."""
_OPERATIONS_PER_UNIT = 80
"""What one such unit counts against the limit on work, which is set for dense products."""


class AbsorbingChain:
    """A chain with the off-diagonal rates `moves`, which ends well at the rates `ending` and badly at `failing`.

    Linear systems are solved in the order of the states, so that order should keep the factors sparse. `stages` may
    list the states at which a new stage begins, where no move leads to a later stage. Each is factored by itself.
    """

    def __init__(self, moves: Sparse, ending: Array, failing: Array, stages: Sequence[int] | Array = ()) -> None:
        self.moves, self.ending, self.failing = moves, ending, failing
        self.bounds = np.unique(np.concatenate([[0, len(ending)], stages])).astype(int)
        self.outflow = moves.sum(axis=1) + ending + failing

    @cached_property
    def stages(self) -> Stages:
        return Stages(self.moves, self.outflow, self.bounds)

    @cached_property
    def factors(self) -> Factors:
        return self.stages.factored()

    @cached_property
    def success(self) -> Array:
        """The chance of ending well, from each state."""
        return self.accumulated(self.ending) if self.failing.any() else np.ones(len(self.ending))

    @cached_property
    def failure(self) -> Array:
        """The chance of ending badly, summed by itself."""
        return self.accumulated(self.failing)

    @cached_property
    def first_moments(self) -> Array:
        """E[T; ends well], from each state."""
        return self.accumulated(self.success)

    @cached_property
    def second_moments(self) -> Array:
        return 2 * self.accumulated(self.first_moments)

    def accumulated(self, rewards: Array) -> Array:
        """N·rewards: what the chain collects before it ends, at these rates, from each state.

        Pivots lose digits where the chain moves far faster than it ends. Residuals that are summed from differences
        of neighbours do not, so corrections by them bring the digits back.
        """
        moves, exits = self.moves.tocoo(), self.ending + self.failing
        total = self.factors.right(rewards)
        for _ in range(_REFINEMENTS):
            gains = np.bincount(moves.row, moves.data * (total[moves.col] - total[moves.row]), len(total))
            correction = self.factors.right(rewards - exits * total + gains)
            total = total + correction
            if (abs(correction) <= _SETTLED * total + _ENDED * total.max()).all():
                return np.maximum(total, 0)
        raise Inaccurate(TOO_STIFF)

    def ended_well_by(self, start: Array, time: float) -> float | None:
        """The chance of that from `start`, by uniformization. None if the rates are too far apart for so many steps.

        A small chance is owed to paths that make far more steps than is usual, so the steps go on well past those.
        """
        rate = float(self.outflow.max())
        steps = poisson_reach(rate * time, _RAREST_LOG_ODDS)
        if steps * (self.moves.nnz + _STEP_OVERHEAD) > _MOST_CDF_COST:
            return None
        jumps, law, total = self.jumps(rate), start, 0.0
        for step, in_time in enumerate(gammainc(np.arange(1, steps + 1), rate * time)):
            total += float(law @ self.ending) / rate * in_time
            law = jumps @ (law if step % _FLUSH_EVERY else flushed(law))
        return float(total)

    def jumps(self, rate: float) -> Sparse:
        """One uniformized step, transposed so that it multiplies a law."""
        return Sparse((self.moves + diagonal(rate - self.outflow)).T / rate)

    def within(self, kept: Array) -> AbsorbingChain:
        """The chain on the states that `kept` marks. A move to any other ends it badly."""
        states = np.flatnonzero(kept)
        rows = self.moves[states]
        failing = self.failing[states] + rows @ (~kept).astype(float)
        return AbsorbingChain(rows[:, states], self.ending[states], failing, np.searchsorted(states, self.bounds))


class AbsorptionTime(Law):
    """The time that `chain` takes if it ends well. It starts in each state at a rate proportional to `start`."""

    def __init__(self, chain: AbsorbingChain, start: Array, neglected: float = _NEGLECTED) -> None:
        self._whole, self._start, self._neglected = chain, start / (start @ chain.success), neglected

    def moment(self, order: int) -> float:
        moments = self._whole.first_moments if order == 1 else self._whole.second_moments
        for higher in range(3, order + 1):
            moments = higher * self._whole.accumulated(moments)
        return float(self._start @ moments)

    @cached_property
    def _uniformized(self) -> _Uniformized:
        """The chain without the states that are so seldom entered, on a way that ends well, as to be neglected."""
        chain = self._whole
        visits = chain.factors.left(self._start) * chain.outflow * chain.success
        rising = np.sort(visits)
        kept = visits >= rising[np.searchsorted(np.cumsum(rising), self._neglected, side="right")]
        return _Uniformized(chain if kept.all() else chain.within(kept), self._start[kept], chain.success[kept])

    @cached_property
    def decay(self) -> float:
        """A rough lower bound: the tail falls at least at one over the longest mean time that is left."""
        chain = self._whole
        return float((chain.success / (chain.first_moments + TINY))[chain.success > _ENDED].min())

    @cached_property
    def _inverter(self) -> TailInverter:
        return TailInverter(self.scaled_tail_transform, self._sharp_decay(), self.kinks, self.doublings)

    def _sharp_decay(self) -> float:
        """A lower bound, by Collatz and Wielandt: for any positive x, the rate is at least the least x / (N·x)."""
        chain = self._uniformized.chain
        vector = np.ones(len(chain.outflow))
        for _ in range(_DECAY_ROUNDS):
            vector = chain.factors.right(vector / vector.max()) + _ENDED / chain.outflow
        return float((vector / chain.factors.right(vector)).min())

    def tail_transform(self, s: Array) -> Array:
        stepped = self._uniformized
        afford("The delay this far out", work=_OPERATIONS_PER_UNIT * len(s) * stepped.cost_of_a_point)
        stages = stepped.chain.stages
        return np.array([stepped.start @ stages.factored(point).right(stepped.success) for point in s])

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        """By uniformization, which subtracts nothing, unless the steps are so many that an inversion is cheaper."""
        if time <= 0:
            return Estimate(1.0)
        stepped = self._uniformized
        steps = poisson_reach(stepped.rate * time, _POISSON_LOG_ODDS)
        if stepped.prefers_inversion(steps):
            estimate = super().sf(time, floor)
            if estimate.error <= _INVERSION_ERROR * max(estimate.value, floor):
                return estimate
        tails = stepped.tails(steps)
        return Estimate(min(float(poisson_pmf(np.arange(len(tails)), stepped.rate * time) @ tails), 1.0))

    def summed_cdf(self, time: float) -> float | None:
        return self._whole.ended_well_by(self._start, time)


class _Uniformized:
    """The chain in uniformized steps. The steps that are done are kept for later times."""

    def __init__(self, chain: AbsorbingChain, start: Array, success: Array) -> None:
        self.chain, self.start, self.success = chain, start, success
        self.rate = float(chain.outflow.max())
        self._jumps = chain.jumps(self.rate)
        self._law, self._tails = start, [float(start @ success)]

    @property
    def cost_of_a_point(self) -> float:
        """That of the transform at one s."""
        return _FACTOR_COST * self.chain.factors.entries + _STAGE_OVERHEAD * (len(self.chain.bounds) - 1)

    def prefers_inversion(self, steps: int) -> bool:
        """The factors are not worked out for the sake of a few steps."""
        cost = self.cost_of(steps) / _EXPECTED_POINTS
        return cost > _FACTOR_COST * self._jumps.nnz and cost > self.cost_of_a_point

    def cost_of(self, steps: int) -> float:
        """That of those among the first `steps` which are still to be done."""
        to_do = max(steps - len(self._tails), 0) if self._tails[-1] > _ENDED else 0
        return float(to_do) * float(self._jumps.nnz + _STEP_OVERHEAD)

    def tails(self, steps: int) -> Array:
        """P(it ends well, after more than k steps) for k < steps, or for as long as that is not 0."""
        afford("The delay this far out", work=_OPERATIONS_PER_UNIT * self.cost_of(steps))
        tails = self._tails
        while len(tails) < steps and tails[-1] > _ENDED:
            self._law = self._jumps @ (self._law if len(tails) % _FLUSH_EVERY else flushed(self._law))
            tails.append(float(self._law @ self.success))
        return np.array(tails[:steps])
