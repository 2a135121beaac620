"""What the solvers ask of a random time.

Transforms are Laplace-Stieltjes transforms. They take a vector `s`, real or complex, and give one value for each entry.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NoReturn

import numpy as np
import numpy.typing as npt

from solvers.errors import Unsupported
from solvers.numerics import Array
from solvers.numerics.exponentials.counting import ArrivalCounter
from solvers.numerics.exponentials.semigroup import MatrixSemigroup, Semigroup
from solvers.numerics.floats import TINY
from solvers.numerics.inversion.kinks import NO_KINKS, SAME_TIME, Cutoff, Kinks
from solvers.numerics.inversion.ripples import Ripples
from solvers.numerics.inversion.staircase import Staircase
from solvers.numerics.inversion.tails import Estimate, TailInverter
from solvers.numerics.poisson import NEGLIGIBLE, UNDERFLOW
from solvers.numerics.series import Series

_INSTANT = 1e-60
"""The tail up to this time is the tail at 0. An inversion works at s ≈ 1/time, whose powers would overflow."""
_LIGHT_FLOOR, _HEAVY_FLOOR = 1e-13, 1e-6
"""How far down `survival` follows a tail. A heavy tail has no saddle point to invert at, so it ends sooner."""
_NOISE_MARGIN = 10
"""A tail within this factor of its error is noise, and so is the tail at every later time."""
_STEEPEST_RATE = 1e3
"""Chernoff's bound is tried at no rate above this over the mean, for a tail that falls faster than any exponential."""
_CHERNOFF_SHARES = 1 - 0.5 ** np.arange(1, 12)
"""The rates at which the bound is tried, as shares of the decay rate. The best one usually lies just under it."""
_FIRST_KNOT = 1e-7
"""The first knot after 0, as a share of the mean. The panel before it holds too little for its shape to matter."""
_KNOTS_PER_E = 2.5
"""Knots for each factor e of time, which puts neighbours a factor 1.5 apart."""
_FEWEST_KNOTS = 120
"""A short range still gets this many knots, as a light tail falls through hundreds of decades within it."""
_STEPS_BETWEEN_KNOTS = 16
"""A table for sampling has this many steps between two knots, which leaves the moments right to about 1e-4."""
_JUST_BEFORE = 1 - 1e-8
"""A table also has each knot times this, so that an atom at a knot is not spread over a whole step."""


def require_order(order: int, highest: int) -> None:
    """For the `moment` of a delay, which has formulas for the first few orders only."""
    if order > highest:
        raise Unsupported(f"The moment of order {order} of this delay is not computed.")


def at_real(transform: Callable[[Array], Array], s: float) -> float:
    """A transform at one real point."""
    return float(transform(np.array([s]))[0].real)


def in_chunks(function: Callable[[Array], Array], s: Array, size: int) -> Array:
    """function(s), taken `size` points at a time to bound the memory that it needs."""
    size = max(size, 1)
    return np.concatenate([function(s[start : start + size]) for start in range(0, len(s), size)])


def choose(rng: np.random.Generator, probabilities: Array, size: int) -> npt.NDArray[np.intp]:
    """Random indices with these probabilities."""
    return np.searchsorted(np.cumsum(probabilities)[:-1], rng.random(size), side="right")


