"""The sojourn in a pool whose speed depends on how many are present, as an absorbing chain.

Later arrivals then matter to a customer, so the chain follows them too. It has two parts.

In service, the state is the place of the others in a pool with one server fewer, the customer's own phase, and the
arrival phase. In line, it is the numbers ahead and behind, the occupancy of all servers, and the arrival phase. Those
in service are listed first, and a move in line leads to an earlier state if it can, so the factors stay sparse.
"""

from collections.abc import Callable
from functools import cache
from itertools import chain as chained

import numpy as np
from scipy import sparse

from solvers.chains.absorbing.chain import AbsorbingChain, AbsorptionTime
from solvers.laws.base import Law
from solvers.limits import afford
from solvers.measures.delay import Continuous, Delay
from solvers.measures.results import gap, passed
from solvers.numerics import Array, gth
from solvers.numerics.inversion.tails import Estimate
from solvers.numerics.kronecker import Sparse, diagonal, kronecker_sum, moving, without_diagonal
from solvers.numerics.series import sums_beyond
from solvers.queues.many_servers.pool.delays.lumped_wait import LumpedWait
from solvers.queues.many_servers.pool.equilibrium import Equilibrium, PoolLaw
from solvers.queues.shared.pool.moves import PoolMoves
from solvers.queues.shared.pool.server_pool import ServerPool

_FIRST_CUT, _DEEP_CUT = 1e-13, 1e-20
"""The chain ends at a level that this share of the customers meets at some time in their sojourn."""
_LEAST_FIRST_TAIL = 1e-6
"""The first cut leaves tails down to here their six digits, and the deep one those down to 1e-12."""
_FIRST_LENGTH = 64
"""How many levels are first searched for that one."""
_NUMBERS_PER_STATE = 40
"""About how many numbers a state in line takes, with its moves and their factors."""
_STAGE_STATES = 20_000
"""Numbers ahead are joined into stages of about this many states, where that causes little fill."""


def sojourn_among_others(
    solved: Equilibrium, mean: float, law_through: Callable[[int], PoolLaw] | None = None
) -> Delay:
    """The sojourn of those served, whose mean is known from Little's law.

    law_through(top) is the law in the pool to follow a customer through, if that is not the one that was solved.
    """

    @cache
    def time_but_for(share: float) -> AbsorptionTime:
        top, admission = _last_level_met(solved, share), solved.admission
        complete = admission is not None and admission.complete and admission.capacity == top
        law = law_through(top) if law_through else solved.law
        lumped_top = None if admission else _top_if_lumped(law.pool, top, share)
        chain, start = _followed(law, lumped_top or top, complete, lumped_top is not None)
        time = AbsorptionTime(chain, start, share)
        passed({"littles_law": gap(time.mean, mean)})
        return time

    return Delay(mean, lambda: time_but_for(_FIRST_CUT).variance, lambda: Continuous(_Sojourn(time_but_for)))


class _Sojourn(Law):
    """Most tails come from the shorter chain that gives the moments, and only small ones from a longer one."""

    def __init__(self, time_but_for: Callable[[float], AbsorptionTime]) -> None:
        self._time_but_for, self._first = time_but_for, time_but_for(_FIRST_CUT)

    @property
    def decay(self) -> float:
        return self._first.decay

    def moment(self, order: int) -> float:
        return self._first.moment(order)

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        estimate = self._first.sf(time, floor)
        if max(estimate.value, floor) >= _LEAST_FIRST_TAIL:
            return estimate
        return self._time_but_for(_DEEP_CUT).sf(time, floor)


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


def _top_if_lumped(pool: ServerPool, top: int, share: float) -> int | None:
    """The most present that the chain follows with a lumped wait, or None if it is better to count those ahead."""
    arrival, room = pool.arrival, top - pool.servers
    if pool.impatience or room <= 0:
        return None
    behind = min(_most_that_matter_behind(pool, room, share) + arrival.largest_batch, room)
    moves_if_lumped = behind * LumpedWait.phase_count(pool) ** 2
    moves_if_counted = room**2 * pool.size(pool.servers) * (1 + arrival.phases * arrival.largest_batch)
    return pool.servers + behind if arrival.poisson or moves_if_lumped < moves_if_counted else None


def _most_that_matter_behind(pool: ServerPool, room: int, share: float) -> int:
    """So many keep the other servers busy for the rest of a stay, but for `share`. More would change nothing.

    This bound takes those servers at their fastest, and the stay at its slowest and from its worst phase.
    """
    stay, speeds = pool.stay, pool.pace(np.arange(1, pool.servers + 1))
    if not stay.interrupted:
        speeds = speeds[-1:]
    others, own = (pool.servers - 1) * speeds.max() * stay.exits.max(), speeds.min()
    one_more_leaves = others * gth.inverse(own * stay.moves + stay.pauses, own * stay.exits + others)
    outlasting, count = np.ones(stay.phases), 0
    while count < room and outlasting.max() > share:
        outlasting, count = one_more_leaves @ outlasting, count + 1
    return count


