"""What completion times and busy periods share: work that Poisson interruptions draw out.

Each unit of work takes a random time with the transform e^(−σ(s)), independently of the others. So the time to do
work with the transform W has the transform W(σ(s)). The ratio σ(s)/s is called the stretch here; at s = 0 it is the
mean time that a unit of work takes.
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from solvers.laws.base import Law, require_order
from solvers.limits import afford
from solvers.numerics import Array

_WORK_PER_CUBED_COUNT = 10.0
"""The arithmetic operations charged for the table of powers, over the cube of its length."""


class Clusters(NamedTuple):
    """Poisson events in real time, seen on the clock of the work, where those of one interruption come all at once.

    For events at the rate λ, σ(λ·(1 − z)) = rate·(1 − p(z)), where p generates the size of a cluster and p(0) = 0.
    """

    rate: float
    powers: Array
    """Entry [k, n] is the coefficient of z^n in p(z)^k: the probability of n events in k clusters."""
    larger: Array
    """Entry n is the rate of clusters of more than n events: the coefficient of z^n in σ / (1 − z)."""


class Stretched(Law):
    """The time to do `work` when interruptions of law `pause` come at `rate`."""

    def __init__(self, work: Law, rate: float, pause: Law) -> None:
        self.work, self.rate, self.pause = work, rate, pause
        self.lower = work.lower

    @abstractmethod
    def stretch(self, s: Array) -> Array:
        """σ(s) / s."""

    @abstractmethod
    def stretch_cumulant(self, order: int) -> float:
        """Of the time that one unit of work takes, up to order 3. It needs no higher moment of a pause than that."""

    @abstractmethod
    def clusters(self, rate: float, length: int) -> Clusters:
        """The clusters of Poisson events at `rate`, for counts under `length`."""

    @property
    def repeated(self) -> Law:
        return self.pause.repeated or self.pause

    def moment(self, order: int) -> float:
        require_order(order, highest=3)
        stretch, work = self.stretch_cumulant, self.work.moment
        if order == 1:
            return stretch(1) * work(1)
        if order == 2:
            return stretch(1) ** 2 * work(2) + stretch(2) * work(1)
        return stretch(1) ** 3 * work(3) + 3 * stretch(1) * stretch(2) * work(2) + stretch(3) * work(1)

    def tail_transform(self, s: Array) -> Array:
        stretch = self.stretch(s)
        return np.asarray(stretch * self.work.tail_transform(s * stretch))

    def counts_and_tails(self, rate: float, length: int) -> tuple[Array, Array]:
        afford("A queue this long under interruptions", numbers=length**2, work=_WORK_PER_CUBED_COUNT * length**3)
        clusters = self.clusters(rate, length)
        counts, tails = self.work.counts_and_tails(clusters.rate, length)
        return counts @ clusters.powers, np.convolve(clusters.larger / clusters.rate, tails @ clusters.powers)[:length]


def fill_higher_powers(powers: Array, sizes: Array, column: int) -> None:
    """Fill in the coefficient of z^column in p², p³, …, from the lower ones, `sizes`, of p."""
    powers[2 : column + 1, column] = powers[1:column, 1:column] @ sizes[column - 1 : 0 : -1].copy()
