"""Delays of queues with Poisson arrivals, as laws built from other laws (Daigle, chapters 5 and 6)."""

from functools import cached_property

import numpy as np

from solvers.laws.base import Law, at_real, require_order
from solvers.numerics import Array
from solvers.numerics.inversion.kinks import Cutoff, Kinks, merged
from solvers.numerics.roots import crossing
from solvers.numerics.series import sums_beyond
from solvers.numerics.series.recursion import divide


class Residual(Law):
    """What is left of an interval of `law` that a random moment falls into. Its density is P(T > x) / E[T]."""

    def __init__(self, law: Law) -> None:
        self.law, self.upper = law, law.upper

    @property
    def decay(self) -> float:
        return self.law.decay

    def moment(self, order: int) -> float:
        return self.law.moment(order + 1) / ((order + 1) * self.law.mean)

    def transform(self, s: Array) -> Array:
        return np.asarray(self.law.tail_transform(s) / self.law.mean)

    def tail_transform(self, s: Array) -> Array:
        return np.asarray((1 - self.transform(s)) / s)

    def kinks(self, cutoff: Cutoff) -> Kinks:
        atoms = self.law.kinks(cutoff)
        return merged([Kinks.steps(np.append(0, atoms.at), np.append(1, -atoms.mass) / self.law.mean)], cutoff)

    def counts_and_tails(self, rate: float, length: int) -> tuple[Array, Array]:
        """P(n events in the residual) = P(more than n in a whole interval) / (rate·E[T])."""
        series = self.law.poisson_counts(rate, length, 2)
        counts = series.tails().ravel() / (rate * self.law.mean)
        return counts, sums_beyond(counts) + series.beyond()[1, 0, 0] / (rate * self.law.mean)


class GeometricSum(Law):
    """One or more copies of a law without atoms, each followed by another with probability `again`.

    With residual services and the load as `again`, this is the Pollaczek-Khinchine wait of a
    customer who has to wait. For the transform L of `law`, its transform is (1 − again)·L / (1 − again·L).
    """

    def __init__(self, law: Law, again: float) -> None:
        self.law, self.again = law, again

    @cached_property
    def decay(self) -> float:
        """The pole of the transform, where again·L(−decay) = 1."""
        if self.law.decay == 0:
            return 0.0

        def excess(rate: float) -> float:
            return self.again * at_real(self.law.transform, -rate) - 1

        return crossing(excess, 1 / self.mean, self.law.decay)

    def moment(self, order: int) -> float:
        require_order(order, highest=2)
        first = self.law.mean / (1 - self.again)
        return first if order == 1 else self.law.moment(2) / (1 - self.again) + 2 * self.again * first * first

    def tail_transform(self, s: Array) -> Array:
        tail = self.law.tail_transform(s)
        return np.asarray(tail / (1 - self.again + self.again * s * tail))

    def kinks(self, cutoff: Cutoff) -> Kinks:
        """Only a single copy has any: the sum of two densities is continuous."""
        return self.law.kinks(cutoff) * (1 - self.again)

    def counts_and_tails(self, rate: float, length: int) -> tuple[Array, Array]:
        """The transform at s = rate·(1 − z), divided out as a power series in z."""
        counts, tails = self.law.counts_and_tails(rate, length)
        stay = 1 / (1 - self.again + self.again * tails[0])
        return divide((1 - self.again) * counts, self.again * counts, stay), divide(tails, self.again * counts, stay)
