"""The measures of M/M/c(/K) with patience.

Until all servers are busy the queue is Erlang's loss system, and from there on it follows from the offered wait.
Poisson arrivals see both as they are at a random time. One who meets the offered wait x gives up if its patience is x
or less. The queue is stable at any load.
"""

import math
import sys
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import expit

from solvers.chains.birth_death import product_weights
from solvers.limits import afford
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.results import Epochs, QueueResult, Seen, gap, passed
from solvers.numerics import Array
from solvers.numerics.floats import LEAST
from solvers.numerics.integration.piecewise import Piecewise
from solvers.numerics.series import Series
from solvers.queues.model import Queue
from solvers.queues.patience.delays import ServedSojourn, ServedWait
from solvers.queues.patience.offered_wait import OfferedWait, Pool, offered_wait
from solvers.traffic.admission import seen_with

_NUMBERS_PER_SERVER = 8
"""About how many arrays with an entry for each server are held at once."""
_UNCHECKED = 1e-250
"""Added to both sides of Little's law, so that a queue near underflow is not held to its digits."""


class _ShortTailed(Count):
    """A count whose tail falls faster than any geometric one, so that a quantile is read from the whole list."""

    ends = True

    def quantile(self, probability: float) -> int:
        self.series(sys.maxsize)
        return super().quantile(probability)


@dataclass(frozen=True)
class _Law:
    """The law at a random time: free[n] for n < c, and `all_busy` for the rest, over which V has its law."""

    free: Array
    all_busy: float
    offered: OfferedWait

    @cached_property
    def some_free(self) -> float:
        return float(self.free.sum())

    def series(self, length: int) -> Series:
        """The number in the system."""
        waiting = self.offered.waiting(max(length - len(self.free), 1)) * self.all_busy
        pmf = np.append(self.free, waiting.head)
        return Series.scalar(np.where(pmf < LEAST, 0.0, pmf), waiting.far)

    def in_system(self) -> Count:
        return self._count(0)

    def in_queue(self) -> Count:
        return self._count(len(self.free))

    def _count(self, lowered_by: int) -> Count:
        """Without a capacity the moments need no list, which in a long overload may be too long to make."""
        moments = self._moments(lowered_by) if self.offered.pool.places is None else None
        return _ShortTailed(lambda length: self.series(length + lowered_by).lowered(lowered_by), moments=moments)

    def _moments(self, lowered_by: int) -> tuple[float, float]:
        """Given V, the number waiting is a Poisson count, whose variance is its mean."""
        servers, masses, waiting = len(self.free), self.all_busy * self.offered.density.masses, self.offered.means
        if_free, if_busy = np.maximum(np.arange(servers) - lowered_by, 0), servers - lowered_by + waiting
        mean = float(self.free @ if_free + (masses * if_busy).sum())
        return mean, float(self.free @ (if_free - mean) ** 2 + (masses * (waiting + (if_busy - mean) ** 2)).sum())


def solve_with_patience(queue: Queue) -> QueueResult:
    rate, service, servers = queue.arrival.rate, queue.service, queue.servers
    law = _law(queue)
    offered, admitted = law.offered, law.all_busy * law.offered.with_room.masses
    delayed, lost = float(admitted.sum()), _flushed(law.all_busy * offered.full)
    abandoned = _flushed(float((admitted * offered.leaving).sum()))
    served_late = Piecewise(offered.edges, law.all_busy * offered.with_room.values * offered.staying)
    served = min(law.some_free + float(served_late.masses.sum()), 1.0)
    wait = ServedWait(law.some_free, served_late, offered.pool.patience.upper, offered.pool.draining)
    waiting_time = Delay.of(wait)
    busy_servers = float(law.free @ np.arange(servers)) + law.all_busy * servers
    in_system, in_queue = law.in_system(), law.in_queue()
    found = Seen(in_system, in_queue)
    checks = {
        "flow_balance": gap(busy_servers, rate * served * service.mean),
        "arrival_rate": gap(served + abandoned + lost, 1.0),
        # Whether or not it is served, one who meets the offered wait x waits for H(x) on average.
        "littles_law": gap(float((admitted * offered.means).sum()) + _UNCHECKED, in_queue.mean + _UNCHECKED),
    }
    return QueueResult(
        method="the offered wait, by quadrature",
        accuracy=passed(checks),
        arrival_rate=rate,
        throughput=rate * served,
        offered_load=queue.offered_load,
        utilization=min(busy_servers / servers, 1.0),
        loss_probability=lost,
        abandon_probability=abandoned,
        wait_probability=_flushed(delayed / (delayed + law.some_free)),
        number_in_system=in_system,
        number_in_queue=in_queue,
        waiting_time=waiting_time,
        sojourn_time=Delay.of(ServedSojourn(wait, service.mean)),
        epochs=cache(lambda: Epochs(_left_behind(law), found, found)),
    )


def _left_behind(law: _Law) -> Seen:
    """By those who are served. Services end in proportion to the busy servers."""
    servers, whole = len(law.free), law.series(sys.maxsize).head.ravel()
    return seen_with(servers, (whole * np.minimum(np.arange(len(whole)), servers))[1:])


def _flushed(probability: float) -> float:
    return min(probability, 1.0) if probability > LEAST else 0.0


def _law(queue: Queue) -> _Law:
    """The two parts are joined by the density of V at 0, which is λ·p_(c−1)."""
    assert queue.patience
    rate, servers, mean_service = queue.arrival.rate, queue.servers, queue.service.mean
    afford("This number of servers", numbers=_NUMBERS_PER_SERVER * servers)
    places = None if queue.capacity is None else queue.capacity - servers
    offered = offered_wait(Pool(rate, servers / mean_service, queue.patience, places))
    free = product_weights(np.full(servers - 1, rate * mean_service), np.arange(1.0, servers))
    free /= free.sum()
    log_odds = math.log(rate) + math.log(free[-1]) - offered.log_at_zero if free[-1] else -math.inf
    return _Law(free * expit(-log_odds), float(expit(log_odds)), offered)
