"""The busy period of one server: from a service that ends idleness until the system is empty."""

import math
from functools import cache, cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from solvers.errors import Inaccurate, Unsupported
from solvers.laws.base import Law
from solvers.measures.delay import Continuous, Delay
from solvers.measures.laws.compound import Compound
from solvers.measures.laws.interrupted import BusyPeriod
from solvers.measures.results import BusySpell, gap
from solvers.numerics import Array, gth
from solvers.numerics.exponentials.semigroup import MatrixSemigroup
from solvers.numerics.inversion.kinks import Cutoff, Kinks
from solvers.numerics.inversion.tails import Estimate
from solvers.queues.shared.buffer import Buffer
from solvers.queues.shared.decay import Decay
from solvers.queues.shared.service_starts import WorkConserving
from solvers.queues.single_server.unlimited_chain import SingleServer


class _Emptying(Law):
    """The time to empty a finite buffer, from the [level, phase] law `start`."""

    def __init__(self, buffer: Buffer, service: Law, decay: Decay, start: Array, mean: float) -> None:
        self.system = WorkConserving(buffer, service, decay, absorbing=True)
        self.start = np.zeros((buffer.capacity + 1, buffer.phases))
        self.start[: len(start)] = start / start.sum()
        self.mean, self.lower = mean, service.lower

    @cached_property
    def decay(self) -> float:
        """That of the unlimited queue, which a finite buffer can only beat."""
        arrival, service, tilt = self.system.buffer.arrival, self.system.service, self.system.decay.rate
        if not 0 < tilt < math.inf:
            return 0.0
        least = minimize_scalar(
            lambda rate: arrival.growth(service.log_growth(rate)) - rate,
            bounds=(0, tilt * 0.999999),
            options={"xatol": 1e-6 * tilt},
        )
        return max(-float(least.fun), 0.0)

    def moment(self, order: int) -> float:
        if order == 1:
            return self.mean
        # A step along the imaginary axis gives the derivative without subtracting anything.
        step = 1e-12 / self.mean
        count = complex(self.system.starts(np.array([1j * step]), self.start)[0, 1:].sum())
        service = self.system.service
        if not gap(count.real * service.mean, self.mean) < 1e-9:
            raise Inaccurate("The buffer empties too rarely for the variance of its busy period to be computed.")
        return count.real * service.moment(2) - 2 * service.mean * count.imag / step

    def tail_transform(self, s: Array) -> Array:
        parts = [
            self.system.starts(s[low : low + 256], self.start)[:, 1:].sum(axis=(1, 2)) for low in range(0, len(s), 256)
        ]
        return np.asarray(np.concatenate(parts) * self.system.service.tail_transform(s))

    def kinks(self, cutoff: Cutoff) -> Kinks:
        found = self.system.kinks(self.start, cutoff)
        return Kinks(found.at, found.mass[:, 0].sum(axis=1), found.slope[:, 0].sum(axis=1)) if len(found) else found


class _EmptyingUnlimited(_Emptying):
    """The same without a limit: the buffer is doubled until that changes nothing."""

    def __init__(self, solved: SingleServer, start: Array, mean: float) -> None:
        @cache
        def within(capacity: int) -> _Emptying:
            return _Emptying(Buffer(solved.arrival, capacity), solved.service, solved.decay, start, mean)

        self.within, self.capacity = within, 2 * len(start) + 24
        super().__init__(Buffer(solved.arrival, self.capacity), solved.service, solved.decay, start, mean)

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        while True:
            small, large = (self.within(size).sf(time, floor) for size in (self.capacity, 2 * self.capacity))
            if abs(large.value - small.value) <= 1e-7 * max(large.value, floor) + small.error + large.error:
                return large
            self.capacity *= 2

    def kinks(self, cutoff: Cutoff) -> Kinks:
        return self.within(2 * self.capacity).kinks(cutoff)


def finite_busy_period(buffer: Buffer, service: Law, decay: Decay, first_starts: Array, throughput: float) -> BusySpell:
    served = throughput / float(first_starts.sum()) if first_starts.sum() > 1e-290 * throughput else math.inf
    if served == math.inf:
        raise Unsupported("The buffer empties so rarely that the busy period is beyond floating-point numbers.")
    if buffer.capacity == 1:
        return BusySpell(Delay.of(service), 1.0)
    law = _Emptying(buffer, service, decay, first_starts, served * service.mean)
    finite = service.variance < math.inf
    return BusySpell(Delay(law.mean, lambda: law.variance if finite else math.inf, lambda: Continuous(law)), served)


def unlimited_busy_period(solved: SingleServer, utilization: float) -> BusySpell:
    arrival, service, queue = solved.arrival, solved.service, solved.queue
    opening = solved.occupancy(1).first_starts
    rate = float(opening.total().sum())
    mean, served = utilization / rate, arrival.rate / rate
    if arrival.phases == 1 and solved.pause is None:
        batch = service if arrival.poisson else Compound(service, arrival.batch_rates[:, 0])
        return BusySpell(Delay.of(BusyPeriod(queue.first_service or batch, arrival.event_rate, batch)), served)
    if queue.first_service or (solved.pause and opening.beyond()[0].sum() > 1e-20 * rate):
        reason = "Only its mean is computed with a first service, or with a pause that has a very long tail."
        return BusySpell(Delay.moments_only(reason, mean), served)
    start = opening.head[:, 0]

    def variance() -> float:
        return 2 * _time_to_empty(solved) / rate - mean**2 if service.variance < math.inf else math.inf

    return BusySpell(Delay(mean, variance, lambda: Continuous(_EmptyingUnlimited(solved, start, mean))), served)


def _time_to_empty(solved: SingleServer) -> float:
    """E[time until the system is empty; the server is busy], which is rate·E[B²] / 2.

    With `bias` solving Poisson's equation for the work that arrives, work + bias[phase] +
    (1 − load)·time is a martingale. The phase at the end follows from G.
    """
    arrival, service, g = solved.arrival, solved.service, solved.g
    phases, load = arrival.phases, solved.queue.offered_load
    limit = np.outer(np.ones(phases), arrival.stationary) * arrival.event_rate
    bias = np.linalg.solve(limit - arrival.generator, service.mean * arrival.ahead_rates.sum(axis=0) - load)
    semigroup = MatrixSemigroup(np.kron(np.eye(2), solved.clearing) + np.eye(2 * phases, k=phases), [phases] * 2)
    ending = semigroup.square(service.exponentiate(semigroup))[:phases, phases:] @ bias
    length, steady = 21, float(gth.stationary(g) @ ending)
    while True:
        serving = [stage for stage in solved.occupancy(length).stages if stage.serving]
        starts = serving[0].starts + serving[1].starts
        at_end, vector = 0.0, ending
        for level in starts.head[:, 0]:
            at_end, vector = at_end + float(level @ vector), g @ vector
        unseen = float(starts.beyond()[0].sum())
        if unseen * abs(vector - steady).max() <= 1e-13 * arrival.rate * abs(ending).max():
            break
        length *= 4
    waiting = sum(float(stage.during.moments()[1].sum()) for stage in serving)
    work = waiting * service.mean + arrival.rate * service.moment(2) / 2
    now = sum(float(stage.during.total()[0] @ bias) for stage in serving)
    return (work + now - at_end - unseen * steady) / (1 - load)
