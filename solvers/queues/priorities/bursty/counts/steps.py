"""Work as a number of steps of a uniformized chain, and how many steps the first entries of a count need."""

import math
from functools import cached_property

import numpy as np

from solvers.laws.base import Law
from solvers.laws.density import Density
from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.exponentials.semigroup import MatrixSemigroup
from solvers.numerics.poisson import poisson_reach
from solvers.numerics.series import Series
from solvers.queues.priorities.bursty.counts.power_series import steps_left
from solvers.queues.priorities.bursty.stein import MOST_UNKNOWNS
from solvers.queues.priorities.bursty.tagged import Tagged

_WHAT = "The law of a class's count"
_LIGHT_LOG_ODDS, _HEAVY_LOG_ODDS = 105.0, 45.0
"""−log of the share of services that may be cut short: 1e-45, and 1e-19 where a heavy tail keeps all figures large."""
_SPARE_STEPS = 24
"""Kept past that cut, since in light traffic the entries of a default report all lie beyond it."""
_LOG_Z = -np.geomspace(0.05, 8, 8)
"""Where Chernoff's bound on the time for so many arrivals is tried."""
_MIXED = 1e-12
"""The powers of a chain have converged once their rows differ by less."""
_MOST_DOUBLINGS = 60

_THIN_PRODUCT = 24
"""For the cost: a product with fewer rows is no quicker."""
_PRODUCTS_TO_ITERATE = 80
"""An equation that is too large to factor takes about this many more products for each coefficient."""
_SPARE_TABLES = 8
"""Besides the table of powers, about as much is held as this many more coefficients would take."""
_WORK_PER_SQUARED_STEP = 100
"""The cost of the law of the steps in a service, over the square of its length."""


class Uniformization:
    """Steps come at `rate`. Work is followed for `count` of them, and the last stands for all later ones."""

    def __init__(self, tagged: Tagged, length: int, rate: float) -> None:
        self.rate = rate
        self._found, self._arrival, self._length = tagged.found, tagged.source.arrival, length
        self._chain = MatrixSemigroup(self._found.cut_out.generator, rate=rate)
        self._log_odds = _LIGHT_LOG_ODDS if self._found.decay else _HEAVY_LOG_ODDS
        batches = [self._reach(source.service, source.arrival.largest_batch) for source in self._found.mix.sources]
        self._longest = max(batches + [self._reach(lower.law, 1) for lower in self._found.lower])
        self.count = int(min(self._longest, self._steps_for_arrivals))
        self._afford()
        self._by_law: dict[Law, Series] = {}

    def in_service(self, law: Law) -> Series:
        """The law of the steps in one service."""
        if law not in self._by_law:
            self._by_law[law] = law.poisson_counts(self.rate, self.count + self._steps_to_mix + 1)
        return self._by_law[law]

    def cut(self, steps: Series) -> Array:
        """Such a law in `count` entries."""
        weights = steps.head.ravel()[: self.count].copy()
        weights[-1] += steps.tails().ravel()[self.count - 1]
        return weights

    def ladder(self, steps: Series) -> Array:
        """[p]: the time within some work at which p steps of it are left, by the phase with no work present.

        Steps past the series are so many that the phase has its stationary law by then.
        """
        chain, free = self._chain, self._found.cut_out.free
        settled = free / free.sum()
        weights, tails, far = steps.head.ravel(), steps.tails().ravel(), steps.beyond().ravel()
        at_last = chain.square(chain.series(weights[self.count :])) + far[0] * settled
        from_last = chain.square(chain.series(tails[self.count - 1 :])) + far[1] * settled
        ladder = steps_left(np.multiply.outer(weights[: self.count], np.eye(len(free))), self._jump, at_last)
        ladder[-1] = from_last
        return ladder / self.rate

    @cached_property
    def _jump(self) -> Array:
        """I + Q / rate."""
        return self._chain.square(self._chain.step(self._chain.identity()))

    def _reach(self, law: Law, services: int) -> float:
        """How many steps so many services can take."""
        if law.decay == 0:
            time = services * _heavy_reach(law)
            return poisson_reach(self.rate * time, self._log_odds) + _SPARE_STEPS if time < math.inf else time
        bound = poisson_reach(self.rate * services * law.horizon(law.decay / 2), self._log_odds)
        if services > 1 or bound > self._steps_for_arrivals:
            return bound + _SPARE_STEPS
        # The bound is loose, so the law itself is read, unless even a quarter of the bound would be refused.
        afford(_WHAT, numbers=bound * self._length * self._found.mix.phases**2 / 4)
        weights = law.weights(self.rate, bound, np.zeros(1))[0]
        return int(np.flatnonzero(weights > math.exp(-self._log_odds))[-1]) + _SPARE_STEPS

    @cached_property
    def _steps_for_arrivals(self) -> int:
        """After this many, more customers have come than the series counts, and further steps change nothing."""
        time = min((self._log_odds - self._length * log_z) / -self._arrival.growth(log_z) for log_z in _LOG_Z)
        return poisson_reach(self.rate * time, self._log_odds)

    @cached_property
    def _steps_to_mix(self) -> int:
        """Those after which the phase has forgotten its start, or the longest service has ended if that is sooner."""
        power = self._jump
        for doublings in range(_MOST_DOUBLINGS):
            if self.count + 2**doublings > self._longest or np.ptp(power, axis=0).max() < _MIXED:
                break
            power = power @ power
        afford(_WHAT, work=float(self.count + 2**doublings) ** 2 * _WORK_PER_SQUARED_STEP)
        return int(2**doublings)

    def _afford(self) -> None:
        """Each coefficient is a convolution and a doubling in the table of powers, and as much again for the work."""
        size, length = self._found.mix.phases + 1, self._length
        product = 2.0 * self.count * size**2 * max(size, _THIN_PRODUCT)
        is_iterated = size * (size - 1) > MOST_UNKNOWNS
        products = length + 2 * math.log2(self.count) + _PRODUCTS_TO_ITERATE * is_iterated
        afford(_WHAT, work=2 * product * length * products, numbers=self.count * size**2 * (length + _SPARE_TABLES))


def _heavy_reach(law: Law) -> float:
    """A time beyond which a negligible share of the law's mean lies. Only a density's tail is known that far out."""
    if not isinstance(law, Density):
        return math.inf
    matters = law.edges * law.survival(law.edges) > math.exp(-_HEAVY_LOG_ODDS) * law.mean
    return math.inf if matters[-1] else float(law.edges[np.flatnonzero(matters)[-1] + 1])
