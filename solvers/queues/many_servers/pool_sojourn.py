"""The sojourn in a pool whose speed depends on how many are present, as an absorbing chain.

Later arrivals then matter to a customer, so the chain follows them too. It has two parts.

In service, the state is the place of the others in a pool with one server fewer, the customer's own phase, and the
arrival phase. In line, it is the numbers ahead and behind, the occupancy of all servers, and the arrival phase. Those
in service are listed first, and a move in line leads to an earlier state if it can, so the factors stay sparse.
"""

from collections.abc import Callable
from functools import cache, cached_property
from itertools import chain as chained

import numpy as np
from scipy import sparse

from solvers.chains.absorbing import AbsorbingChain, AbsorptionTime
from solvers.limits import afford
from solvers.measures.delay import Continuous, Delay
from solvers.measures.results import gap, passed
from solvers.numerics import Array
from solvers.numerics.kronecker import Sparse, diagonal, kronecker_sum, moving, without_diagonal
from solvers.numerics.series import sums_beyond
from solvers.queues.many_servers.pool_law import Equilibrium, PoolLaw
from solvers.queues.shared.pool_moves import PoolMoves
from solvers.queues.shared.server_pool import ServerPool

_CUT_FOR_MOMENTS, _CUT_FOR_TAILS = 1e-13, 1e-20
"""The chain ends at a level that this share of the customers meets at some time in their sojourn."""
_FIRST_LENGTH = 64
"""How many levels are first searched for that one."""
_NUMBERS_PER_STATE = 30
"""About how many numbers a state in line takes, with its moves and their factors."""


def sojourn_among_others(
    solved: Equilibrium, mean: float, law_through: Callable[[int], PoolLaw] | None = None
) -> Delay:
    """The sojourn of those served, whose mean is known from Little's law.

    law_through(top) is the law in the pool to follow a customer through, if that is not the one that was solved.
    """

    @cache
    def time_through(top: int) -> AbsorptionTime:
        admission = solved.admission
        is_full = admission is not None and admission.capacity == top
        law = law_through(top) if law_through else solved.law
        time = _followed(law, top, is_full and admission is not None and admission.complete, solved.admission is None)
        passed({"littles_law": gap(time.mean, mean)})
        return time

    return Delay(
        mean,
        lambda: time_through(_last_level_met(solved, _CUT_FOR_MOMENTS)).variance,
        lambda: Continuous(time_through(_last_level_met(solved, _CUT_FOR_TAILS))),
    )


def _last_level_met(solved: Equilibrium, share: float) -> int:
    """An arrival that finds n present is met by all of them, so it weighs n + 1."""
    arrival, length = solved.law.pool.arrival, _FIRST_LENGTH
    weights = 1 + arrival.ahead_rates.sum(axis=0) / arrival.rate
    while True:
        afford("The levels that a sojourn meets", numbers=_NUMBERS_PER_STATE * length)
        tails = solved.law.by_level(length).times(weights).tails().ravel()
        if (rare := tails * np.arange(1, len(tails) + 1) <= share).any():
            top = int(rare.argmax()) + arrival.largest_batch
            return min(top, solved.admission.capacity) if solved.admission else top
        length = 2 * max(length, len(tails))


def _followed(law: PoolLaw, top: int, complete: bool, unlimited: bool) -> AbsorptionTime:
    """With at most `top` present."""
    pool = law.pool
    service = _InService(pool, top, complete)
    if top <= pool.servers:
        chain = AbsorbingChain(service.moves(), service.ending, np.zeros(len(service.ending)))
        return AbsorptionTime(chain, service.start(law))
    line = _InLine(pool, top, complete, unlimited)
    moves = sparse.block_array([[service.moves(), None], [line.into(service), line.moves()]], format="csr")
    before = len(service.ending)
    ending, failing = (
        np.pad(service.ending, (0, line.states)),
        np.pad(np.full(line.states, pool.impatience), (before, 0)),
    )
    chain = AbsorbingChain(moves, ending, failing, before + line.stages)
    return AbsorptionTime(chain, np.append(service.start(law), line.start(law)))


class _InService:
    def __init__(self, pool: ServerPool, top: int, complete: bool) -> None:
        self.pool, self.others = pool, PoolMoves(pool.beside(1), top - 1, complete)
        self._speeds = pool.pace(self.others.serving + 1)
        self.ending = np.kron(self._speeds, np.repeat(pool.stay.exits, pool.arrival.phases))

    def moves(self) -> Sparse:
        stay, others, d = self.pool.stay, self.others, self.pool.arrival.d
        same_phase = np.eye(d.shape[1])
        terms = [
            (others.without_arrivals, np.kron(np.diag(stay.serving), same_phase)),
            (diagonal(self._speeds), np.kron(stay.moves, same_phase)),
            *((after, np.kron(np.eye(stay.phases), block)) for after, block in zip(others.landings(), d, strict=True)),
        ]
        if stay.interrupted:
            during_repair = PoolMoves(self.pool.beside(0), others.top).without_arrivals
            terms.append((during_repair, np.kron(np.diag(1 - stay.serving), same_phase)))
            terms.append((diagonal(np.ones(others.places)), np.kron(stay.pauses, same_phase)))
        return without_diagonal(kronecker_sum(terms))

    def start(self, law: PoolLaw) -> Array:
        """The rate of those who get a server at once. The rest of their batch counts among the others."""
        pool, others = self.pool, self.others
        found, free = law.through(min(others.top, pool.servers - 1)), np.maximum(pool.servers - others.level, 0)
        found = np.pad(found, ((0, others.places - len(found)), (0, 0)))
        room, rates = others.top + 1 - others.level, np.zeros(found.shape)
        for size, (after, block) in enumerate(zip(others.landings(), pool.arrival.d[1:], strict=False), 1):
            admitted = np.where(size <= room, size, 0 if others.complete else room)
            rates += after.T @ (np.minimum(admitted, free)[:, None] * found @ block)
        return np.asarray(rates[:, None] * pool.stay.initial[:, None]).ravel()


