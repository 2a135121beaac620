"""One customer from its arrival to its departure, among all others, as an absorbing chain.

The chain has two parts, whose states are these, with the last running fastest:

    in service   the state of the others in a pool with one server fewer, the customer's own phase, the arrival phase;
    in line      the numbers ahead and behind, the occupancy of all servers, the arrival phase.

Those in service are listed first, and a move in line leads to an earlier state if it can, so the factors stay sparse.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from scipy import sparse

from solvers.chains.absorbing.chain import AbsorbingChain
from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.kronecker import Sparse, diagonal, kronecker_sum, moving, without_diagonal
from solvers.numerics.series import sums_beyond
from solvers.queues.many_servers.pool.delays.lumped_wait import LumpedWait
from solvers.queues.many_servers.pool.equilibrium import PoolLaw
from solvers.queues.shared.pool.moves import PoolMoves, admitted_of
from solvers.queues.shared.pool.server_pool import ServerPool

NUMBERS_PER_STATE = 40
"""About how many numbers a state in line takes, with its moves and their factors."""
_STAGE_STATES = 20_000
"""Numbers ahead are joined into stages of about this many states, where that causes little fill."""


def tagged_customer(law: PoolLaw, top: int, complete: bool, lumped: bool) -> tuple[AbsorbingChain, Array]:
    """The chain with at most `top` present, and the rates at which customers start it in each state.

    With `lumped`, a `LumpedWait` takes the place of those ahead.
    """
    service = _InService(law.pool, top, complete)
    if top <= law.pool.servers:
        return AbsorbingChain(service.moves(), service.ending, np.zeros(service.states)), service.start(law)
    line = _InLine(law, top, complete, lumped)
    both = AbsorbingChain(
        sparse.block_array([[service.moves(), None], [line.into(service), line.moves()]], format="csr"),
        ending=np.append(service.ending, np.zeros(line.states)),
        failing=np.append(np.zeros(service.states), line.failing()),
        stages=service.states + line.stages,
    )
    return both, np.append(service.start(law), line.start())


class _InService:
    def __init__(self, pool: ServerPool, top: int, complete: bool) -> None:
        self.pool, self.others = pool, PoolMoves(pool.beside(1), top - 1, complete)
        self._landings = [landing.matrix(self.others.size) for landing in self.others.landings()]
        self._own_speeds = pool.pace(self.others.serving + 1)
        self.ending = np.kron(self._own_speeds, np.repeat(pool.stay.exits, pool.arrival.phases))
        self.states = len(self.ending)

    def moves(self) -> Sparse:
        stay, others, arrival = self.pool.stay, self.others, self.pool.arrival
        same_own_phase, same_arrival_phase = np.eye(stay.phases), np.eye(arrival.phases)
        terms = [
            (others.without_arrivals().matrix(others.size), np.kron(np.diag(stay.serving), same_arrival_phase)),
            (diagonal(self._own_speeds), np.kron(stay.moves, same_arrival_phase)),
        ]
        for landing, block in zip(self._landings, arrival.d, strict=True):
            terms.append((landing, np.kron(same_own_phase, block)))
        if stay.interrupted:
            # While the customer's own server is in repair, the others go at the speed for one fewer at work.
            during_repair = PoolMoves(self.pool.beside(0), others.top).without_arrivals().matrix(others.size)
            terms.append((during_repair, np.kron(np.diag(1 - stay.serving), same_arrival_phase)))
            terms.append((diagonal(np.ones(others.size)), np.kron(stay.pauses, same_arrival_phase)))
        return without_diagonal(kronecker_sum(terms))

    def start(self, law: PoolLaw) -> Array:
        """The rate of those who get a server at once. The rest of their batch counts among the others."""
        pool, others, levels = self.pool, self.others, self.others.states.levels
        found = law.through(min(others.top, pool.servers - 1))
        found = np.pad(found, ((0, others.size - len(found)), (0, 0)))
        free_servers, room = np.maximum(pool.servers - levels, 0), others.top + 1 - levels
        rates = np.zeros(found.shape)
        for batch, block in enumerate(pool.arrival.d[1:], 1):
            at_once = np.minimum(admitted_of(batch, room, others.complete), free_servers)
            rates += self._landings[batch - 1].T @ (at_once[:, None] * found @ block)
        return np.asarray(rates[:, None] * pool.stay.initial[:, None]).ravel()


class _InLine:
    """A *pair* is the numbers ahead and behind, listed by rising number ahead and then by falling number behind.

    The occupancies are listed backwards, as services tend to move on to later phases. Where the wait is lumped, nobody
    counts as ahead, and its phases take the place of the occupancies.
    """

    def __init__(self, law: PoolLaw, top: int, complete: bool, lumped: bool) -> None:
        pool = law.pool
        self.law, self.pool, self.complete, self.room = law, pool, complete, top - pool.servers
        pairs_by_ahead = self.room - np.arange(1 if lumped else self.room)
        self._first_pair = np.append(0, np.cumsum(pairs_by_ahead))
        """For each number ahead, and then the number of all pairs."""
        self.pairs = int(self._first_pair[-1])
        per_pair = LumpedWait.phase_count(pool) * pool.arrival.phases if lumped else pool.size(pool.servers)
        self.states = self.pairs * per_pair
        afford("Following those ahead and behind in this line", numbers=NUMBERS_PER_STATE * self.states)
        self._lumped = LumpedWait.of(law) if lumped else None
        self.ahead = np.repeat(np.arange(len(pairs_by_ahead)), pairs_by_ahead)
        self.behind = self._first_pair[self.ahead + 1] - 1 - np.arange(self.pairs)
        # Where those behind give up, their number moves both ways, and joined stages would fill.
        joined = 1 if pool.impatience else max(_STAGE_STATES // (per_pair * self.room), 1)
        self.stages = per_pair * self._first_pair[::joined]
        self._same_arrival_phase = np.eye(pool.arrival.phases)

    def moves(self) -> Sparse:
        pool, ahead, behind, pairs = self.pool, self.ahead, self.behind, self.pairs
        changing, pair = (self._lumped or pool.saturated).changing, np.arange(pairs)
        terms = [(diagonal(np.ones(pairs)), np.kron(np.flip(changing), self._same_arrival_phase))]
        if not self._lumped:
            one_fewer_ahead, one_fewer_behind = self._first_pair[ahead] - 1 - behind, pair + 1
            finishing = np.kron(np.flip(pool.saturated.finishing), self._same_arrival_phase)
            terms += [
                (moving(one_fewer_ahead, ahead > 0, pairs), finishing),
                (moving(one_fewer_ahead, pool.impatience * ahead, pairs), np.eye(len(finishing))),
                (moving(one_fewer_behind, pool.impatience * behind, pairs), np.eye(len(finishing))),
            ]
        return without_diagonal(kronecker_sum(chain(terms, self._arriving(len(changing)))))

    def _arriving(self, occupancies: int) -> Iterator[tuple[Sparse, Array]]:
        """Later batches join behind. Their terms are made one by one, so that too many are refused in time."""
        pair, room = np.arange(self.pairs), self.room - 1 - self.ahead - self.behind
        for batch, block in enumerate(self.pool.arrival.d):
            if block.any():
                more_behind = pair - admitted_of(batch, room, self.complete)
                yield moving(more_behind, 1.0, self.pairs), np.kron(np.eye(occupancies), block)

    def failing(self) -> Array:
        if self._lumped:
            return np.tile(np.repeat(self._lumped.failing[::-1], self.pool.arrival.phases), self.pairs)
        return np.full(self.states, self.pool.impatience)

    def into(self, service: _InService) -> Sparse:
        """A service ends while the customer is first in line. It takes that server, and the others keep the rest."""
        pool = self.pool
        # As a lumped wait ends, it also tells how many of the customer's own batch are behind it.
        by_own_batch = self._lumped.finishing if self._lumped else pool.working(pool.servers).finishing[None]
        terms = []
        for own_batch, finishing in enumerate(by_own_batch):
            others_waiting = moving(np.minimum(self.behind + own_batch, self.room), self.ahead == 0, self.room + 1)
            taking_over = np.kron(np.kron(finishing[::-1], pool.stay.initial), self._same_arrival_phase)
            terms.append((others_waiting, taking_over))
        moves = kronecker_sum(terms).tocoo()
        first_full = service.others.states.first_full * pool.stay.phases * pool.arrival.phases
        return Sparse((moves.data, (moves.row, moves.col + first_full)), (self.states, service.states))

    def start(self) -> Array:
        """The rate of those who must wait, in the state after their whole batch has come in."""
        if self._lumped:
            return np.pad(self._lumped.start[::-1].ravel(), (self.states - self._lumped.start.size, 0))
        pool, d, largest_batch = self.pool, self.pool.arrival.d, self.pool.arrival.largest_batch
        lowest = max(pool.servers - largest_batch + 1, 0)
        waiting = np.arange(lowest - pool.servers, self.room)  # Negative while servers are free.
        met = self.law.with_servers_filled(lowest, self.room).padded(len(waiting))[:, ::-1]
        afford("The batches that join this line", numbers=2 * len(d) * (self.room + 1) * met[0].size)
        batches = np.zeros((len(d), self.room + 1, *met.shape[1:]))  # [admitted, waiting afterwards, …]
        for batch in range(1, len(d)):
            admitted = admitted_of(batch, self.room - waiting, self.complete)
            np.add.at(batches, (admitted, np.maximum(waiting + admitted, 0)), met @ d[batch])
        # One who has b behind it came in a batch of which more than b got in.
        more_than = sums_beyond(batches)
        return np.asarray(more_than[np.minimum(self.behind, largest_batch), self.ahead + 1 + self.behind].ravel())
