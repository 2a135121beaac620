"""Where to cut the lines: so far out that what is lost is negligible against the figure that is asked for."""

import math

import numpy as np

from solvers.numerics.floats import LEAST
from solvers.queues.priorities.pool.equilibrium import Equilibrium
from solvers.queues.priorities.pool.states import Pool, States
from solvers.traffic.bmap import Bmap

_FIRST_CUT = 8
"""A first, short cut shows how fast each line's law falls."""
_LEAST_STEP, _MOST_GROWTH = 2, 4
"""The next is longer by at least the first, and at most the second times as long."""
_LOSS = 1e-12
"""What a line may lose, as a share of the probability that it is in use. That leaves the moments right to 1e-10."""
_MARGIN = 0.2
"""A new cut aims at this share of what is allowed, so that it is usually the last."""


class Cuts:
    """The equilibrium of a pool, solved again with longer lines whenever a smaller figure needs them."""

    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        self._base = pool.servers if pool.preemptive else 0
        """With preemption a line also holds those in service."""
        self._lengths = [_FIRST_CUT] * (len(pool.lines) - 1)
        self.equilibrium = self._solve(self._lengths)
        self._lengthen([1.0] * len(self._lengths))

    def error(self, index: int) -> float:
        """About how much the cuts of a class and those before it take from any probability.

        That of a later class is a small share of the figure itself, as its customers only keep the servers busy.
        """
        return math.fsum(self._loss(line) for line in range(min(index + 1, len(self._lengths))))

    def _loss(self, line: int) -> float:
        """A customer who is lost would have stayed while about a whole line was served."""
        return float(self.equilibrium.line_law(line)[-1]) * self._lengths[line]

    def deepen(self, index: int, error: float) -> bool:
        """Bring `error(index)` down to this. Returns whether that took a new equilibrium."""
        before = self.equilibrium
        self._lengthen([error / (index + 1) if line <= index else 1.0 for line in range(len(self._lengths))])
        return self.equilibrium is not before

    def _lengthen(self, most_losses: list[float]) -> None:
        """Solve with longer lines until none loses more than its entry, nor more than the moments allow."""
        while (lengths := [self._needed(line, most) for line, most in enumerate(most_losses)]) != self._lengths:
            self.equilibrium = self._solve(lengths, self.equilibrium)
            self._lengths = lengths

    def _needed(self, line: int, most_loss: float) -> int:
        """The length at which a line would lose little enough, if its law went on falling as it does."""
        law, length = self.equilibrium.line_law(line)[self._base :], self._lengths[line]
        allowed = max(min(_LOSS * float(law[1:].sum()), most_loss), LEAST)
        if (loss := self._loss(line)) <= allowed:
            return length
        # The last entries feel the cut, so the rate of fall is taken before them.
        near, far = length // 2, 3 * length // 4
        fall = math.log(law[near] / law[far]) / (far - near)
        more = math.log(loss / (_MARGIN * allowed)) / fall if fall > 0 else math.inf
        return length + math.ceil(min(max(more, _LEAST_STEP), (_MOST_GROWTH - 1) * length))

    def _solve(self, lengths: list[int], shorter: Equilibrium | None = None) -> Equilibrium:
        states = States(self.pool, [self._base + length for length in lengths])
        return Equilibrium(states, _likely_state(states), shorter)


def _likely_state(states: States) -> int:
    """One of the boundary, in a likely phase, in which each class has about as many customers as its load."""
    pool, misfit, phase = states.pool, np.zeros(1), 0
    for index, line in enumerate(pool.lines):
        arrival = Bmap(line.d)
        load = sum(Bmap(other.d).rate for other in pool.lines if other.kind == line.kind) / pool.rates[line.kind]
        misfit = misfit + (states.in_boundary(index) - load) ** 2
        phase = phase * arrival.phases + int(arrival.stationary.argmax())
    return int(np.argmin(np.where(states.boundary_phases == phase, misfit, math.inf)))
