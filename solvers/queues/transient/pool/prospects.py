"""What a customer who would arrive at one moment meets, from the law of the chain at that moment."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial

import numpy as np

from solvers.errors import Inaccurate, ModelError
from solvers.measures.count import quantile_tail
from solvers.measures.delay import Delay
from solvers.numerics import Array
from solvers.numerics.roots import crossing
from solvers.queues.shared.pool.moves import PoolMoves
from solvers.queues.shared.schedule import Prospect
from solvers.queues.transient.pool.chain import PoolChain
from solvers.queues.transient.pool.law import LawInTime
from solvers.queues.transient.pool.line import Line, line_before
from solvers.queues.transient.state import typical_ahead_rates

_LEAST_SHARE = 1e-9
"""A figure is given for those admitted or served, and a quantile by those who wait longer, only if they are this share
of those offered. The law is in fact right to about 1e-16, so that leaves six digits."""
_UNFOLLOWED_SHARE = 1e-30
"""This share of those who wait, at the far end of the line, is left out."""
_LINES_KEPT = 4
"""Neighbouring times mostly have the same servers, and a search for the fewest tries about this many numbers."""


@dataclass(frozen=True)
class _Found:
    """Shares of those offered, which sum to 1."""

    lost: float
    at_once: float
    joining: Array
    """Those who wait, as [number ahead, occupancy]."""


@dataclass(frozen=True)
class _Fate:
    """The `Outcomes` of the line, summed over those who join it."""

    served: float = 0.0
    abandoning: float = 0.0
    first: float = 0.0
    second: float = 0.0


class Prospects:
    """Reads the laws of one chain."""

    def __init__(self, chain: PoolChain) -> None:
        self._chain = chain
        self._line = lru_cache(_LINES_KEPT)(lambda servers: line_before(chain.pool.with_servers(servers)))

    def at(self, law: LawInTime) -> Prospect:
        servers = law.states.servers
        line = partial(self._line, servers) if servers else None
        customer = _Customer(partial(_found_by_arrivals, self._chain, law), line, self._chain.pool.impatience)
        return Prospect(
            wait_probability=customer.wait_probability,
            waiting_time=cache(customer.waiting_time),
            service_level=customer.service_level,
            loss_probability=lambda: customer.found.lost,
            abandon_probability=customer.abandon_probability,
        )


def _found_by_arrivals(chain: PoolChain, law: LawInTime) -> _Found:
    """One with j ahead in its batch finds the state that j more customers lead to. They are summed by Horner's rule."""
    queue, ahead_rates = chain.queue, typical_ahead_rates(chain.arrival, law.law.sum(axis=0))
    largest_batch = len(ahead_rates)
    highest_found = law.states.top + largest_batch - 1
    law = law.up_to(min(highest_found, queue.capacity or highest_found))
    states = law.states
    room = np.minimum((queue.capacity or highest_found + 1) - states.levels, largest_batch)
    # Under complete admission, a batch that is larger than the room takes with it even those who would fit.
    in_larger_batches = (law.law * np.pad(ahead_rates, ((0, 1), (0, 0)))[room]).sum(axis=1)
    dropped = in_larger_batches if queue.batch_admission == "complete" else 0.0
    if largest_batch > 1:
        one_more = PoolMoves(chain.pool.with_servers(states.servers), states.top).joining().matrix(states.count).T
    found, lost = np.zeros(states.count), 0.0
    for ahead in reversed(range(largest_batch)):
        offered = law.law @ ahead_rates[ahead]
        refused = np.where(ahead < room, np.minimum(dropped, offered), offered)
        found, lost = found + (offered - refused), lost + float(refused.sum())
        if ahead:
            found = one_more @ found
    total = lost + float(found.sum())
    some_idle, all_busy = np.split(found / total, [states.first_full])
    return _Found(lost / total, float(some_idle.sum()), _without_the_rarest(all_busy.reshape(-1, states.width)))


def _without_the_rarest(joining: Array) -> Array:
    """The law has levels to spare, and the line's chain need not be that long."""
    from_the_end = np.cumsum(joining.sum(axis=1)[::-1])
    return joining[: np.count_nonzero(from_the_end > _UNFOLLOWED_SHARE * joining.sum())]


class _Customer:
    """The figures of a `Prospect`. With no servers there is no `line`, and all wait until they give up."""

    def __init__(self, find: Callable[[], _Found], line: Callable[[], Line] | None, impatience: float) -> None:
        self._find, self._line, self._impatience = find, line, impatience

    @cached_property
    def found(self) -> _Found:
        return self._find()

    @cached_property
    def _waiting(self) -> float:
        return float(self.found.joining.sum())

    @cached_property
    def _fate(self) -> _Fate:
        if not (self._waiting and self._line):
            return _Fate(abandoning=self._waiting if self._impatience else 0.0)
        joining = self.found.joining
        outcomes = self._line().outcomes(len(joining))
        return _Fate(
            served=float((joining * outcomes.served).sum()),
            abandoning=float((joining * outcomes.abandoning).sum()),
            first=float((joining * outcomes.first).sum()),
            second=float((joining * outcomes.second).sum()),
        )

    @cached_property
    def _late(self) -> Callable[[float], float]:
        """time → the share of those offered that is served later than that."""
        return self._line().late(self.found.joining) if self._line and self._fate.served else lambda _: 0.0

    def wait_probability(self) -> float:
        return self._waiting / _enough(self.found.at_once + self._waiting, "admitted")

    def abandon_probability(self) -> float:
        return min(self._fate.abandoning, 1.0)

    def service_level(self, time: float) -> float:
        """Near 1 it is worked out from the misses, so that it is under 1 whenever a float can show that."""
        late = self._late(time)
        misses = self.found.lost + self.abandon_probability() + late
        if self._line and misses < 1 / 2:
            return 1 - misses
        return self.found.at_once + max(self._fate.served - late, 0.0)

    def waiting_time(self) -> Delay:
        served = _enough(self.found.at_once + self._fate.served, "served")
        mean, second = self._fate.first / served, self._fate.second / served
        return Delay(mean, lambda: max(second - mean * mean, 0.0), lambda: _Wait(self._late, served, second, mean))


def _enough(share: float, who: str) -> float:
    if not share:
        raise ModelError(f"Nobody who would arrive then is {who}.")
    if share < _LEAST_SHARE:
        raise Inaccurate(f"Under {_LEAST_SHARE:g} of those who would arrive then are {who}.")
    return share


@dataclass(frozen=True)
class _Wait:
    """The wait of the share `served` of those offered. Its moments give the first guess at a quantile."""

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