class _InLine:
    """A *pair* is the numbers ahead and behind, listed by rising number ahead and then by falling number behind.

    In an unlimited M/M/c queue the wait is exponential, at the rate by which services outrun arrivals. One pair for
    each number behind is then enough.
    """

    def __init__(self, pool: ServerPool, top: int, complete: bool, unlimited: bool) -> None:
        self.pool, self.complete, self.room = pool, complete, top - pool.servers
        self._memoryless = unlimited and pool.arrival.poisson and pool.stay.phases == 1 and not pool.impatience
        counts = self.room - np.arange(1 if self._memoryless else self.room)
        self._firsts, size = np.append(0, np.cumsum(counts)), pool.size(pool.servers)
        self.pairs = int(self._firsts[-1])
        self.states = self.pairs * size
        afford("Following those ahead and behind in this line", numbers=_NUMBERS_PER_STATE * self.states)
        self.ahead = np.repeat(np.arange(len(counts)), counts)
        self.behind = self._firsts[self.ahead + 1] - 1 - np.arange(self.pairs)
        # Where those behind give up, their number moves both ways, and one factorisation of all pairs would fill.
        self.stages = size * (self._firsts if pool.impatience else self._firsts[:1])

    def _pair(self, ahead: Array, behind: Array) -> Array:
        return np.asarray(self._firsts[ahead + 1] - 1 - behind)

    def _admitted(self, size: int, room: Array) -> Array:
        return np.where(size <= room, size, 0 if self.complete else room)

    @cached_property
    def _same_phase(self) -> Array:
        return np.eye(self.pool.arrival.phases)

    def moves(self) -> Sparse:
        pool, ahead, behind, pairs = self.pool, self.ahead, self.behind, self.pairs
        rates, here, forward = pool.saturated, np.arange(pairs), self._pair(ahead - 1, behind)
        same_occupancy, same_both = np.eye(len(rates.changing)), np.eye(pool.size(pool.servers))
        terms = [
            (diagonal(np.ones(pairs)), np.kron(rates.changing, self._same_phase)),
            (moving(forward, ahead > 0, pairs), np.kron(rates.finishing, self._same_phase)),
            (moving(forward, pool.impatience * ahead, pairs), same_both),
            (moving(here + 1, pool.impatience * behind, pairs), same_both),
        ]
        room = self.room - 1 - ahead - behind
        arriving = (
            (moving(here - self._admitted(size, room), 1.0, pairs), np.kron(same_occupancy, block))
            for size, block in enumerate(pool.arrival.d)
            if block.any()
        )
        return without_diagonal(kronecker_sum(chained(terms, arriving)))

    def into(self, service: _InService) -> Sparse:
        """A service ends while the customer is first in line. It takes that server, and the others keep the rest."""
        pool = self.pool
        finishing = pool.working(pool.servers).finishing - (pool.arrival.rate if self._memoryless else 0.0)
        starting = np.kron(np.kron(finishing, pool.stay.initial), self._same_phase)
        moves = kronecker_sum([(moving(self.behind, self.ahead == 0, self.room + 1), starting)]).tocoo()
        below = service.others.starts[pool.servers - 1] * pool.stay.phases * pool.arrival.phases
        return Sparse((moves.data, (moves.row, moves.col + below)), (self.states, len(service.ending)))

    def start(self, law: PoolLaw) -> Array:
        """The rate of those who must wait, in the state after their whole batch has come in."""
        pool, d = self.pool, self.pool.arrival.d
        if self._memoryless:
            return np.append(np.zeros(self.pairs - 1), pool.arrival.rate * law.all_busy(1).total())
        lowest = max(pool.servers - len(d) + 2, 0)
        waiting = np.arange(lowest - pool.servers, self.room)
        met = law.with_servers_filled(lowest, self.room).padded(len(waiting))
        afford("The batches that join this line", numbers=len(d) * (self.room + 1) * met[0].size)
        by_admitted = np.zeros((len(d), self.room + 1, *met.shape[1:]))
        for size in range(1, len(d)):
            admitted = self._admitted(size, self.room - waiting)
            np.add.at(by_admitted, (admitted, np.maximum(waiting + admitted, 0)), met @ d[size])
        # One who has b behind it came in a batch of which more than b got in.
        more_than = sums_beyond(by_admitted)
        return np.asarray(more_than[np.minimum(self.behind, len(d) - 1), self.ahead + 1 + self.behind].ravel())
