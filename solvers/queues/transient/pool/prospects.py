"""What a customer who would arrive at one moment meets, from the law of the chain at that moment."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, partial

import numpy as np

from solvers.errors import Inaccurate, ModelError
from solvers.measures.count import quantile_tail
from solvers.measures.delay import Delay
from solvers.numerics import Array
from solvers.numerics.roots import crossing
from solvers.queues.shared.schedule import Prospect
from solvers.queues.transient.pool.chain import LawInTime, PoolChain
from solvers.queues.transient.pool.line import Line, Outcomes, line_before

_LEAST_SHARE = 1e-9
"""A figure is given for those admitted or served, and a quantile by those who wait longer, only if they are this share
of those offered. The law is in fact right to about 1e-16, so that leaves six digits."""
_LINES_KEPT = 4
"""Neighbouring times mostly have the same servers, and a search for the fewest tries about this many numbers."""


@dataclass(frozen=True)
class _Found:
    """Shares of those offered, which sum to 1."""

    lost: float
    at_once: float
    joining: Array
    """Those who wait, as [number ahead, occupancy]."""


class Prospects:
    """Reads the laws of one chain."""

    def __init__(self, chain: PoolChain) -> None:
        self._chain = chain
        self._line = lru_cache(_LINES_KEPT)(partial(line_before, chain.arrival, chain.service))

    def at(self, law: LawInTime) -> Prospect:
        customer = _Customer(
            partial(self._found, law), law.states.servers, self._line, self._chain.service.abandon_rate
        )
        return Prospect(
            customer.wait_probability,
            cache(customer.waiting_time),
            customer.service_level,
            lambda: customer.found.lost,
            customer.abandon_probability,
        )

    def _found(self, law: LawInTime) -> _Found:
        """Those with j ahead in their batch find the state that j more customers lead to."""
        queue, ahead = self._chain.queue, self._chain.arrival.ahead_rates
        if not law.law.sum(axis=0) @ ahead[0] > 0:
            ahead = np.ones_like(ahead[:1])
        top = law.states.top + len(ahead) - 1
        law = law.up_to(min(top, queue.capacity or top))
        states = law.states
        room = np.minimum((queue.capacity or top + 1) - states.levels, len(ahead))
        if len(ahead) > 1:
            one_more = states.entering(overflows=False).matrix(states.count).T
        # A batch that is dropped whole takes with it all of its customers, and not only those who find no room.
        too_large = (law.law * np.vstack([ahead, 0 * ahead[0]])[room]).sum(axis=1)
        dropped = too_large if queue.batch_admission == "complete" else 0.0
        found, lost = np.zeros(states.count), 0.0
        for place in reversed(range(len(ahead))):
            offered = law.law @ ahead[place]
            refused = np.where(place < room, np.minimum(dropped, offered), offered)
            found, lost = found + (offered - refused), lost + float(refused.sum())
            if place:
                found = one_more @ found
        total = lost + float(found.sum())
        free, full = np.split(found / total, [states.first_full])
        return _Found(lost / total, float(free.sum()), full.reshape(-1, states.width))


class _Customer:
    def __init__(
        self, find: Callable[[], _Found], servers: int, line: Callable[[int], Line], abandon_rate: float
    ) -> None:
        self._find, self._servers, self._line, self._abandon_rate = find, servers, line, abandon_rate

    @cached_property
    def found(self) -> _Found:
        return self._find()

    @cached_property
    def _waiting(self) -> float:
        return float(self.found.joining.sum())

    @cached_property
    def _totals(self) -> Outcomes:
        """The outcomes, summed over those who join. With no servers, all wait until they leave."""
        joining, nothing = self.found.joining, np.zeros(())
        if not (self._waiting and self._servers):
            never = Outcomes(nothing, nothing, nothing, nothing)
            return replace(never, abandoning=joining.sum()) if self._abandon_rate else never
        outcomes = self._line(self._servers).outcomes(len(joining))
        return Outcomes(*((joining * each).sum() for each in vars(outcomes).values()))

    @cached_property
    def _late(self) -> Callable[[float], float]:
        return self._line(self._servers).late(self.found.joining) if self._totals.served else lambda _: 0.0

    def wait_probability(self) -> float:
        return self._waiting / _enough(self.found.at_once + self._waiting, "admitted")

    def abandon_probability(self) -> float:
        return min(float(self._totals.abandoning), 1.0)

    def service_level(self, time: float) -> float:
        """Near 1 it is worked out from the misses, so that it is under 1 whenever a float can show that."""
        late = self._late(time)
        misses = self.found.lost + self.abandon_probability() + late
        if self._servers and misses < 1 / 2:
            return 1 - misses
        return self.found.at_once + max(float(self._totals.served) - late, 0.0)

    def waiting_time(self) -> Delay:
        served = _enough(self.found.at_once + float(self._totals.served), "served")
        mean, second = float(self._totals.first) / served, float(self._totals.second) / served
        return Delay(mean, lambda: max(second - mean * mean, 0.0), lambda: _Wait(self._late, served, second, mean))


def _enough(share: float, who: str) -> float:
    if not share:
        raise ModelError(f"Nobody who would arrive then is {who}.")
    if share < _LEAST_SHARE:
        raise Inaccurate(f"Under {_LEAST_SHARE:g} of those who would arrive then are {who}.")
    return share


@dataclass(frozen=True)
class _Wait:
    late: Callable[[float], float]
    served: float
    second: float
    mean: float

    def tail(self, time: float) -> float:
        return 1.0 if time < 0 else min(self.late(time) / self.served, 1.0)

    def quantile(self, probability: float) -> float:
        target = quantile_tail(probability)
        if target * self.served < _LEAST_SHARE / 2:
            raise Inaccurate(f"Over time, a quantile needs {_LEAST_SHARE:g} of the customers to wait longer.")
        if self.tail(0.0) <= target:
            return 0.0
        return crossing(lambda time: target - self.tail(time), self.second / self.mean / 2)