def _followed(law: PoolLaw, top: int, complete: bool, lumped: bool) -> tuple[AbsorbingChain, Array]:
    """The chain with at most `top` present, and the rates at which customers start it."""
    pool = law.pool
    service = _InService(pool, top, complete)
    if top <= pool.servers:
        chain = AbsorbingChain(service.moves(), service.ending, np.zeros(len(service.ending)))
        return chain, service.start(law)
    line = _InLine(law, top, complete, lumped)
    moves = sparse.block_array([[service.moves(), None], [line.into(service), line.moves()]], format="csr")
    before = len(service.ending)
    ending, failing = np.pad(service.ending, (0, line.states)), np.pad(line.failing(), (before, 0))
    chain = AbsorbingChain(moves, ending, failing, before + line.stages)
    return chain, np.append(service.start(law), line.start())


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

    The occupancies are listed backwards, as services tend to move on to later phases. Where the wait is lumped, nobody
    counts as ahead, and its phases take the place of the occupancies.
    """

    def __init__(self, law: PoolLaw, top: int, complete: bool, lumped: bool) -> None:
        self.law, self.pool, self.complete, self.room = law, law.pool, complete, top - law.pool.servers
        pool = law.pool
        counts = self.room - np.arange(1 if lumped else self.room)
        size = LumpedWait.phase_count(pool) * pool.arrival.phases if lumped else pool.size(pool.servers)
        self._firsts = np.append(0, np.cumsum(counts))
        self.pairs = int(self._firsts[-1])
        self.states = self.pairs * size
        afford("Following those ahead and behind in this line", numbers=_NUMBERS_PER_STATE * self.states)
        self._lumped = LumpedWait.of(law) if lumped else None
        self.ahead = np.repeat(np.arange(len(counts)), counts)
        self.behind = self._firsts[self.ahead + 1] - 1 - np.arange(self.pairs)
        # Where those behind give up, their number moves both ways, and joined stages would fill.
        joined = 1 if pool.impatience else max(_STAGE_STATES // (size * self.room), 1)
        self.stages = size * self._firsts[::joined]
        self._same_phase = np.eye(pool.arrival.phases)

    def _admitted(self, size: int, room: Array) -> Array:
        return np.where(size <= room, size, 0 if self.complete else room)

    def moves(self) -> Sparse:
        pool, ahead, behind, pairs = self.pool, self.ahead, self.behind, self.pairs
        changing, finishing = (self._lumped or pool.saturated).changing, pool.saturated.finishing
        here, forward = np.arange(pairs), self._firsts[ahead] - 1 - behind
        same_occupancy, same_both = np.eye(len(changing)), np.eye(pool.size(pool.servers))
        terms = [(diagonal(np.ones(pairs)), np.kron(np.flip(changing), self._same_phase))]
        if not self._lumped:
            terms += [
                (moving(forward, ahead > 0, pairs), np.kron(np.flip(finishing), self._same_phase)),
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

    def failing(self) -> Array:
        if self._lumped:
            return np.tile(np.repeat(self._lumped.failing[::-1], len(self._same_phase)), self.pairs)
        return np.full(self.states, self.pool.impatience)

    def into(self, service: _InService) -> Sparse:
        """A service ends while the customer is first in line. It takes that server, and the others keep the rest."""
        pool = self.pool
        by_more_behind = self._lumped.finishing if self._lumped else pool.working(pool.servers).finishing[None]
        moves = kronecker_sum(
            (
                moving(np.minimum(self.behind + more, self.room), self.ahead == 0, self.room + 1),
                np.kron(np.kron(finishing[::-1], pool.stay.initial), self._same_phase),
            )
            for more, finishing in enumerate(by_more_behind)
        ).tocoo()
        below = service.others.starts[pool.servers - 1] * pool.stay.phases * pool.arrival.phases
        return Sparse((moves.data, (moves.row, moves.col + below)), (self.states, len(service.ending)))

    def start(self) -> Array:
        """The rate of those who must wait, in the state after their whole batch has come in."""
        pool, d = self.pool, self.pool.arrival.d
        if self._lumped:
            return np.pad(self._lumped.start[::-1].ravel(), (self.states - self._lumped.start.size, 0))
        lowest = max(pool.servers - len(d) + 2, 0)
        waiting = np.arange(lowest - pool.servers, self.room)
        met = self.law.with_servers_filled(lowest, self.room).padded(len(waiting))[:, ::-1]
        afford("The batches that join this line", numbers=2 * len(d) * (self.room + 1) * met[0].size)
        by_admitted = np.zeros((len(d), self.room + 1, *met.shape[1:]))
        for size in range(1, len(d)):
            admitted = self._admitted(size, self.room - waiting)
            np.add.at(by_admitted, (admitted, np.maximum(waiting + admitted, 0)), met @ d[size])
        # One who has b behind it came in a batch of which more than b got in.
        more_than = sums_beyond(by_admitted)
        return np.asarray(more_than[np.minimum(self.behind, len(d) - 1), self.ahead + 1 + self.behind].ravel())
