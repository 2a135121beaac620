"""Q = D[G] for BMAP/G/1, by Newton's method with the derivative of a simpler queue.

With T = E ∫_0^S e^(Qu) du, the equation G = E[e^(Q·S)] reads G − I = T·Q. So Q = D[G] becomes

    D − (I − Γ)·Q = 0,    where Γ = Σ_k D_k·(I + G + … + G^(k−1))·T.

When a burst lasts millions of services, both terms are of the size of the slow rates in D, and so is the rounding
of their difference. In D[G] − Q it would be of the size of the arrival rates, and hide the slow ones.

If service is exponential with mean θ, Newton's step for a residual F solves E = F + Γ·E·(I − θ·Q)⁻¹. The *stand-in*
is such a queue with the same phases, the same load in each, and work of the same variance. It has the same fluid
limit, so its Q is a good start, and its Γ serves for every step.
"""

import math
from itertools import count
from typing import NamedTuple

import numpy as np

from solvers.chains.repeating.cyclic_reduction import cyclic_reduction
from solvers.errors import Inaccurate
from solvers.laws.base import Law
from solvers.numerics import Array, gth
from solvers.numerics.exponentials.occupation import Occupation, OccupationSemigroup
from solvers.numerics.fixed_point import fixed_point, relative_change
from solvers.numerics.floats import flushed
from solvers.queues.shared.stand_in import MOST_VARIABILITY, residual_work
from solvers.traffic.bmap import Bmap

_SMALL_POWER = 1e-2
"""Newton's step is a sum over the powers of Γ. It is only a step, so it ends where their rows sum to this."""
_MOST_DOUBLINGS = 60
"""A Γ whose power 2^60 is not yet small has a spectral radius that a float cannot tell from 1."""
_LEAST_SHARE = 1e-3
"""A step leaves a rate at least this share of what it was, so that none turns negative."""
_SETTLED = 1e-13
"""Unlike the change in a plain iteration, that of a Newton step is about the error before it."""
_FIRST_STEPS, _QUICK_GAIN = 4, 0.35
"""After so many steps, in which the smallest rates find their size, each must shrink the change to this share."""
_PATIENCE = 110
"""The accelerated steps without progress after which rounding is taken to have won. That spans two fresh starts."""
_NEARLY_SETTLED = 1e-11
"""The result is then still a good start, if a step changes no rate by this share of the largest in its row."""
_FLUSH_FROM = 32
"""With fewer phases, looking for subnormal numbers takes longer than multiplying them."""
_FAST_MOVES = 10.0
"""With more phase moves than this in a service, the product Γ·Q loses more digits than it saves."""


class Found(NamedTuple):
    """G. Unless it has `settled`, rounding has blurred the rates that are tiny beside others of their row."""

    g: Array
    settled: bool
    slowness: float
    """About how many times its own change the error of a step of the plain iteration G ← E[e^(D[G]·S)] can be."""


class Newton:
    """The iteration for one queue. Its points are the rates of Q off the diagonal."""

    def __init__(self, arrival: Bmap, service: Law) -> None:
        self.arrival, self.service = arrival, service
        self._mean = residual_work(arrival, service)
        local, up = _stand_in_moves(arrival, service.mean / self._mean)
        up_and_back = up @ cyclic_reduction(np.eye(arrival.phases) / self._mean, local, up)
        self.start = self._latest = gth.off_diagonal(local + up_and_back)
        self._powers = _squares_until_small(self._mean * up_and_back)
        self._true_shape = arrival.largest_batch == 1 and service.moment(2) < MOST_VARIABILITY * service.mean**2
        self._fast_phases = -arrival.generator.diagonal().min() * service.mean > _FAST_MOVES

    def solve(self) -> Found:
        """Raises `Inaccurate` if it does not even come near."""
        try:
            rates, settled = self._rates(), True
        except Inaccurate:
            before = self._latest
            rates, settled = self._step(before), False
            if not (abs(rates - before) <= _NEARLY_SETTLED * rates.max(axis=1, keepdims=True)).all():
                raise
        # The plain iteration converges like the powers of Γ, and the first that is small has this exponent.
        slowness = 2.0 ** len(self._powers) / -math.log(_SMALL_POWER)
        return Found(self._service_under(gth.generator(rates)).end.copy(), settled, slowness)

    def _rates(self) -> Array:
        """Plain steps while they gain quickly. If the stand-in is too unlike the queue, they are accelerated."""
        rates, last_change = self.start, math.inf
        for steps in count():
            image = self._step(rates)
            change = relative_change(rates, image)
            if change < _SETTLED:
                return image
            if steps >= _FIRST_STEPS and not change < _QUICK_GAIN * last_change:
                break
            rates, last_change = image, change
        return fixed_point(self._step, image, "G", _PATIENCE)

    def _service_under(self, q: Array) -> Occupation:
        """G and T."""
        semigroup = OccupationSemigroup(q, self.arrival.event_rate)
        return semigroup.parts(semigroup.settle(self.service.exponentiate(semigroup)))

    def _residual(self, q: Array, g: Array, time: Array) -> Array:
        """F = D[G] − Q."""
        block = total = self.arrival.d[-1]
        for lower in self.arrival.d[-2:0:-1]:
            block = lower + block @ g
            total = total + block
        if self._fast_phases:
            return gth.generator(self.arrival.d[0] + block @ g - q)
        gamma = total @ time
        gamma.flat[:: len(q) + 1] -= 1
        return gth.generator(self.arrival.generator + gamma @ q)

    def _step(self, rates: Array) -> Array:
        """E = Σ_n Γ^n·F·Φ^n with Φ = (I − θ·Q)⁻¹, by doubling the number of terms.

        Where θ is the mean of the residual service, T / E S is a Φ with the same mean and the true shape.
        """
        q = gth.generator(rates)
        g, time = self._service_under(q)
        change = self._residual(q, g, time)
        right = gth.stochastic(time) if self._true_shape else gth.inverse(self._mean * rates, np.ones(len(q)))
        for left in self._powers:
            change += left.dot(change).dot(right)
            right = right.dot(right) if len(q) < _FLUSH_FROM else flushed(right.dot(right))
        self._latest = gth.off_diagonal(np.maximum(rates + change, _LEAST_SHARE * rates))
        return self._latest


def _stand_in_moves(arrival: Bmap, per_customer: float) -> tuple[Array, Array]:
    """The moves without and with an arrival, when each customer counts for `per_customer` single arrivals.

    They come with the moves that bring batches as far as those suffice, and otherwise leave the phase as it is.
    """
    batches, batch_rates = arrival.d[1:].sum(axis=0), arrival.ahead_rates[0]
    wanted = per_customer * arrival.ahead_rates.sum(axis=0)
    share = np.minimum(wanted / np.where(batch_rates > 0, batch_rates, 1.0), 1.0)[:, None]
    up = share * batches + np.diag(np.maximum(wanted - batch_rates, 0))
    return gth.off_diagonal(arrival.d[0] + (1 - share) * batches), up


def _squares_until_small(matrix: Array) -> list[Array]:
    """The matrix to the powers 1, 2, 4, …, up to the last that is not small."""
    squares = [matrix]
    while len(squares) < _MOST_DOUBLINGS:
        matrix = flushed(matrix.dot(matrix))
        if matrix.sum(axis=1).max() < _SMALL_POWER:
            return squares
        squares.append(matrix)
    raise Inaccurate("The queue is too close to instability for G to be found.")
