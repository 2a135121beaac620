"""A class's wait and sojourn as laws, whose tails come from their transforms."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from solvers.laws.atoms import Discrete
from solvers.laws.base import Law
from solvers.laws.composite import mixture, total
from solvers.measures.continuous import Continuous
from solvers.measures.delay import Delay
from solvers.numerics import Array
from solvers.numerics.inversion.kinks import Cutoff, Kinks
from solvers.numerics.inversion.tails import Estimate
from solvers.queues.priorities.bursty.kinks import delay_kinks
from solvers.queues.priorities.bursty.moments import Moments, Tagged
from solvers.queues.priorities.bursty.transforms import Transforms

_FEW_SHIFTS = 8
"""A service of up to this many values is added to the wait value by value."""
_NEARBY = 0.72, 1.5
"""A series serves the times between these multiples of its centre."""


class Delays:
    """What the two laws share."""

    def __init__(self, tagged: Tagged, moments: Moments) -> None:
        self.tagged, self.moments, self.transforms = tagged, moments, Transforms(tagged)
        self.noise: dict[tuple[float, float], dict[float, float]] = {}
        """For each series, by its centre and damping: the squared error that each batch of terms leaves there."""

    @cached_property
    def decay(self) -> float:
        """That of the work found, slowed by the higher classes, unless their own busy period is slower still."""
        cycles = self.transforms.cycles
        work_rate = min(self.tagged.found.decay, cycles.branch)
        return max(cycles.rate_at(work_rate), 0.0) if work_rate else 0.0

    def waiting_time(self) -> Delay:
        return Delay(self.moments.mean_wait, self.moments.wait_variance, lambda: Continuous(self._wait))

    def sojourn_time(self) -> Delay:
        return Delay(self.moments.mean_sojourn, self.moments.sojourn_variance, lambda: Continuous(self._sojourn()))

    @cached_property
    def _wait(self) -> Law:
        return _Wait(self)

    def _sojourn(self) -> Law:
        service = self.tagged.source.service
        if not self.tagged.preemptive and isinstance(service, Discrete) and len(service.values) <= _FEW_SHIFTS:
            return total([self._wait, service])
        return _Sojourn(self)


class _Inverted(Law):
    """The transforms come from an iteration, whose error is added to that of the inversion."""

    def __init__(self, delays: Delays) -> None:
        self.delays, self.tagged = delays, delays.tagged
        self._centres: set[float] = set()

    @property
    def decay(self) -> float:
        return self.delays.decay

    @cached_property
    def repeated(self) -> Law:
        sources = self.tagged.higher.mix.sources or self.tagged.found.mix.sources
        return mixture([source.service for source in sources], [source.arrival.rate for source in sources])

    def _values(self, s: Array, time: float) -> Array:
        raise NotImplementedError

    def tail_transform(self, s: Array) -> Array:
        return self._values(s, 0.0)

    def scaled_tail_transform(self, s: Array, time: float) -> Array:
        scale = np.exp(s * time)
        if np.iscomplexobj(s):
            step = float((s[1] - s[0]).imag)
            noise = abs(scale) * self.delays.transforms(s, time).error * step / math.pi
            self.delays.noise.setdefault((time, float(s[0].real)), {})[float(s[0].imag)] = float(noise @ noise)
            self._centres.add(time)
        return np.asarray(scale * self._values(s, time))

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        if time == 0 and self.lower == 0:
            return Estimate(self._not_instant())
        shared = [centre for centre, _ in self._series_near(time)]
        if shared and self._centres.isdisjoint(shared):
            # The other law has paid for the terms of this series.
            super().sf(shared[-1], floor)
        value, error = super().sf(time, floor)
        noises = [
            math.sqrt(sum(self.delays.noise[centre, damping].values())) * math.exp(damping * (time - centre))
            for centre, damping in self._series_near(time)
        ]
        return Estimate(value, error + max(noises, default=0.0))

    def _series_near(self, time: float) -> list[tuple[float, float]]:
        return [key for key in self.delays.noise if _NEARBY[0] <= time / key[0] <= _NEARBY[1]]

    def _not_instant(self) -> float:
        raise NotImplementedError

    def _beyond_zero(self, own_services: int) -> float:
        """P(T > 0): some work is found, or one of the services ahead or its own takes time."""
        found, source = self.tagged.found, self.tagged.source
        rates = source.arrival.ahead_rates / source.arrival.rate
        idle, busy = (vector.reshape(-1, rates.shape[1]).sum(axis=0) for vector in (found.idle, found.busy))
        instant = (1 - source.service.sf(0.0).value) ** (np.arange(len(rates)) + own_services)
        return min(float((rates @ busy).sum() + (1 - instant) @ rates @ idle), 1.0)


class _Wait(_Inverted):
    def moment(self, order: int) -> float:
        moments = self.delays.moments
        return moments.mean_wait if order == 1 else moments.wait_variance() + moments.mean_wait**2

    def _values(self, s: Array, time: float) -> Array:
        return self.delays.transforms(s, time).wait

    def _not_instant(self) -> float:
        return self._beyond_zero(0)

    def kinks(self, cutoff: Cutoff) -> Kinks:
        return delay_kinks(self.tagged, cutoff, 0)


class _Sojourn(_Inverted):
    def __init__(self, delays: Delays) -> None:
        super().__init__(delays)
        self.lower = self.tagged.source.service.lower

    def moment(self, order: int) -> float:
        moments = self.delays.moments
        return moments.mean_sojourn if order == 1 else moments.sojourn_variance() + moments.mean_sojourn**2

    def _values(self, s: Array, time: float) -> Array:
        return self.delays.transforms(s, time).sojourn

    def _not_instant(self) -> float:
        return self._beyond_zero(1)

    def kinks(self, cutoff: Cutoff) -> Kinks:
        if self.tagged.preemptive:
            return delay_kinks(self.tagged, cutoff, 1)
        wait = delay_kinks(self.tagged, cutoff, 0)
        return wait.convolved(self.tagged.source.service.kinks(cutoff), cutoff) if len(wait) else wait
