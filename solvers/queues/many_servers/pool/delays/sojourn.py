"""The sojourn in a pool whose speed depends on how many are present.

Later arrivals then matter to a customer, so the absorbing chain of `tagged_customer` follows them too. This file
chooses how many levels that chain needs, and checks its mean against Little's law.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from solvers.chains.absorbing.chain import AbsorptionTime
from solvers.laws.base import Law
from solvers.limits import afford
from solvers.measures.delay import Continuous, Delay
from solvers.measures.results import gap, passed
from solvers.numerics import gth
from solvers.numerics.inversion.tails import Estimate
from solvers.queues.many_servers.pool.delays.lumped_wait import LumpedWait
from solvers.queues.many_servers.pool.delays.tagged_customer import NUMBERS_PER_STATE, tagged_customer
from solvers.queues.many_servers.pool.equilibrium import Equilibrium, PoolLaw
from solvers.queues.shared.pool.server_pool import ServerPool

_FIRST_CUT, _DEEP_CUT = 1e-13, 1e-20
"""The chain ends at a level that this share of the customers meets at some time in their sojourn."""
_LEAST_FIRST_TAIL = 1e-6
"""The first cut leaves tails down to here their six digits, and the deep one those down to 1e-12."""
_FIRST_LENGTH = 64
"""How many levels are first searched for the end of the chain."""


def sojourn_among_others(
    solved: Equilibrium, mean: float, law_through: Callable[[int], PoolLaw] | None = None
) -> Delay:
    """The sojourn of those served, whose mean is known from Little's law.

    law_through(top) is the law in the pool to follow a customer through, if that is not the one that was solved.
    """

    @cache
    def cut_at(share: float) -> AbsorptionTime:
        """The sojourn in a chain that is too short for this share of the customers."""
        top, admission = _last_level_met(solved, share), solved.admission
        complete = admission is not None and admission.complete and admission.capacity == top
        law = law_through(top) if law_through else solved.law
        lumped_top = None if admission else _top_if_lumped(law.pool, top, share)
        chain, start = tagged_customer(law, lumped_top or top, complete, lumped_top is not None)
        time = AbsorptionTime(chain, start, share)
        passed({"littles_law": gap(time.mean, mean)})
        return time

    return Delay(mean, lambda: cut_at(_FIRST_CUT).variance, lambda: Continuous(_Sojourn(cut_at)))


class _Sojourn(Law):
    """Most tails come from the shorter chain that gives the moments, and only small ones from a longer one."""

    def __init__(self, cut_at: Callable[[float], AbsorptionTime]) -> None:
        self._cut_at, self._first = cut_at, cut_at(_FIRST_CUT)

    @property
    def decay(self) -> float:
        return self._first.decay

    def moment(self, order: int) -> float:
        return self._first.moment(order)

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        estimate = self._first.sf(time, floor)
        if max(estimate.value, floor) >= _LEAST_FIRST_TAIL:
            return estimate
        return self._cut_at(_DEEP_CUT).sf(time, floor)


def _last_level_met(solved: Equilibrium, share: float) -> int:
    """The level that no more than `share` of the customers meet.

    An arrival that finds n present is met by all of them, so it weighs n + 1.
    """
    arrival, length = solved.law.pool.arrival, _FIRST_LENGTH
    weights = 1 + arrival.ahead_rates.sum(axis=0) / arrival.rate
    while True:
        afford("The levels that a sojourn meets", numbers=NUMBERS_PER_STATE * length)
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
