"""The law of the time B that one server takes to empty the system, from a given law at the start of a service.

Until then exactly one service is under way. So with N(s) for the transform of the rate of service starts,

    ∫ e^(−st)·P(B > t) dt = N(s)·∫ e^(−st)·P(S > t) dt.
"""

import math
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from solvers.errors import Inaccurate
from solvers.laws.base import Law, in_chunks, require_order
from solvers.measures.results import gap
from solvers.numerics import Array
from solvers.numerics.inversion.kinks import Cutoff, Kinks
from solvers.numerics.inversion.tails import Estimate
from solvers.queues.shared.one_server.buffer import Buffer
from solvers.queues.shared.one_server.decay import Decay
from solvers.queues.shared.one_server.service_starts import WorkConserving
from solvers.traffic.bmap import Bmap

_INSIDE = 0.999999
"""The search for the decay rate stops at this share of the wait's, where the service's transform may be infinite."""
_SEARCH_TOLERANCE = 1e-6
"""The share of that range to which the minimum is located. Its value is then right to about the square of this."""
_COMPLEX_STEP = 1e-12
"""In units of 1 / E B. The error of a complex step goes with its square, and rounding does not grow as it shrinks."""
_MEAN_TOLERANCE = 1e-9
"""N(0)·E S must give the known mean this closely. If not, the equations are too near singular to trust N'(0)."""
_POINTS_PER_CHUNK = 256
"""Points whose equations are eliminated together. More would save numpy calls, and hold a block per level each."""
_SPARE_LEVELS = 24
"""The first buffer that stands in for an unlimited one has this many levels above twice the highest start."""
_SAME_TAIL = 1e-7
"""Two buffers whose tails agree to this share are both large enough. It is what an inversion aims at."""


class Emptying(Law):
    """B in a finite buffer. `start` is proportional to the [level, phase] law at time 0, and `mean` is known."""

    def __init__(self, buffer: Buffer, service: Law, decay: Decay, start: Array, mean: float) -> None:
        self.buffer, self.service, self.wait_decay, self.start = buffer, service, decay, start
        self.equations = WorkConserving(buffer, service, decay, absorbing=True)
        self.mean, self.lower = mean, service.lower

    @cached_property
    def _initial_law(self) -> Array:
        law = np.zeros((self.buffer.capacity + 1, self.buffer.phases))
        law[: len(self.start)] = self.start / self.start.sum()
        return law

    @cached_property
    def decay(self) -> float:
        """That of the unlimited queue, which a finite buffer can only beat: the most of r − χ(E[e^(rS)]) over r."""
        arrival, service, limit = self.buffer.arrival, self.service, self.wait_decay.rate
        if not 0 < limit < math.inf:
            return 0.0
        least = minimize_scalar(
            lambda rate: arrival.growth(service.log_growth(rate)) - rate,
            bounds=(0, limit * _INSIDE),
            options={"xatol": _SEARCH_TOLERANCE * limit},
        )
        return max(-float(least.fun), 0.0)

    @property
    def repeated(self) -> Law:
        return self.service

    def _service_starts(self, s: Array) -> Array:
        """N(s)."""
        return np.asarray(self.equations.starts(s, self._initial_law)[:, 1:].sum(axis=(1, 2)))

    def moment(self, order: int) -> float:
        """E B² = N(0)·E S² − 2·E S·N'(0). As N(ih) ≈ N(0) + ih·N'(0), the derivative needs no subtraction."""
        require_order(order, highest=2)
        if order == 1:
            return self.mean
        service, step = self.service, _COMPLEX_STEP / self.mean
        starts = complex(self._service_starts(np.array([1j * step]))[0])
        if not gap(starts.real * service.mean, self.mean) < _MEAN_TOLERANCE:
            raise Inaccurate("The buffer empties too rarely for the variance of its busy period to be computed.")
        return starts.real * service.moment(2) - 2 * service.mean * starts.imag / step

    def tail_transform(self, s: Array) -> Array:
        starts = in_chunks(self._service_starts, s, _POINTS_PER_CHUNK)
        return np.asarray(starts * self.service.tail_transform(s))

    def kinks(self, cutoff: Cutoff) -> Kinks:
        """P(B ≤ t) is the probability of level 0 at the time t."""
        found = self.equations.kinks(self._initial_law, cutoff)
        if not len(found):
            return found
        return Kinks(found.at, found.mass[:, 0].sum(axis=1), found.slope[:, 0].sum(axis=1))


class EmptyingUnlimited(Emptying):
    """B with no limit: the buffer is doubled until that changes nothing. Later tails start from the size reached."""

    def __init__(self, arrival: Bmap, service: Law, decay: Decay, start: Array, mean: float) -> None:
        self._capacity = 2 * len(start) + _SPARE_LEVELS
        self._by_capacity: dict[int, Emptying] = {}
        super().__init__(Buffer(arrival, self._capacity), service, decay, start, mean)

    def _within(self, capacity: int) -> Emptying:
        if capacity not in self._by_capacity:
            buffer = Buffer(self.buffer.arrival, capacity)
            self._by_capacity[capacity] = Emptying(buffer, self.service, self.wait_decay, self.start, self.mean)
        return self._by_capacity[capacity]

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        while True:
            small = self._within(self._capacity).sf(time, floor)
            large = self._within(2 * self._capacity).sf(time, floor)
            if abs(large.value - small.value) <= _SAME_TAIL * max(large.value, floor) + small.error + large.error:
                return large
            self._capacity *= 2

    def kinks(self, cutoff: Cutoff) -> Kinks:
        return self._within(2 * self._capacity).kinks(cutoff)
