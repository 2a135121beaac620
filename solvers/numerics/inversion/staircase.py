"""The rounded steps of a tail that is a sum of services which are all but multiples of one time.

A busy period of nearly equal services falls in steps, far past the time at which a Fourier series stops resolving
them. They come from each frequency ω at which the transform B of a service is real, positive and near 1. After n
services, their height relative to the tail is about |B(iω)|^n / (ω·E S) at most.
"""

import math
from collections.abc import Callable

import numpy as np

from solvers.numerics import Array
from solvers.numerics.floats import TINY
from solvers.numerics.inversion.ripples import SEEN_TO

_CYCLES, _POINTS_A_CYCLE = 16, 16
"""Such frequencies are looked for up to this many cycles in a mean service, and at this many points to a cycle."""
_FEW_SERVICES = 4
"""Before this many mean services, the first series already looks at four cycles to a service."""
_DAMPING = 1e-3
"""The real part of those points, times the mean. It keeps them off the edge of where a heavy tail's B converges."""


class Staircase:
    """For services with the transform `service` and this mean."""

    def __init__(self, service: Callable[[Array], Array], mean: float) -> None:
        frequencies = 2 * math.pi / mean * (np.arange(_CYCLES * _POINTS_A_CYCLE + 1) + 0.5) / _POINTS_A_CYCLE
        values = service(_DAMPING / mean + 1j * frequencies) / service(np.array([_DAMPING / mean])).real
        real_after = np.flatnonzero((values.imag[:-1] * values.imag[1:] <= 0) & (values.real[:-1] > 0))
        self.mean, self.frequencies = mean, frequencies[real_after + 1]
        self.sizes = np.minimum(np.maximum(abs(values[real_after]), abs(values[real_after + 1])), 1)

    def unseen(self, time: float, tail: float, highest: float, negligible: float) -> float:
        """The steps that are too fine for a series up to the frequency `highest`, in a tail of this size at `time`."""
        if time < _FEW_SERVICES * self.mean:
            return 0.0
        above = self.frequencies > SEEN_TO * highest
        return tail * float(self.sizes[above] ** (time / self.mean) @ (1 / (self.frequencies[above] * self.mean)))


class BurstSteps(Staircase):
    """The same in the work that a burst brings, whose batches of up to `batch` come at no more than `rate`.

    The time between two batches blurs the steps, by |rate / (rate + iω)| for each. A step is only as high as the tail
    falls in one service, which is about (1 − log tail) over the number of services at most.
    """

    def __init__(self, service: Callable[[Array], Array], mean: float, rate: float, batch: int) -> None:
        super().__init__(service, mean)
        self.sizes = self.sizes * abs(rate / (rate + 1j * self.frequencies)) ** (1 / batch)

    def unseen(self, time: float, tail: float, highest: float, negligible: float) -> float:
        fall = min((1 - math.log(min(tail + TINY, 1))) * self.mean / time, 1)
        return fall * super().unseen(time, tail, highest, negligible)


class SawTeeth(Staircase):
    """The density jumps by weights[n] after `offset` and n services, for many n in a row.

    Equal jumps of size w, a mean service apart, move the tail by 2w / (ω²·E S) at each of the frequencies.
    """

    def __init__(self, service: Callable[[Array], Array], mean: float, weights: Array, offset: float) -> None:
        super().__init__(service, mean)
        self.weights, self.offset = abs(weights), offset

    def unseen(self, time: float, tail: float, highest: float, negligible: float) -> float:
        services = max(time - self.offset, 0) / self.mean
        spread = _FEW_SERVICES + math.sqrt(services)
        jump = self.weights[max(int(services - spread), 0) : int(services + spread) + 1].max(initial=0.0)
        above = self.frequencies > SEEN_TO * highest
        return float(2 * jump / self.mean * self.sizes[above] ** services @ self.frequencies[above] ** -2)
