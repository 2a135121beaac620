"""What the solvers ask of a random time."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from solvers.errors import Unsupported
from solvers.numerics import Array
from solvers.numerics.exponentials.counting import ArrivalCounter
from solvers.numerics.exponentials.semigroup import MatrixSemigroup, Semigroup
from solvers.numerics.inversion.kinks import NO_KINKS, SAME_TIME, Cutoff, Kinks
from solvers.numerics.inversion.tails import Estimate, TailInverter
from solvers.numerics.poisson import NEGLIGIBLE, UNDERFLOW
from solvers.numerics.series import Series


class Law(ABC):
    """A non-negative random time T: a service, an interarrival time, or a delay.

    A delay needs `moment`, `decay`, and `tail_transform` or `sf`. A law that a caller can give as an input
    also has `exponentiate` and `weights`; `Density` derives them all from a density.
    """

    lower = 0.0
    upper = math.inf
    symbol = "G"
    """The letter in Kendall notation."""
    doublings = 8
    """How often the inversion may double its terms. A cheap transform can afford more."""

    @abstractmethod
    def moment(self, order: int) -> float:
        """E[T^order] for order 1 to 3, which may be infinite."""

    def tail_transform(self, s: Array) -> Array:
        """∫ e^(−sx) P(T > x) dx. Unlike 1 − transform(s), it keeps its digits near s = 0."""
        raise Unsupported("This delay is known through its tail, and has no transform.")

    @property
    @abstractmethod
    def decay(self) -> float:
        """The rate at which the tail falls: 0 for a heavy tail, infinite for a bounded law."""

    @cached_property
    def mean(self) -> float:
        return self.moment(1)

    @cached_property
    def variance(self) -> float:
        second = self.moment(2)
        return max(second - self.mean**2, 0.0) if second < math.inf else math.inf

    def transform(self, s: Array) -> Array:
        """E[e^(−sT)]."""
        return np.asarray(1 - s * self.tail_transform(s))

    def log_growth(self, rate: float) -> float:
        """log E[e^(rate·T)]."""
        if rate >= self.decay:
            return math.inf
        with np.errstate(over="ignore", invalid="ignore"):
            excess = rate * float(self.tail_transform(np.array([-rate]))[0].real)
        return math.log1p(excess) if excess > -1 else math.inf

    def kinks(self, cutoff: Cutoff) -> Kinks:
        """The atoms and the jumps of the density."""
        return NO_KINKS

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        """P(T > time). Below `floor`, an error relative to `floor` is enough."""
        if time >= self.upper * (1 - SAME_TIME):
            return Estimate(0.0)
        if time < self.lower * (1 - SAME_TIME):
            return Estimate(1.0)
        if time <= 1e-60:
            return Estimate(1 - float(self.kinks(Cutoff(0.0, 0.0, math.inf)).mass.sum()))
        return self._inverter(time, floor)

    def survival(self, times: Array) -> Array:
        """P(T > t) at many times."""
        flat, result = times.ravel(), np.zeros(times.size)
        for index in np.argsort(flat):
            value, error = self.sf(float(flat[index]), 1e-13 if self.decay else 1e-6)
            if value <= 10 * error:
                break
            result[index] = value
        return result.reshape(times.shape)

    def scaled_tail_transform(self, s: Array, time: float) -> Array:
        """e^(s·time)·tail_transform(s), for laws that can form the product without overflow."""
        return np.asarray(np.exp(s * time) * self.tail_transform(s))

    @cached_property
    def _inverter(self) -> TailInverter:
        return TailInverter(self.scaled_tail_transform, self.decay, self.kinks, self.doublings)

    def exponentiate(self, semigroup: Semigroup) -> Array:
        """E[e^(XT)] for the generator X of `semigroup`."""
        raise Unsupported(f"A {type(self).__name__} is a delay; it cannot serve as the input of a model.")

    def advance(self, moves: Array, rate: float) -> Array:
        """Where a chain with these off-diagonal rates is after T. `rate` bounds its outflows."""
        semigroup = MatrixSemigroup(moves, rate=rate)
        return semigroup.square(semigroup.settle(self.exponentiate(semigroup)))

    def weights(self, rate: float, count: int, s: Array) -> Array:
        """E[e^(−sT)·P(Poisson(rate·T) = n)] for n < count, one row for each s."""
        raise Unsupported(f"A {type(self).__name__} is a delay; it cannot serve as the input of a model.")

    def poisson_counts(self, rate: float, length: int, orders: int = 3) -> Series:
        """The law of the number of Poisson events within T."""
        d = np.array([[[-rate]], [[rate]]])
        counter = ArrivalCounter(d, length, [], math.inf, orders)
        return counter.read(self.exponentiate(counter.semigroup))[0]

    def counts_and_tails(self, rate: float, length: int) -> tuple[Array, Array]:
        """P(n Poisson events within T) and P(more than n), for n < length."""
        counts = self.poisson_counts(rate, length, 1)
        return counts.head.ravel(), counts.tails().ravel()

    def horizon(self, tilt: float) -> float:
        """A time beyond which the law adds nothing, even when weighted by e^(tilt·T)."""
        if self.upper < math.inf:
            return self.upper
        top = min(self.decay, 1e3 / self.mean)
        rates = top * (1 - 0.5 ** np.arange(1, 12))
        growth = np.array([self.log_growth(float(rate)) for rate in rates])
        tilted = [(size + NEGLIGIBLE) / (rate - tilt) for size, rate in zip(growth, rates, strict=True) if rate > tilt]
        return float(min([((growth + UNDERFLOW) / rates).min(), *tilted]))

    def knots(self) -> Array:
        """Times between which P(T > t) is close to a polynomial, up to where it ends."""
        end = self.horizon(0.0)
        start = 1e-7 * min(self.mean, end)
        return np.unique(np.concatenate([[0.0], np.geomspace(start, end, max(120, int(2.5 * math.log(end / start))))]))

    def phase_type(self) -> tuple[Array, Array] | None:
        """The initial vector and the sub-generator, if the law is phase-type."""
        return None

    @property
    def phase_count(self) -> int:
        """The size of `phase_type()` without building it, or 0."""
        return 0

    @property
    def fixed(self) -> bool:
        """Whether the time is always the same."""
        return self.lower == self.upper

    @property
    def exponential(self) -> bool:
        return self.phase_count == 1
