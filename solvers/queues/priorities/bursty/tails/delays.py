"""A class's wait and sojourn as laws, whose tails come from their transforms."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from functools import cached_property

import numpy as np

from solvers.laws.atoms import Discrete
from solvers.laws.base import Law, require_order
from solvers.laws.composite import mixture, total
from solvers.measures.continuous import Continuous
from solvers.measures.count import quantile_tail
from solvers.measures.delay import Delay
from solvers.numerics import Array
from solvers.numerics.inversion.kinks import Cutoff, Kinks
from solvers.numerics.inversion.tails import EARLIEST_REUSE, LATEST_REUSE, Estimate
from solvers.queues.priorities.bursty.moments import Moments
from solvers.queues.priorities.bursty.tagged import Tagged
from solvers.queues.priorities.bursty.tails.kinks import delay_kinks
from solvers.queues.priorities.bursty.tails.shortcuts import Shortcuts
from solvers.queues.priorities.bursty.tails.transforms import Transformed, Transforms

_FEW_SHIFTS = 8
"""A service of up to this many values is added to the wait value by value."""
_GOOD = 7e-7
"""A tail by shortcuts stands if its error is at most this share, which is a little under what is promised."""
_MOST_DECAYS = 8
"""Up to twice this many times 1 / decay, a saddle that is missed costs at most some digits, as the error will show."""


class _Terms:
    """The terms of the series of both laws. They are kept, since a wait and its sojourn ask for the same ones."""

    def __init__(self, compute: Callable[[Array, float], Transformed]) -> None:
        self._compute, self._known = compute, dict[bytes, Transformed]()
        self._noise: dict[tuple[float, float], float] = defaultdict(float)
        """For each series, by its centre and damping: the squared error that the terms leave at its centre."""

    def __call__(self, s: Array, time: float) -> Transformed:
        """The terms at the points `s` of a series that is centred on `time`."""
        if (key := s.tobytes()) not in self._known:
            found = self._known[key] = self._compute(s, time)
            if time and np.iscomplexobj(s):
                damping, spacing = float(s[0].real), (s[1] - s[0]).imag
                errors = abs(np.exp(s * time)) * found.error * spacing / math.pi
                self._noise[time, damping] += float(errors @ errors)
        return self._known[key]

    def centres_near(self, time: float) -> list[float]:
        return [centre for centre, _ in self._noise if EARLIEST_REUSE <= time / centre <= LATEST_REUSE]

    def error(self, time: float) -> float:
        """The most that they leave in a tail, of all the series that may have given it."""
        near = self.centres_near(time)
        errors = (
            math.sqrt(noise) * math.exp(damping * (time - centre))
            for (centre, damping), noise in self._noise.items()
            if centre in near
        )
        return max(errors, default=0.0)


class Delays:
    """The wait and the sojourn of a class, with what they share: the terms of their series, and their decay rate."""

    def __init__(self, tagged: Tagged, moments: Moments) -> None:
        self.tagged, self.moments, self.transforms = tagged, moments, Transforms(tagged)
        self.terms = _Terms(self.transforms)

    @cached_property
    def shortcuts(self) -> Shortcuts:
        return Shortcuts(self.transforms, self.decay)

    @cached_property
    def quick_terms(self) -> _Terms:
        return _Terms(self.shortcuts)

    @cached_property
    def decay(self) -> float:
        """That of the work found, slowed by the higher classes, unless their own busy period is slower still."""
        cycles = self.transforms.cycles
        work_rate = min(self.tagged.found.decay, cycles.branch)
        return max(cycles.rate_at(work_rate), 0.0) if work_rate else 0.0

    def waiting_time(self) -> Delay:
        return Delay(self.moments.mean_wait, self.moments.wait_variance, lambda: Continuous(self._wait))

    def sojourn_time(self) -> Delay:
        return Delay(self.moments.mean_sojourn, self.moments.sojourn_variance, self._sojourn)

    @cached_property
    def _wait(self) -> Law:
        return _Inverted(self, is_sojourn=False)

    def _sojourn(self) -> Continuous:
        service = self.tagged.source.service
        if not isinstance(service, Discrete):
            return Continuous(_Inverted(self, is_sojourn=True))
        by_values = not self.tagged.preemptive and len(service.values) <= _FEW_SHIFTS
        law = total([self._wait, service]) if by_values else _Inverted(self, is_sojourn=True)
        return _AfterAtoms(law, service, self._wait.sf(0.0).value)


class _AfterAtoms(Continuous):
    """A sojourn whose service has only atoms. If few have to wait, a quantile is often just that of the service."""

    def __init__(self, law: Law, service: Discrete, wait_probability: float) -> None:
        super().__init__(law)
        self._service, self._wait_probability = service, wait_probability

    def quantile(self, probability: float) -> float:
        """That is tried first, since a search would close in on the jump with a new series for each step."""
        service, target = self._service, quantile_tail(probability)
        longer = service.survival(service.values)
        atom = int(np.argmax(longer <= target))
        may_suffice = longer[atom] + service.masses[atom] * self._wait_probability <= target
        time = float(service.values[atom])
        return time if may_suffice and self._tail(time, target) <= target else super().quantile(probability)


class _Inverted(Law):
    """The wait or the sojourn. The terms come from an iteration, whose error is added to that of the inversion."""

    def __init__(self, delays: Delays, is_sojourn: bool) -> None:
        self.delays, self.tagged, self.is_sojourn = delays, delays.tagged, is_sojourn
        self.lower = self.tagged.source.service.lower if is_sojourn else 0.0
        self._centres: set[float] = set()

    @property
    def terms(self) -> _Terms:
        return self.delays.terms

    @property
    def decay(self) -> float:
        return self.delays.decay

    def moment(self, order: int) -> float:
        require_order(order, highest=2)
        moments = self.delays.moments
        mean = moments.mean_sojourn if self.is_sojourn else moments.mean_wait
        if order == 1:
            return mean
        return mean**2 + (moments.sojourn_variance() if self.is_sojourn else moments.wait_variance())

    @cached_property
    def repeated(self) -> Law:
        """A long delay is made of the higher classes' services, or for the first class of its own."""
        sources = self.tagged.higher.mix.sources or self.tagged.found.mix.sources
        return mixture([source.service for source in sources], [source.arrival.rate for source in sources])

    def kinks(self, cutoff: Cutoff) -> Kinks:
        if self.tagged.preemptive or not self.is_sojourn:
            return delay_kinks(self.tagged, cutoff, int(self.is_sojourn))
        wait = delay_kinks(self.tagged, cutoff, 0)
        return wait.convolved(self.tagged.source.service.kinks(cutoff), cutoff) if len(wait) else wait

    def tail_transform(self, s: Array) -> Array:
        return self.scaled_tail_transform(s, 0.0)

    def scaled_tail_transform(self, s: Array, time: float) -> Array:
        is_series = np.iscomplexobj(s) and time
        found = self.terms(s, time) if is_series else self.delays.terms(s, time)
        self._centres.add(time)
        return np.asarray(np.exp(s * time) * (found.sojourn if self.is_sojourn else found.wait))

    @cached_property
    def _quick(self) -> _Quick | None:
        return _Quick(self.delays, self.is_sojourn) if self.delays.shortcuts.pay else None

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        if time == 0 and self.lower == 0:
            return Estimate(self._beyond_zero())
        if self._quick:
            found = self._quick.inverted(time, floor)
            if found.error <= _GOOD * max(found.value, floor):
                return found
        return self.inverted(time, floor)

    def inverted(self, time: float, floor: float) -> Estimate:
        """The tail, with the error of its terms."""
        shared = self.terms.centres_near(time)
        if shared and self._centres.isdisjoint(shared):
            # The other delay has paid for the terms of a series nearby. With that series, this one needs no new terms.
            Law.sf(self, shared[-1], floor)
        value, error = Law.sf(self, time, floor)
        return Estimate(value, error + self.terms.error(time))

    def _beyond_zero(self) -> float:
        """P(T > 0): some work is found, or one of the services ahead or its own takes time."""
        found, source = self.tagged.found, self.tagged.source
        rates = source.arrival.ahead_rates / source.arrival.rate
        idle, busy = (vector.reshape(-1, rates.shape[1]).sum(axis=0) for vector in (found.idle, found.busy))
        services = np.arange(len(rates)) + self.is_sojourn
        all_instant = (1 - source.service.sf(0.0).value) ** services
        return min(float((rates @ busy).sum() + (1 - all_instant) @ rates @ idle), 1.0)


class _Quick(_Inverted):
    """The same by shortcuts, for a first try."""

    @property
    def terms(self) -> _Terms:
        return self.delays.quick_terms

    def scaled_tail_transform(self, s: Array, time: float) -> Array:
        """Real points serve only to find a saddle. Well past the longest service, a lone pole has about the same."""
        if np.isrealobj(s) and self.delays.shortcuts.longest < time / 2 < _MOST_DECAYS / self.decay:
            return np.asarray(np.exp(s * time) / (s + self.decay))
        return super().scaled_tail_transform(s, time)
