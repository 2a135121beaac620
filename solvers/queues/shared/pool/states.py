"""How the states of a pool are numbered, over all its levels.

Here a state is a level with an occupancy. The arrival phase is kept apart, so a law is [state, arrival phase]. States
are in order of their level, so those up to one level are the first of those up to any higher one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.numerics import Array
from solvers.traffic.occupancy import occupancies, occupancy_count


@dataclass(frozen=True)
class PoolStates:
    """The levels from 0 to `top`, for `servers` servers at which a stay has `phases` phases.

    With idle as one more phase, the first, the occupancies of `most_busy` servers are the states of the levels up to
    `most_busy`, in order. So one table lists all of those.
    """

    phases: int
    servers: int
    top: int

    @property
    def most_busy(self) -> int:
        return min(self.servers, self.top)

    @cached_property
    def width(self) -> int:
        """The number of states in each level from `most_busy` up."""
        return int(occupancy_count(self.most_busy, self.phases))

    @cached_property
    def count(self) -> int:
        return int(occupancy_count(self.most_busy, self.phases + 1)) + (self.top - self.most_busy) * self.width

    @property
    def first_full(self) -> int:
        """The first state in which no server is free, or `count` if there is none."""
        return self.count - max(self.top - self.servers + 1, 0) * self.width

    @cached_property
    def levels(self) -> Array:
        """The level of each state."""
        idle = occupancies(self.most_busy, self.phases + 1)[:, 0]
        with_a_line = np.repeat(np.arange(self.most_busy + 1, self.top + 1), self.width)
        return np.append(self.most_busy - idle, with_a_line)

    @cached_property
    def starts(self) -> Array:
        """The first state of each level."""
        return np.searchsorted(self.levels, np.arange(self.top + 1))
