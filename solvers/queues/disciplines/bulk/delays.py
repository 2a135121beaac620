"""The wait and the sojourn under bulk service.

A customer comes within a window or while the server is free. It waits until the window ends, and then while its
batch is held. Its sojourn adds n·d, which depends on that wait through the size n of its batch, and then S, which does
not. So both delays are the wait plus n times a `step`, which is 0 or d, plus an independent time.
"""

import math

import numpy as np

from solvers.laws.atoms import ZERO, Discrete
from solvers.laws.base import Law
from solvers.laws.composite import mixture, total
from solvers.measures.delay import Continuous, Delay
from solvers.numerics import Array
from solvers.numerics.floats import LEAST
from solvers.queues.disciplines.bulk.density import Density, density_parts
from solvers.queues.disciplines.bulk.moments import delay_moments, groups_of
from solvers.queues.disciplines.bulk.window import Window


class BulkDelays:
    """The two delays, and the probability of a wait. So many of their moments are finite: 0, 1 or 2."""

    def __init__(self, window: Window, finite_moments: int) -> None:
        self.window, self.chain, self.rule = window, window.chain, window.rule
        self._finite_moments, self._groups = finite_moments, groups_of(window)
        self._customers = sum(float(group.count.sum()) for group in self._groups)

    @property
    def wait_probability(self) -> float:
        """Only the customer who completes a held batch does not wait. A window brings min(q, b) customers."""
        chain, size = self.chain, self.rule.size
        in_windows = float(chain.waiting @ np.arange(size + 1)) + size * chain.overfull
        return min((in_windows + float(chain.idle[:-1].sum())) / self._customers, 1.0)

    def delay(self, step: float, after: Law) -> Delay:
        """The wait, plus `step` for each customer of the batch, plus the independent time `after`."""
        mean, variance = self._moments(step)
        return Delay(
            mean + after.mean, lambda: variance + after.variance, lambda: Continuous(self._law(step, after, mean))
        )

    def _moments(self, step: float) -> tuple[float, float]:
        if self._finite_moments < 1:
            return math.inf, math.inf
        mean, variance = delay_moments(self._groups, self._customers, step)
        return mean, variance if self._finite_moments > 1 else math.inf

    def _law(self, step: float, after: Law, mean: float) -> Law:
        """A mixture of the atoms and of the rest, which is inverted. A fixed `after` only shifts it."""
        laws, weights = [], []
        times, masses = self._atoms(step)
        if masses.any():
            laws.append(total([Discrete(times, masses), after]))
            weights.append(float(masses.sum()))
        shift, inverted = (after, ZERO) if after.fixed else (ZERO, after)
        for part in density_parts(Density(self.window, step, mean), inverted, self._customers):
            if part.customers > LEAST:
                laws.append(total([total([shift, part.starts_at]), part]))
                weights.append(part.customers)
        return mixture(laws, weights)

    def _atoms(self, step: float) -> tuple[Array, Array]:
        """The times and masses for those who, at a free server, complete the minimum or wait out the linger."""
        rule = self.rule
        batch = np.arange(1 if rule.linger else rule.minimum, rule.minimum + 1)
        return rule.linger * (batch < rule.minimum) + step * batch, self.chain.idle[batch - 1]
