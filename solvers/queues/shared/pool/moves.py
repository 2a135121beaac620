"""The moves of a `ServerPool` over all its levels at once, as sparse matrices.

They act on *places*: a level with an occupancy, numbered level by level. A state is a place and an arrival phase.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from solvers.numerics import Array
from solvers.numerics.kronecker import Sparse, diagonal, kronecker_sum, moving, without_diagonal
from solvers.queues.shared.pool.server_pool import ServerPool


class PoolMoves:
    """The levels from 0 to `top`. A batch that does not fit fills them, or under `complete` admission stays out."""

    def __init__(self, pool: ServerPool, top: int, complete: bool = False) -> None:
        self.pool, self.top, self.complete = pool, top, complete
        counts = pool.sizes(top + 1) // pool.arrival.phases
        self.starts = np.append(0, np.cumsum(counts))
        """The first place of each level, and then the number of places."""
        self.level = np.repeat(np.arange(top + 1), counts)
        self.places = len(self.level)
        self._seated = min(pool.servers, top)

    @cached_property
    def serving(self) -> Array:
        """The number of servers at work in each place."""
        return self._by_place(self.pool.serving)

    @cached_property
    def finishing_rates(self) -> Array:
        """The rate at which services end in each place."""
        return self._by_place(self.pool.finishing_rates)

    @cached_property
    def changing(self) -> Sparse:
        """A server goes to another phase."""
        if self.pool.stay.phases == 1:
            return Sparse((self.places, self.places))
        pool = self.pool
        blocks = [pool.working(busy).changing for busy in range(self._seated + 1)]
        return self._along_diagonal(blocks, blocks[-1], 0, 0)

    @cached_property
    def finishing(self) -> Sparse:
        """A service ends, and the next one starts if somebody waits."""
        if self.pool.stay.phases == 1 or not self.top:
            return moving(np.arange(self.places) - 1, self.finishing_rates, self.places)
        pool = self.pool
        blocks = [pool.working(busy).finishing for busy in range(1, self._seated + 1)]
        return self._along_diagonal(blocks, pool.saturated.finishing, 1, 0)

    @cached_property
    def abandoning(self) -> Sparse:
        """One of those who wait gives up."""
        waiting = np.maximum(self.level - self.pool.servers, 0)
        one_level = self.starts[-1] - self.starts[-2]
        return moving(np.arange(self.places) - one_level, self.pool.impatience * waiting, self.places)

    @cached_property
    def joining(self) -> Sparse:
        """The probabilities of the place after one more has come in. The rows of the top level are 0."""
        if self.pool.stay.phases == 1 or not self.top:
            return moving(np.arange(self.places) + 1, self.level < self.top, self.places)
        blocks = [self.pool.starting(busy, 1) for busy in range(self._seated)]
        return self._along_diagonal(blocks, np.eye(blocks[-1].shape[1]), 0, 1)

    @cached_property
    def without_arrivals(self) -> Sparse:
        return self.changing + self.finishing + self.abandoning

    def admitted(self, size: int) -> Array:
        """How many of a batch of this size get in, in each place."""
        room = self.top - self.level
        return np.where(size <= room, size, 0 if self.complete else room)

    def landings(self) -> Iterator[Sparse]:
        """The probabilities of the place after a batch of 0, 1, 2, … up to the largest."""
        one_more = self.joining if self.complete else self.joining + diagonal(self.level == self.top)
        after = diagonal(np.ones(self.places))
        yield after
        for size in range(1, self.pool.arrival.largest_batch + 1):
            after = after @ one_more
            yield after + diagonal(self.admitted(size) == 0) if self.complete else after

    def rates(self, d: Array | None = None) -> Sparse:
        """The off-diagonal rates between states, under the pool's arrivals or under the blocks `d` in their place."""
        d = self.pool.arrival.d if d is None else d
        terms = [(self.without_arrivals, np.eye(d.shape[1])), *zip(self.landings(), d, strict=True)]
        return without_diagonal(kronecker_sum(terms))

    def _by_place(self, up_to_all_busy: Array) -> Array:
        """Values for the places of the levels up to c, with those of level c repeated above it."""
        if self.top <= self.pool.servers:
            return up_to_all_busy[: self.places]
        all_busy = up_to_all_busy[self.starts[self.pool.servers] :]
        return np.append(up_to_all_busy, np.tile(all_busy, self.top - self.pool.servers))

    def _along_diagonal(self, blocks: Sequence[Array], repeated: Array, source: int, target: int) -> Sparse:
        """`blocks`, and then `repeated` for each level above c. The first leads from level `source` to `target`."""
        above = sparse.kron(sparse.eye_array(self.top - self._seated), sparse.coo_array(repeated), format="coo")
        joined = sparse.block_diag([*map(sparse.coo_array, blocks), above], format="coo")
        places = (joined.row + self.starts[source], joined.col + self.starts[target])
        return Sparse((joined.data, places), (self.places, self.places))
