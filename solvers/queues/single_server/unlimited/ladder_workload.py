"""The transform of the wait under many sources, at a cost that grows as the phases and not as their cube.

For a `Ladder` and a server that never pauses, the equation of `workload` is tridiagonal. With the rates Λ and
h(s) = (1 − H(s))/s, it reads

    V·(I − h·Λ + D/s) = h·y·Λ − y·D/s.
"""

import numpy as np
from scipy.linalg import lapack

from solvers.laws.base import in_chunks
from solvers.numerics import Array
from solvers.queues.single_server.unlimited.chain import UnlimitedChain
from solvers.queues.single_server.unlimited.workload import Workload
from solvers.traffic.ladder import Ladder

_FEW_PHASES = 8
"""Up to this many phases, a dense system is as quick."""
_NUMBERS_PER_CHUNK = 20_000
"""Points are solved together in arrays that stay in the processor's cache."""


def workload_of(chain: UnlimitedChain, ahead_rates: Array) -> Workload:
    """By the tridiagonal equation where there is one and it pays, and otherwise by the dense one."""
    ladder = chain.arrival.ladder if chain.arrival.phases > _FEW_PHASES and not chain.queue.options else None
    return LadderWorkload(chain, ladder, ahead_rates) if ladder else Workload(chain, ahead_rates)


class LadderWorkload(Workload):
    def __init__(self, chain: UnlimitedChain, ladder: Ladder, ahead_rates: Array | None = None) -> None:
        super().__init__(chain, ahead_rates)
        self.ladder = ladder

    def tail_transform(self, s: Array) -> Array:
        found = in_chunks(self._found, s, _NUMBERS_PER_CHUNK // self.arrival.phases)
        return np.asarray((1 - found / self.rate) / s)

    def _found(self, s: Array) -> Array:
        """V(s) times the rates of the customers in each phase.

        The sum of the equations has no D in it, and so no pole at s = 0. It replaces that of the likeliest phase.
        The others give V as a fixed part, and a part in proportion to V in that phase.
        """
        ladder, idle = self.ladder, self.occupancy.idle
        work = np.multiply.outer(self.service.tail_transform(s), ladder.rates)
        right = s[:, None] * work * idle + self._idle_moves
        fixed, unit = self._around_likeliest(s[:, None] * (1 - work) - (ladder.up + ladder.down), right)
        likeliest = (work @ idle - (fixed * (1 - work)).sum(axis=1)) / (unit * (1 - work)).sum(axis=1)
        return np.asarray(fixed @ self.ahead_rates[0] + likeliest * (unit @ self.ahead_rates[0]))

    def _around_likeliest(self, diagonal: Array, right: Array) -> Array:
        """The two parts, each [s, phase]. The systems of all s are solved as one, with no link between them."""
        likeliest = int(self.ladder.stationary.argmax())
        # Equation i is up[i − 1]·V_(i−1) + diagonal[i]·V_i + down[i + 1]·V_(i+1) = right[i].
        before, after = np.roll(self.ladder.up, 1), np.roll(self.ladder.down, -1)
        before[likeliest] = after[likeliest] = 0
        sides = np.array([right, np.zeros_like(right)])
        diagonal[:, likeliest] = sides[1, :, likeliest] = self.ladder.up[0]
        sides[0, :, likeliest] = 0
        below, above = np.tile(before, len(right))[1:], np.tile(after, len(right))[:-1]
        (solve,) = lapack.get_lapack_funcs(["gtsv"], [diagonal])
        *_factors, solution, _status = solve(below, diagonal.ravel(), above, sides.reshape(2, -1).T)
        return np.asarray(solution.T.reshape(sides.shape))
