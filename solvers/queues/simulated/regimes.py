"""Servers that slow down as they fill can have two regimes, one flowing and one jammed, and seldom change between them.

A run may then stay in the regime in which it began, while the long run belongs to the other. Its batches cannot show
that, so it is reckoned from a birth-death chain with the queue's mean rates.
"""

from dataclasses import dataclass

import numpy as np

from solvers.numerics import Array
from solvers.queues.model import Queue
from solvers.queues.simulated.plan import repair_factor
from solvers.simulation.estimates.rare import FEW, HardlyMet
from solvers.simulation.runs.station import MOST_PRESENT
from solvers.traffic.bmap import FiniteSource


@dataclass(frozen=True)
class Regimes:
    """`law` is that of the count. It has a valley at each of `borders`, which is crossed at the rates `crossings`."""

    law: Array
    borders: Array
    crossings: Array

    def missed(self, duration: float, mean_count: float) -> HardlyMet:
        """The share of the long run beyond borders seldom crossed in this time, and by how much it moves the mean."""
        counts, seldom = np.arange(len(self.law)), self.borders[self.crossings * duration < FEW]
        lowest = seldom[seldom < mean_count].max(initial=-1)
        highest = seldom[seldom >= mean_count].min(initial=len(counts))
        beyond = (counts <= lowest) | (counts > highest)
        return HardlyMet(float(self.law[beyond].sum()), float(self.law[beyond] @ np.abs(counts[beyond] - mean_count)))


def _rates_of_leaving(queue: Queue, counts: Array) -> Array:
    size = queue.bulk_size or 1
    busy = np.minimum(counts, len(counts) if queue.discipline == "infinite_server" else queue.servers)
    in_service = np.minimum(counts, busy * size)
    factor = repair_factor(queue)
    speeds = np.take(queue.speeds or [1.0], np.ceil(busy / factor).astype(int) - 1, mode="clip")
    work = queue.service.mean + in_service / busy * queue.bulk_per_customer
    gives_up = 1 / queue.patience.mean if queue.patience and queue.discipline in ("fcfs", "lcfs") else 0.0
    return np.asarray(in_service * speeds / (work * factor) + (counts - in_service) * gives_up)


def _deepening_by_retrials(queue: Queue, coming: Array, leaving: Array) -> float:
    """The logarithm of how many times longer a jam may last, as its orbit takes each place that is freed.

    It errs on the long side: the orbit is taken to stay as large as a full system makes it.
    """
    if not (queue.retrial and queue.capacity == len(coming) and queue.retrial.probability < 1):
        return 0.0
    again = queue.retrial.probability
    retries = max(coming[-1] - leaving[-1], 0.0) * again / (1 - again)

    def barrier(rates: Array) -> float:
        return float(np.cumsum(np.log(rates / leaving)[::-1]).max())

    return barrier(coming + retries) - barrier(coming)


def regimes_of(queue: Queue) -> Regimes | None:
    """None if the count has only one peak."""
    if not queue.speeds:
        return None
    arrival, counts = queue.arrival, np.arange(1, min(queue.places or MOST_PRESENT, MOST_PRESENT) + 1)
    idle_sources = arrival.sources - counts + 1 if isinstance(arrival, FiniteSource) else np.ones(len(counts))
    coming, leaving = arrival.rate * idle_sources, _rates_of_leaving(queue, counts)
    # `slopes` and `heights` are those of the logarithm of the law.
    slopes = np.log(coming / leaving)
    # A line grows more surely behind a regular service than behind an exponential one.
    slopes[(counts > queue.servers) & (slopes > 0)] *= max(2 / (1 + queue.service.variance / queue.service.mean**2), 1)
    if not len(borders := 1 + np.flatnonzero((slopes[:-1] <= 0) & (slopes[1:] > 0))):
        return None
    heights = np.append(0, np.cumsum(slopes))
    heights[borders[-1] + 1 :] += _deepening_by_retrials(queue, coming, leaving)
    law = np.exp(heights - heights.max())
    law /= law.sum()
    return Regimes(law, borders, law[borders] * coming[borders])
