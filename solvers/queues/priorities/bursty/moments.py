"""The moments of a class's delays and of its count.

A customer waits until the work that it finds is done, and all of the higher classes that come meanwhile. So if a
chain runs in real time beside the phase of the higher classes, and Z is their generator with those busy periods cut
out, then e^(Z·work) is where they stand when the service starts. A *clock* is such a chain that adds up a moment:

    [[0, 1, 0],                           [[D, D′(1)·1, 0],
     [0, 0, 1],  gives t and t²/2, and     [0,       0, 1],  the arrivals by t, and their integral over time.
     [0, 0, 0]]                            [0,       0, 0]]
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.numerics import Array
from solvers.numerics.series import moments_of
from solvers.queues.priorities.bursty.cut_out import TIME, TOTAL, CutOut, Triangular
from solvers.queues.priorities.bursty.found import WorkFound
from solvers.queues.priorities.bursty.mix import Mix, Source, polynomial


@dataclass(frozen=True)
class Tagged:
    """The last class of `found`, under the classes of `higher`."""

    found: WorkFound
    higher: CutOut
    preemptive: bool

    @property
    def source(self) -> Source:
        return self.found.mix.sources[-1]

    @cached_property
    def beside_higher(self) -> CutOut:
        """The higher classes' Q, with this class's phase carried along."""
        arrival = self.source.arrival
        return CutOut(Mix(self.higher.mix.sources, arrival), self.higher.rate) if arrival.phases > 1 else self.higher


class Moments:
    """Each is worked out when first read, and is infinite if a service's tail is too heavy for it."""

    def __init__(self, tagged: Tagged) -> None:
        self.tagged, self.found, self.higher = tagged, tagged.found, tagged.higher
        self.arrival, self.service, self.rate = tagged.source.arrival, tagged.source.service, tagged.higher.rate
        self._phases = self.higher.mix.phases

    @cached_property
    def _time(self) -> Triangular:
        return self.higher.extended(np.ones((self._phases, 1)), TOTAL)

    def _at_start(self, by_ahead: Array, clock: Triangular) -> Array:
        """The clock's state when a service starts. by_ahead[i] sets it for those with i ahead in their batch."""
        padded = np.pad(by_ahead, ((0, 0), (0, 0), (0, len(clock.matrix) - by_ahead.shape[2])))
        source = polynomial(padded, clock.during(self.service, self.rate)) if len(padded) > 1 else padded[0]
        return self.found.expect(source, clock) / self.arrival.rate

    @cached_property
    def _arriving(self) -> Array:
        """[ahead, joint phase, phase of the higher classes]: the rates of arrivals."""
        return np.array([np.kron(np.eye(self._phases), rates[:, None]) for rates in self.arrival.ahead_rates])

    @cached_property
    def _waited(self) -> Array:
        """The phase of the higher classes at the start of a service, and last the mean wait."""
        return self._at_start(self._arriving, self._time)

    @property
    def total_probability(self) -> float:
        """That of starting a service in any phase, which must be 1."""
        return float(self.found.expect(self._arriving.sum(axis=(0, 2))[:, None], TOTAL)[0]) / self.arrival.rate

    @property
    def mean_wait(self) -> float:
        return float(self._waited[-1]) if self.found.has_moment(1) else math.inf

    @cached_property
    def mean_sojourn(self) -> float:
        if not (self.tagged.preemptive and self.mean_wait < math.inf):
            return self.mean_wait + self.service.mean
        return float(self._waited @ self._time.during(self.service, self.rate)[:, -1])

    @property
    def mean_work_held(self) -> float:
        """The mean work of this class that is present: whole services that wait, and what is left of one begun."""
        if self.tagged.preemptive:
            clock = TIME.under(self.higher.generator, np.pad(self._time.matrix[:-1, -1:], ((0, 0), (0, 1))))
            once_begun = float(self._waited[:-1] @ clock.during(self.service, self.rate)[: self._phases, -1])
        else:
            once_begun = self.service.moment(2) / 2
        return self.arrival.rate * (self.mean_wait * self.service.mean + once_begun)

    @cached_property
    def _half_square(self) -> tuple[Triangular, Array]:
        clock = self.higher.extended(np.eye(self._phases, self._phases + 1), self._time)
        return clock, self._at_start(self._arriving, clock)

    def wait_variance(self) -> float:
        if not self.found.has_moment(2):
            return math.inf
        return max(2 * float(self._half_square[1][-1]) - self.mean_wait**2, 0.0)

    def sojourn_variance(self) -> float:
        if not (self.tagged.preemptive and self.found.has_moment(2)):
            return self.wait_variance() + self.service.variance
        clock, at_start = self._half_square
        return max(2 * float(at_start @ clock.during(self.service, self.rate)[:, -1]) - self.mean_sojourn**2, 0.0)

    @property
    def mean_count(self) -> float:
        return self.arrival.rate * self.mean_sojourn

    def count_variance(self) -> float:
        """Each pair of customers that is present is counted by the earlier one, as an arrival during its sojourn."""
        if not self.found.has_moment(2):
            return math.inf
        if self.arrival.poisson:
            return self.mean_count + self.arrival.rate**2 * self.sojourn_variance()
        arrival, same_phase = self.arrival, np.eye(self._phases)
        rates = arrival.ahead_rates.sum(axis=0)[:, None]
        clock = self.tagged.beside_higher.extended(np.pad(np.kron(same_phase, rates), ((0, 0), (0, 1))), self._time)
        by_ahead = []
        for ahead in range(arrival.largest_batch):
            moves, behind = moments_of(arrival.d[ahead + 1 :], 2)
            by_ahead.append(np.hstack([np.kron(same_phase, moves), np.kron(same_phase, behind.sum(axis=1)[:, None])]))
        at_start = self._at_start(np.array(by_ahead), clock)
        if self.tagged.preemptive:
            still_to_add = clock.during(self.service, self.rate)[:, -1]
        else:
            alone = TIME.under(arrival.generator, np.pad(rates, ((0, 0), (0, 1))))
            added = alone.during(self.service, self.rate)[:, -1]
            still_to_add = np.concatenate([np.tile(added[:-2], self._phases), np.full(self._phases, added[-2]), [1.0]])
        pairs = arrival.rate * float(at_start @ still_to_add)
        return max(2 * pairs + self.mean_count - self.mean_count**2, 0.0)
