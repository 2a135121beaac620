"""The moments of a class's delays and of its count.

A customer waits until the work that it finds is done, and all of the higher classes that come meanwhile. So if a
chain runs in real time beside the phase of the higher classes, and Z is their generator with those busy periods cut
out, then e^(Z·work) is where they stand when the service starts. A *clock* is such a chain that adds up a moment:

    [[0, 1, 0],                           [[D, D′(1)·1, 0],
     [0, 0, 1],  gives t and t²/2, and     [0,       0, 1],  the arrivals by t, and their integral over time.
     [0, 0, 0]]                            [0,       0, 0]]
"""

import math
from functools import cached_property

import numpy as np

from solvers.numerics import Array
from solvers.numerics.series import moments_of
from solvers.queues.priorities.bursty.mix import polynomial
from solvers.queues.priorities.bursty.tagged import Tagged
from solvers.queues.priorities.bursty.triangular import TIME, TOTAL, Triangular, widened


class Moments:
    """Each is worked out when first read, and is infinite if a service's tail is too heavy for it."""

    def __init__(self, tagged: Tagged) -> None:
        self.tagged, self.found, self.higher = tagged, tagged.found, tagged.higher
        self.arrival, self.service, self.rate = tagged.source.arrival, tagged.source.service, tagged.higher.rate
        self._phases = self.higher.mix.phases

    @cached_property
    def _time(self) -> Triangular:
        """The clock for t. Its states are the phases of the higher classes, and last the sum."""
        return self.higher.extended(np.ones((self._phases, 1)), TOTAL)

    def _at_start(self, by_ahead: Array, clock: Triangular) -> Array:
        """The clock's state when a service starts. by_ahead[i] sets it for those with i ahead in their batch."""
        padded = widened(by_ahead, len(clock.matrix))
        source = polynomial(padded, clock.during(self.service, self.rate)) if len(padded) > 1 else padded[0]
        return self.found.expect(source, clock) / self.arrival.rate

    def _after_service(self, clock: Triangular) -> Array:
        """The clock's sum after a service and all that interrupts it, from each state at its start."""
        return clock.during(self.service, self.rate)[:, -1]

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
        return float(self._waited @ self._after_service(self._time))

    @property
    def mean_work_held(self) -> float:
        """The mean work of this class that is present: whole services that wait, and what is left of one begun."""
        if self.tagged.preemptive:
            # The work that is left, integrated over real time, is real time integrated over the work that is done.
            time_per_work = self._time.matrix[:-1, -1:]
            clock = TIME.under(self.higher.generator, widened(time_per_work, 2))
            once_begun = float(self._waited[:-1] @ self._after_service(clock)[: self._phases])
        else:
            once_begun = self.service.moment(2) / 2
        return self.arrival.rate * (self.mean_wait * self.service.mean + once_begun)

    @cached_property
    def _half_square(self) -> tuple[Triangular, Array]:
        """The clock for t²/2, and its state when a service starts."""
        clock = self.higher.extended(np.eye(self._phases, self._phases + 1), self._time)
        return clock, self._at_start(self._arriving, clock)

    def wait_variance(self) -> float:
        if not self.found.has_moment(2):
            return math.inf
        _, at_start = self._half_square
        return max(2 * float(at_start[-1]) - self.mean_wait**2, 0.0)

    def sojourn_variance(self) -> float:
        if not (self.tagged.preemptive and self.found.has_moment(2)):
            return self.wait_variance() + self.service.variance
        clock, at_start = self._half_square
        return max(2 * float(at_start @ self._after_service(clock)) - self.mean_sojourn**2, 0.0)

    @property
    def mean_count(self) -> float:
        return self.arrival.rate * self.mean_sojourn

    def count_variance(self) -> float:
        if not self.found.has_moment(2):
            return math.inf
        if self.arrival.poisson:
            return self.mean_count + self.arrival.rate**2 * self.sojourn_variance()
        return max(2 * self._mean_pairs() + self.mean_count - self.mean_count**2, 0.0)

    def _mean_pairs(self) -> float:
        """E[N·(N − 1)/2]. Each pair that is present is counted by the earlier one, as an arrival during its sojourn.

        The clock's states are the joint phases, then the higher classes' phases for the arrivals, then their integral.
        """
        arrival, same_phase = self.arrival, np.eye(self._phases)
        rates = arrival.ahead_rates.sum(axis=0)[:, None]
        clock = self.tagged.beside_higher.extended(widened(np.kron(same_phase, rates), self._phases + 1), self._time)
        by_ahead = []
        for ahead in range(arrival.largest_batch):
            # Those behind a customer in its own batch are counted from the start.
            moves, behind = moments_of(arrival.d[ahead + 1 :], 2)
            by_ahead.append(np.hstack([np.kron(same_phase, moves), np.kron(same_phase, behind.sum(axis=1)[:, None])]))
        at_start = self._at_start(np.array(by_ahead), clock)
        at_end = self._after_service(clock) if self.tagged.preemptive else self._pairs_after_whole_service(rates)
        return arrival.rate * float(at_start @ at_end)

    def _pairs_after_whole_service(self, rates: Array) -> Array:
        """`_after_service` for that clock, where nothing interrupts. The higher classes' phase then plays no part."""
        sums = self._after_service(TIME.under(self.arrival.generator, widened(rates, 2)))
        from_phases, from_arrivals = sums[:-2], sums[-2]
        return np.concatenate([np.tile(from_phases, self._phases), np.full(self._phases, from_arrivals), [1.0]])