class Law(ABC):
    """A non-negative random time T: a service, an interarrival time, or a delay.

    A delay needs `moment`, `decay`, and `tail_transform` or `sf`. A law that a caller can give as an input
    also has `exponentiate` and `weights`; `Density` derives them all from a density.
    """

    lower = 0.0
    upper = math.inf
    """T lies between `lower` and `upper`."""
    symbol = "G"
    """The letter in Kendall notation."""
    doublings = 8
    """How often the inversion may double its terms. A cheap transform can afford more."""

    @abstractmethod
    def moment(self, order: int) -> float:
        """E[T^order], which may be infinite. An input law has every order. A delay refuses those that it lacks."""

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
            excess = rate * at_real(self.tail_transform, -rate)
        return math.log1p(excess) if excess > -1 else math.inf

    def kinks(self, cutoff: Cutoff) -> Kinks:
        """The atoms and the jumps of the density."""
        return NO_KINKS

    def ripples(self) -> Ripples | None:
        """What may make the tail ripple far from 0, more finely than an inversion would look."""
        step = self.repeated
        # The steps from a law that is all atoms are listed among the kinks.
        if step is None or step.exponential or not 0 < step.mean < math.inf or step.atom_share > 1 - SAME_TIME:
            return None
        with np.errstate(all="ignore"):
            return Staircase(step.transform, step.mean)

    @property
    def repeated(self) -> Law | None:
        """The time of which a delay is made up by a random number of copies, if there is one."""
        return None

    @property
    def atom_share(self) -> float:
        """The probability of all the atoms of a law that is given as an input."""
        return float(self.kinks(Cutoff(math.inf, 0.0, math.inf)).mass.sum())

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        """P(T > time). Below `floor`, an error relative to `floor` is enough."""
        if time >= self.upper * (1 - SAME_TIME):
            return Estimate(0.0)
        if time < self.lower * (1 - SAME_TIME):
            return Estimate(1.0)
        if time <= max(self.lower, _INSTANT):
            first_atom = self.kinks(Cutoff(time=self.lower * (1 + SAME_TIME), mass=0.0, slope=math.inf))
            return Estimate(1 - float(first_atom.mass.sum()))
        return self._inverter(time, floor)

    def summed_cdf(self, time: float) -> float | None:
        """P(T ≤ time) as a sum of positive terms, so that a small one has its digits. None if there is no such sum."""
        return 1.0 if time >= self.upper else None

    def survival(self, times: Array) -> Array:
        """P(T > t) at many times."""
        flat, result = times.ravel(), np.zeros(times.size)
        for index in np.argsort(flat):
            value, error = self.sf(float(flat[index]), _LIGHT_FLOOR if self.decay else _HEAVY_FLOOR)
            if value <= _NOISE_MARGIN * error:
                break
            result[index] = value
        return result.reshape(times.shape)

    def scaled_tail_transform(self, s: Array, time: float) -> Array:
        """e^(s·time)·tail_transform(s), for laws that can form the product without overflow."""
        return np.asarray(np.exp(s * time) * self.tail_transform(s))

    @cached_property
    def _inverter(self) -> TailInverter:
        return TailInverter(self.scaled_tail_transform, self.decay, self.kinks, self.doublings, self.ripples())

    def _refuse_as_input(self) -> NoReturn:
        raise Unsupported(f"A {type(self).__name__} is a delay; it cannot serve as the input of a model.")

    def exponentiate(self, semigroup: Semigroup) -> Array:
        """E[e^(XT)] for the generator X of `semigroup`, as one of its elements."""
        self._refuse_as_input()

    def advance(self, moves: Array, rate: float) -> Array:
        """Where a chain with these off-diagonal rates is after T. `rate` bounds its outflows."""
        semigroup = MatrixSemigroup(moves, rate=rate)
        return semigroup.square(semigroup.settle(self.exponentiate(semigroup)))

    def weights(self, rate: float, count: int, s: Array) -> Array:
        """E[e^(−sT)·P(Poisson(rate·T) = n)] for n < count, one row for each s."""
        self._refuse_as_input()

    def poisson_counts(self, rate: float, length: int, orders: int = 3) -> Series:
        """The law of the number of Poisson events within T, with `orders` binomial moments beyond `length`."""
        poisson_as_bmap = np.array([[[-rate]], [[rate]]])
        counter = ArrivalCounter(poisson_as_bmap, length, [], math.inf, orders)
        return counter.read(self.exponentiate(counter.semigroup))[0]

    def counts_and_tails(self, rate: float, length: int) -> tuple[Array, Array]:
        """P(n Poisson events within T) and P(more than n), for n < length."""
        counts = self.poisson_counts(rate, length, 1)
        return counts.head.ravel(), counts.tails().ravel()

    def horizon(self, tilt: float) -> float:
        """A time beyond which the law adds nothing, even when weighted by e^(tilt·T).

        By Chernoff's bound, E[e^(tilt·T); T > t] ≤ E[e^(rT)]·e^(−(r − tilt)·t) for any r > tilt. The horizon is the
        first time at which some r makes this negligible, or at which the plain tail underflows.
        """
        if self.upper < math.inf:
            return self.upper
        rates = self._chernoff_rates()
        log_growth = np.array([self.log_growth(float(rate)) for rate in rates])
        underflows_at = ((log_growth + UNDERFLOW) / rates).min()
        steeper = rates > tilt
        negligible_at = (log_growth[steeper] + NEGLIGIBLE) / (rates[steeper] - tilt)
        return float(min([underflows_at, *negligible_at]))

    def _chernoff_rates(self) -> Array:
        return np.asarray(min(self.decay, _STEEPEST_RATE / self.mean) * _CHERNOFF_SHARES)

    def knots(self) -> Array:
        """Times between which P(T > t) is close to a polynomial, up to where it ends."""
        end = self.horizon(0.0)
        start = _FIRST_KNOT * min(self.mean, end)
        count = max(_FEWEST_KNOTS, int(_KNOTS_PER_E * math.log(end / start)))
        return np.union1d([0.0], np.geomspace(start, end, count))

    def fine_knots(self) -> Array:
        """Times between which P(T > t) is close to a straight line."""
        knots = self.knots()
        places = np.arange((len(knots) - 1) * _STEPS_BETWEEN_KNOTS + 1) / _STEPS_BETWEEN_KNOTS
        return np.union1d(np.interp(places, np.arange(len(knots)), knots), knots * _JUST_BEFORE)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        """Independent draws of T. Any law has them by inversion: −log P(T > t) at t = T is exponential."""
        times, hazards = self._hazard_table
        return np.asarray(np.clip(np.interp(rng.standard_exponential(size), hazards, times), self.lower, self.upper))

    @cached_property
    def _hazard_table(self) -> tuple[Array, Array]:
        times = self.fine_knots()
        return times, np.maximum.accumulate(-np.log(np.clip(self.survival(times), TINY, 1)))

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
