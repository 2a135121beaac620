"""The moves of a `ServerPool` over all its levels at once, for the methods that take one sparse chain.

They lead between the states of `PoolStates`. The caller adds the arrival phase, as a Kronecker product.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from solvers.numerics import Array
from solvers.queues.shared.pool.move_list import Moves
from solvers.queues.shared.pool.server_pool import ServerPool
from solvers.queues.shared.pool.states import PoolStates
from solvers.queues.shared.pool.tagged_server import TaggedServer


def admitted_of(batch: int, room: Array, complete: bool) -> Array:
    """How many of a batch get in. One that does not fit fills the room, or under `complete` admission stays out."""
    return np.where(batch <= room, batch, 0 if complete else room)


class PoolMoves:
    """The levels from 0 to `top`, which is the capacity unless a larger `capacity` is given.

    In that case one more state, the last, catches all that climbs above the top, and is never left. `size` counts it.
    """

    def __init__(self, pool: ServerPool, top: int, complete: bool = False, capacity: float | None = None) -> None:
        self.pool, self.top, self.complete = pool, top, complete
        self.capacity = top if capacity is None else capacity
        self.states = PoolStates(pool.stay.phases, pool.servers, top)
        self.size = self.states.count + (self.capacity > top)

    @cached_property
    def _tagged(self) -> TaggedServer:
        """For the levels at which nobody waits."""
        return TaggedServer.among_all(self.pool.stay, self.pool.pace, self.states.most_busy)

    @property
    def serving(self) -> Array:
        """The number of servers at work in each state."""
        states, up_to_all_busy = self.states, self.pool.serving
        if self.top <= states.servers:
            return up_to_all_busy[: states.count]
        return np.append(up_to_all_busy, np.tile(up_to_all_busy[states.first_full :], self.top - states.servers))

    def without_arrivals(self) -> Moves:
        """The rates of all that is not an arrival."""
        pool, states = self.pool, self.states
        # The levels at which somebody waits, and those one lower, by their first states.
        with_a_line, one_lower = states.starts[states.most_busy + 1 :], states.starts[states.most_busy : -1]
        occupancy, rates = np.arange(states.width), np.arange(1, len(with_a_line) + 1) * pool.impatience
        abandoning = Moves.of(with_a_line[:, None] + occupancy, one_lower[:, None] + occupancy, rates[:, None])
        if not states.most_busy:
            return abandoning
        one_of_all_busy = TaggedServer.among_busy(pool.stay, pool.pace, states.most_busy)
        return Moves.joined(
            abandoning,
            self._tagged.finishing(),
            self._tagged.changing(),
            one_of_all_busy.changing().repeated(with_a_line, with_a_line),
            one_of_all_busy.restarting().repeated(with_a_line, one_lower),
        )

    def joining(self) -> Moves:
        """The probabilities of the state after one more has come in. None lead from the top level."""
        states = self.states
        all_busy = np.arange(states.starts[states.most_busy], states.starts[-1])
        into_the_line = Moves.of(all_busy, all_busy + states.width, 1.0)
        return Moves.joined(into_the_line, self._tagged.starting()) if states.most_busy else into_the_line

    def admitted(self, batch: int) -> Array:
        """How many of a batch of this size get in, in each state."""
        return admitted_of(batch, self.capacity - self.states.levels, self.complete)

    def landings(self) -> Iterator[Moves]:
        """The probabilities of the state after a batch of 0, 1, 2, … up to the largest. Its customers enter in turn."""
        yield Moves.staying(np.arange(self.size))
        one_more = Moves.joined(self.joining(), self._at_the_top())
        yield self._if_it_fits(1, one_more)
        if (largest := self.pool.arrival.largest_batch) > 1:
            power = step = one_more.matrix(self.size)
            for batch in range(2, largest + 1):
                power = power @ step
                yield self._if_it_fits(batch, Moves.in_matrix(power))

    def _at_the_top(self) -> Moves:
        """One who comes there is turned away, or takes the chain to its last state."""
        sources = np.arange(self.states.starts[-1], self.size)
        return Moves.of(sources, np.array(self.size - 1), 1.0) if self.capacity > self.top else Moves.staying(sources)

    def _if_it_fits(self, batch: int, landing: Moves) -> Moves:
        """Under `complete` admission, a batch that does not fit changes nothing."""
        if not self.complete:
            return landing
        fits = np.ones(self.size, bool)
        fits[: self.states.count] = self.admitted(batch) > 0
        return Moves.joined(landing.out_of(fits), Moves.staying(np.flatnonzero(~fits)))
