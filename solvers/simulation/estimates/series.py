"""The figures of one count or delay among the many of a system's run.

The places of a system settle at very different speeds: the first class may be known well while the last, near its
limit, is not known at all. So each place has its own warm-up dropped, and is judged by itself.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers.errors import Unsupported
from solvers.measures.delay import Delay
from solvers.simulation.runs.system import SystemRun
from solvers.simulation.statistics.batches import Batches, judged
from solvers.simulation.statistics.cells import Cells, CountCells
from solvers.simulation.statistics.histogram import Histogram
from solvers.simulation.statistics.intervals import FEWEST_SIGHTINGS, Estimate, Resolution, mean_estimate, sightings

UNSETTLED = "The run did not settle here within its limit: it holds too few independent stretches to tell anything."
_SELDOM = "Too few customers came here in the run."
_MISSED = "It depends on rare customers, bursts or long times, of which the run met too few."
_COARSE_CLOCK = "The model's times are too far apart for one clock to measure the short ones."
_CLOCK_ERROR = 1e-3
"""The most rounding of the clock, as a share of a delay's rough size. It is under the width of a cell."""
RELAXATIONS = 50
"""A run must last this many relaxation times. In a shorter one, a slow drift may pass the test of correlation."""
_MOST_BLIND_FOR_VARIANCE = 0.05
"""What is rare weighs far more in a variance than in a mean, so it is given only if that adds this little."""


@dataclass(frozen=True)
class Stretch:
    """The part of a run that tells of one place, the customers who left in it, and why it tells nothing, if so."""

    batches: Batches
    customers: float
    doubt: str

    @staticmethod
    def of(run: SystemRun, whole: Batches, delay: str, count: str | None = None, relaxation: float = 0.0) -> "Stretch":
        """`relaxation` is about how long the place takes to forget its state."""
        batches = judged(whole.kept, [delay, count] if count else [delay])
        if run.overflowed or not batches.kept:
            return Stretch(batches, 0.0, UNSETTLED)
        left = batches[delay][:, 0]
        doubts = (
            (not run.latest * np.finfo(float).eps <= _CLOCK_ERROR * run.plan.delays[delay], _COARSE_CLOCK),
            (sightings(left) < FEWEST_SIGHTINGS, _SELDOM),
            (not batches.settled or batches["duration"].sum() < RELAXATIONS * relaxation, UNSETTLED),
        )
        return Stretch(batches, float(left.sum()), next((doubt for holds, doubt in doubts if holds), ""))

    def doubting(self, others: Sequence["Stretch"]) -> "Stretch":
        """With the doubts of the places that it depends on."""
        return replace(self, doubt=next((each.doubt for each in (self, *others) if each.doubt), ""))


@dataclass(frozen=True)
class Allowance:
    """What the model holds and the run has hardly met.

    `blind` is its share of the long run. It may also put the mean `down` or `up` by these amounts. With
    `long_times`, the run's times fall short of their third moment, which drives a variance.
    """

    blind: float = 0.0
    down: float = 0.0
    up: float = 0.0
    long_times: bool = False

    def applied(self, mean: Estimate) -> Estimate:
        """A mean that could be twice what the run found is not resolved."""
        if mean.doubt:
            return mean
        widened = mean.widened(self.down + self.blind * mean.value, self.up + self.blind * mean.value)
        return widened if self.blind + self.up / mean.value < 1 else Estimate.unresolved(_MISSED, widened.low)


@dataclass(frozen=True)
class Series:
    """By the model's structure it lies from `least` to `most`. A `given_mean` stands in place of the run's."""

    name: str
    cells: Cells
    stretch: Stretch
    allowance: Allowance
    least: float = 0.0
    most: float = math.inf
    given_mean: Estimate | None = None

    def read(self, part: str, at: float | None) -> Estimate:
        if part in ("mean", "variance"):
            return self.mean if part == "mean" else self._variance
        if at is not None and part in ("tail", "quantile"):
            return self._histogram.tail(at) if part == "tail" else self._histogram.quantile(at)
        if at is not None and part == "pmf":
            return self._histogram.probability(int(at))
        raise Unsupported(f"A run does not estimate {self.name}.{part}.")

    @cached_property
    def mean(self) -> Estimate:
        if self.least == self.most:
            return Estimate.known(self.least)
        if self.given_mean or self.stretch.doubt:
            return self.given_mean or Estimate.unresolved(self.stretch.doubt, self.least, self.most)
        weights, sums, _ = self.stretch.batches[self.name].T
        return self.allowance.applied(mean_estimate(sums, weights)).within(self.least, self.most)

    @cached_property
    def _spread(self) -> float:
        weight, first, second = self.stretch.batches[self.name].sum(axis=0)
        return max(float(second / weight - (first / weight) ** 2), 0.0)

    @property
    def _variance(self) -> Estimate:
        """A variance has no interval, so it is given only where the run has met what drives it."""
        if self.least == self.most:
            return Estimate.known(0.0)
        if self.mean.doubt or self.mean.value == math.inf:
            return replace(self.mean, low=0.0, high=math.inf)
        long_times = self.allowance.long_times and self.most == math.inf
        if long_times or self.allowance.blind > _MOST_BLIND_FOR_VARIANCE:
            return Estimate.unresolved(_MISSED)
        return Estimate(self._spread, 0.0, math.inf)

    @property
    def _grain(self) -> float:
        """One over the number of independent observations: the variance of the mean over that of one value."""
        weights, sums, _ = self.stretch.batches[self.name].T
        of_mean = (((sums - sums.sum() / weights.sum() * weights) / weights.sum()) ** 2).sum()
        return max(float(of_mean) / self._spread if self._spread else 0.0, 1 / self.stretch.customers)

    @cached_property
    def _histogram(self) -> Histogram:
        doubt, weights = self.stretch.doubt, self.stretch.batches[f"{self.name}.cells"]
        resolution = Resolution(1.0) if doubt else Resolution(self._grain, self.allowance.blind)
        return Histogram(
            self.cells, weights, resolution, self.least, self.most, isinstance(self.cells, CountCells), doubt
        )


@dataclass(frozen=True)
class KnownDelay:
    """A delay that needs no run, such as that at a station where nobody ever comes."""

    delay: Delay

    def read(self, part: str, at: float | None) -> Estimate:
        if at is None:
            return Estimate.known(self.delay.mean if part == "mean" else self.delay.variance)
        return Estimate.known(self.delay.tail(at) if part == "tail" else self.delay.quantile(at))
