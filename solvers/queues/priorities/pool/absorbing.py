"""The time to absorption of a chain whose level only falls: moments by sparse solves, tails by uniformization."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.poisson import poisson_pmf, poisson_reach
from solvers.queues.priorities.pool.equilibrium import Sojourns
from solvers.queues.priorities.pool.states import Sparse

ENDED = 1e-40
"""Once the chain is still running with less than this chance, all later tails are 0."""
_WORK_PER_MOVE, _WORK_PER_STEP = 25.0, 5e5
"""What one step of the uniformized chain costs, in the operations that dense products would do in that time."""


@dataclass(frozen=True)
class Absorbing:
    """A chain that `moves` within a level, and goes `down` one at `speeds` times those rates.

    It ends by `exits`, or on entering a state that is not `running`. These and `start` are [state, level].
    """

    start: Array
    moves: Sparse
    down: Sparse
    speeds: Array
    exits: Array
    running: Array

    @cached_property
    def leaving(self) -> Array:
        """[state, level]: the rate at which the level is left."""
        return np.asarray(self.speeds * np.ravel(self.down.sum(axis=1))[:, None] + self.exits)

    @cached_property
    def uniformized(self) -> "_Uniformized":
        return _Uniformized(self)

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The first two, level by level. Levels that are alike share their factors."""
        # E T and E T²/2 from each state of the level that was solved last.
        first, half_second = np.zeros((2, len(self.start)))
        totals, factored = np.zeros(2), None
        for level in range(self.start.shape[1]):
            start, speeds, running = self.start[:, level], self.speeds[:, level], self.running[:, level]
            if (key := self.leaving[:, level].tobytes() + running.tobytes()) != factored:
                sojourns, factored = self._sojourns(level), key
            first = sojourns.earned(running * (1 + speeds * (self.down @ first)))
            half_second = sojourns.earned(running * (first + speeds * (self.down @ half_second)))
            totals += start @ first, 2 * start @ half_second
        return float(totals[0]), float(totals[1])

    def _sojourns(self, level: int) -> Sojourns:
        """The times in the running states of a level. The others get an exit of their own, and earn nothing."""
        running = self.running[:, level]
        among_running = Sparse(self.moves.multiply(running).multiply(running[:, None]))
        return Sojourns(among_running, self.leaving[:, level] + self.moves @ ~running + ~running)


class _Uniformized:
    """P(T > t) = Σ_n P(Poisson(rate·t) = n)·P(T takes more than n steps)."""

    def __init__(self, chain: Absorbing) -> None:
        moves = chain.moves - sparse.diags(chain.moves.diagonal())
        outflow = np.ravel(moves.sum(axis=1))[:, None] + chain.leaving
        self.rate = float(outflow.max())
        self._senders = np.flatnonzero(chain.down.sum(axis=1))
        self._moves, self._down = Sparse(moves / self.rate), chain.down[self._senders] / self.rate
        self._stay, self._speeds = 1 - outflow / self.rate, chain.speeds[self._senders, 1:]
        self._start, self._ended = np.ascontiguousarray(chain.start), np.nonzero(~chain.running)
        self._alive = np.ascontiguousarray(chain.running, float)
        """[state, level]: the chance to be running still, after the steps taken so far."""
        mean, second = chain.moments
        self._most_steps = -math.log(ENDED) * self.rate * second / mean if mean else 1.0
        """About how many it takes until none are left."""
        self._left = [float(np.vdot(self._start, self._alive))]
        """Entry n is P(T takes more than n steps)."""

    def tail(self, time: float) -> float:
        steps = poisson_reach(self.rate * time) if time else 1
        work = _WORK_PER_STEP + _WORK_PER_MOVE * (self._moves.nnz + 2 * len(self._alive)) * self._alive.shape[1]
        afford("The tail of this delay", work=work * min(steps, self._most_steps))
        while len(self._left) < steps and self._left[-1] > ENDED:
            self._step()
        left = np.array(self._left[:steps])
        return float(poisson_pmf(np.arange(len(left)), self.rate * time) @ left) if time else self._left[0]

    def _step(self) -> None:
        moved = self._moves @ self._alive
        moved[self._senders, 1:] += self._speeds * (self._down @ self._alive)[:, :-1]
        self._alive *= self._stay
        self._alive += moved
        self._alive[self._ended] = 0
        self._left.append(float(np.vdot(self._start, self._alive)))
