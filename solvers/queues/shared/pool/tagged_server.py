"""What one server of a pool can do. Both `ServerPool` and `PoolMoves` take the rates of the servers from here.

Servers are counted by phase. One of them is tagged, beside each occupancy of the others. If n of those are in phase i,
then n + 1 servers could make a move out of i, so the rate of the tagged one is taken n + 1 times.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.numerics import Array
from solvers.queues.shared.pool.move_list import Moves
from solvers.queues.shared.pool.stay import Stay
from solvers.traffic.occupancy import occupancies, with_one_more

Pace = Callable[[Array], Array]
"""pace(n) is the speed of each server at work while n are, for an array n."""


@dataclass(frozen=True)
class TaggedServer:
    """Row k of each table is for one occupancy of the other servers."""

    stay: Stay
    pace: Pace
    others: Array
    """[k, phase]: how many of the others are in that phase."""
    if_idle: Array
    """[k]: the state of the pool while the tagged server is idle."""
    if_in_phase: Array
    """[k, phase]: the state while it is in that phase."""

    @staticmethod
    def among_busy(stay: Stay, pace: Pace, busy: int) -> TaggedServer:
        """One of exactly `busy` busy servers. A state is an occupancy of those, or of one fewer while it is idle."""
        others = occupancies(busy - 1, stay.phases)
        return TaggedServer(stay, pace, others, np.arange(len(others)), with_one_more(busy - 1, stay.phases))

    @staticmethod
    def among_all(stay: Stay, pace: Pace, servers: int) -> TaggedServer:
        """One of `servers`, of which any may be idle. The states are numbered as in `PoolStates`."""
        others, states = occupancies(servers - 1, stay.phases + 1), with_one_more(servers - 1, stay.phases + 1)
        return TaggedServer(stay, pace, others[:, 1:], states[:, 0], states[:, 1:])

    def starting(self) -> Moves:
        """The probabilities of the state after it takes a customer."""
        first = np.flatnonzero(self.stay.initial)
        return Moves.of(self.if_idle[:, None], self.if_in_phase[:, first], self.stay.initial[first])

    def changing(self) -> Moves:
        """It goes to another phase."""
        return self._between_phases(self.stay.moves, self.stay.pauses)

    def finishing(self) -> Moves:
        """It ends a service, and falls idle."""
        last = np.flatnonzero(self.stay.exits)
        rates = (self.others[:, last] + 1) * self._speed * self.stay.exits[last]
        return Moves.of(self.if_in_phase[:, last], self.if_idle[:, None], rates)

    def restarting(self) -> Moves:
        """It ends a service, and takes the next customer at once."""
        restarts = np.outer(self.stay.exits, self.stay.initial)
        return self._between_phases(restarts, np.zeros(restarts.shape))

    @cached_property
    def _speed(self) -> Array:
        """Its speed while it is at work, as a column."""
        return self.pace(self.others @ self.stay.serving + 1)[:, None]

    def _between_phases(self, work: Array, pauses: Array) -> Moves:
        """It goes from phase i to j at work[i, j] times its speed, and at pauses[i, j]."""
        before, after = (work + pauses).nonzero()
        rates = (self.others[:, before] + 1) * (self._speed * work[before, after] + pauses[before, after])
        return Moves.of(self.if_in_phase[:, before], self.if_in_phase[:, after], rates)
