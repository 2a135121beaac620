"""The number of steps T that a Markovian server needs to get through the customers ahead.

In one step the server makes k departures and changes its phase by the block S_k of `service`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.chains.absorbing.drain_closure import ConditionalMoments, closure_error
from solvers.errors import Inaccurate, TooLarge
from solvers.limits import afford
from solvers.measures.count import DEFAULT_LENGTH
from solvers.numerics import Array, gth
from solvers.numerics.exponentials.semigroup import operator
from solvers.numerics.series import Series
from solvers.numerics.series.recursion import Kernel
from solvers.numerics.series.steps import Steps

Needs = Callable[[int], Series]
"""Entry n of needs(length) is the weight, by phase of the service, of needing n + 1 departures."""

_FIRST_CYCLES = 8
"""The first length holds this many periods and largest steps of the service, so that half of it holds several."""
_LONGEST = 4e6
"""The length at which the moments are given up, to bound the time and the memory."""

_FIRST_TAIL_LENGTH = 64
"""The needs listed at first for the tail. Every step costs in proportion, and a longer list means starting again."""
_TAIL_GROWTH = 3
"""The factor by which that list grows. A larger one trades fewer restarts for a longer last list."""
_UNLISTED_SHARE = 1e-8
"""The share of a tail that may come from unlisted needs, which count as never done. It bounds the relative error."""
_MOST_STEPS = 10_000_000
"""The steps after which a tail that has not ended is refused, to bound the list of its values."""
_ENDED = 1e-280
"""A tail under this counts as 0, which stops the steps before their terms become subnormal."""
_STEP_OVERHEAD = 40
"""The cost of copying and adding an entry in one step, in multiplications, for the estimate of work."""
_STEPS_PER_DEPARTURE = 100
"""The most steps per listed departure that the estimate counts; the tail is expected to have ended by then."""


def drain_moments(needs: Needs, service: Steps) -> tuple[float, float]:
    """E[T] and E[T(T + 1)/2].

    Given that n + 1 departures are needed, they are column vectors u_n and v_n over the phases, with

        u_n = 1 + Σ_k S_k·u_(n−k),    v_n = u_n + Σ_k S_k·v_(n−k),

    and 0 for n < 0. Far out u is linear in n and v quadratic, so the moments of `needs` close the sums.
    The length grows until the error of that closure is negligible.
    """
    kernel = _first_step_kernel(service)
    steps_per_departure = 1 / float(gth.stationary(service.total()) @ service.drifts())
    period = max(service.period(), 1)
    length = max(DEFAULT_LENGTH, _FIRST_CYCLES * period, _FIRST_CYCLES * service.highest)
    while length < _LONGEST:
        law = needs(length)
        length = len(law.head)
        u = kernel.run(np.ones((length, service.size)), length)[:length]
        v = kernel.run(u, length)[:length]
        conditional = ConditionalMoments(u, v, steps_per_departure, period)
        moments = conditional.averaged(law)
        error = closure_error(conditional, law, moments)
        if error.is_negligible(length):
            mean, triangular = moments.tolist()
            return mean, triangular
        length = int(length * error.growth())
    raise Inaccurate("The variance of the delay did not settle.")


def _first_step_kernel(service: Steps) -> Kernel:
    """The recursion for u and v, transposed because a `Kernel` works on row vectors."""
    blocks = service.dense()
    no_departure, departures = blocks[0], blocks[1:]
    fundamental = gth.inverse(no_departure, departures.sum(axis=(0, 2)))
    return Kernel.dense(fundamental.T, departures.transpose(0, 2, 1))


@dataclass
class _Progress:
    """After len(tails) − 1 steps, remaining[phase, n] is the weight of still needing n + 1 departures.

    tails[t] is the sum of `remaining` after t steps, and `unlisted` the weight of the needs past its end.
    """

    remaining: Array
    tails: list[float]
    unlisted: float

    @staticmethod
    def at_start(law: Series) -> "_Progress":
        remaining = np.ascontiguousarray(law.head[:, 0].T)
        return _Progress(remaining, [float(remaining.sum())], float(law.beyond()[0].sum()))

    @property
    def length(self) -> int:
        return int(self.remaining.shape[1])


class Drain:
    """P(T > t), by serving the law of `needs` step by step. The steps done are kept for later calls."""

    def __init__(self, needs: Needs, service: Steps) -> None:
        self.needs, self.service = needs, service

    @cached_property
    def _moves(self) -> Array:
        return operator(self.service.matrix.T)

    @cached_property
    def _progress(self) -> _Progress:
        return _Progress.at_start(self.needs(_FIRST_TAIL_LENGTH))

    def __call__(self, steps: int) -> float:
        """P(T > steps), with as many needs listed as that takes."""
        most_served = steps * self.service.highest
        while True:
            tail = float(self.up_to(min(steps, _MOST_STEPS) + 1, 0)[-1])
            progress = self._progress
            if steps > _MOST_STEPS and progress.tails[-1] > _ENDED:
                raise TooLarge(f"The tail of a delay is followed for up to {_MOST_STEPS:,} steps, not {steps:,}.")
            if most_served <= progress.length or progress.unlisted <= _UNLISTED_SHARE * tail:
                return tail
            self._progress = _Progress.at_start(self.needs(min(_TAIL_GROWTH * progress.length, 2 * most_served)))

    def up_to(self, count: int, length: int) -> Array:
        """P(T > t) for t < count. Those who need over `length` departures may count as never done."""
        if length > self._progress.length and self._progress.unlisted:
            self._progress = _Progress.at_start(self.needs(length))
        progress, tails = self._progress, self._progress.tails
        self._afford_steps(count - len(tails))
        while len(tails) < count and tails[-1] > _ENDED:
            self._serve(progress)
        return np.asarray(np.pad(tails[:count], (0, max(count - len(tails), 0))) + progress.unlisted)

    def _afford_steps(self, steps: int) -> None:
        progress = self._progress
        one_step = 2.0 * progress.remaining.size * (len(self.service.change) + _STEP_OVERHEAD)
        afford("The delay this far out", work=min(steps, _STEPS_PER_DEPARTURE * progress.length) * one_step)

    def _serve(self, progress: _Progress) -> None:
        """One step: k departures lower every need by k, and the needs that are met drop out."""
        length = progress.remaining.shape[1]
        served, remaining = self._moves @ progress.remaining, np.zeros_like(progress.remaining)
        for departures, columns in self.service.groups:
            remaining[self.service.phase[columns], : max(length - departures, 0)] += served[columns, departures:]
        progress.remaining = remaining
        progress.tails.append(float(remaining.sum()))
