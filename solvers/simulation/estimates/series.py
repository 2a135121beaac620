"""The figures of one count or delay of a run: its mean, variance, tails and quantiles.

The places of a system settle at very different speeds: the first class may be known well while the last, near its
limit, is not known at all. So each place has its own warm-up dropped, and is judged by itself.
"""

import math
from abc import ABC, abstractmethod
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
MOST_MISSED_FOR_VARIANCE = 0.05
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
        if not run.latest * np.finfo(float).eps <= _CLOCK_ERROR * run.plan.delays[delay]:
            doubt = _COARSE_CLOCK
        elif sightings(left) < FEWEST_SIGHTINGS:
            doubt = _SELDOM
        elif not batches.settled or batches["duration"].sum() < RELAXATIONS * relaxation:
            doubt = UNSETTLED
        else:
            doubt = ""
        return Stretch(batches, float(left.sum()), doubt)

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


class Observed(ABC):
    """A count or a delay, which the batches of `stretch` hold under `name`. The model keeps it from `least` to `most`.

    A subclass says how its mean is found, when its variance is in doubt, and how small a share can escape the run.
    """

    name: str
    cells: Cells
    stretch: Stretch
    least: float
    most: float

    @abstractmethod
    def _estimated_mean(self) -> Estimate: ...

    @abstractmethod
    def _doubt_of_variance(self) -> str:
        """It is asked only of a run with no doubt."""

    @abstractmethod
    def _resolution(self) -> Resolution:
        """It is asked only of a run with no doubt."""

    def read(self, part: str, at: float | None) -> Estimate:
        """`part` is the last step of a measure, such as `mean` or `quantile`."""
        if part == "mean":
            return self.mean
        if part == "variance":
            return self.variance
        if part == "tail" and at is not None:
            return self._histogram.tail(at)
        if part == "quantile" and at is not None:
            return self._histogram.quantile(at)
        if part == "pmf" and at is not None:
            return self._histogram.probability(int(at))
        raise Unsupported(f"A run does not estimate {self.name}.{part}.")

    @cached_property
    def mean(self) -> Estimate:
        return Estimate.known(self.least) if self.least == self.most else self._estimated_mean()

    @property
    def variance(self) -> Estimate:
        """A variance has no interval, so it is given only where the run has met what drives it."""
        if self.least == self.most:
            return Estimate.known(0.0)
        if self.mean.doubt or self.mean.value == math.inf:
            return replace(self.mean, low=0.0, high=math.inf)
        if doubt := self.stretch.doubt or self._doubt_of_variance():
            return Estimate.unresolved(doubt)
        return Estimate(self._variance_in_run, 0.0, math.inf)

    @cached_property
    def _variance_in_run(self) -> float:
        _, variance = self.stretch.batches.moments(self.name)
        return variance

    @cached_property
    def _histogram(self) -> Histogram:
        doubt, weights = self.stretch.doubt, self.stretch.batches[f"{self.name}.cells"]
        resolution = Resolution(1.0) if doubt else self._resolution()
        whole = isinstance(self.cells, CountCells)
        return Histogram(self.cells, weights, resolution, self.least, self.most, whole, doubt)


@dataclass(frozen=True)
class Series(Observed):
    """One whose figures are those of the run, widened by an `allowance`. A `given_mean` replaces the run's."""

    name: str
    cells: Cells
    stretch: Stretch
    allowance: Allowance
    least: float = 0.0
    most: float = math.inf
    given_mean: Estimate | None = None

    def _estimated_mean(self) -> Estimate:
        if self.given_mean:
            return self.given_mean
        if self.stretch.doubt:
            return Estimate.unresolved(self.stretch.doubt, self.least, self.most)
        weights, sums, _ = self.stretch.batches[self.name].T
        return self.allowance.applied(mean_estimate(sums, weights)).within(self.least, self.most)

    def _doubt_of_variance(self) -> str:
        long_times = self.allowance.long_times and self.most == math.inf
        return _MISSED if long_times or self.allowance.blind > MOST_MISSED_FOR_VARIANCE else ""

    def _resolution(self) -> Resolution:
        return Resolution(self._grain, self.allowance.blind)

    @property
    def _grain(self) -> float:
        """One over the number of independent observations: the variance of the mean over that of one value."""
        weights, sums, _ = self.stretch.batches[self.name].T
        residuals = (sums - sums.sum() / weights.sum() * weights) / weights.sum()
        of_mean, of_one = float((residuals**2).sum()), self._variance_in_run
        return max(of_mean / of_one if of_one else 0.0, 1 / self.stretch.customers)


@dataclass(frozen=True)
class KnownDelay:
    """A delay that needs no run, such as that at a station where nobody ever comes."""

    delay: Delay

    def read(self, part: str, at: float | None) -> Estimate:
        if at is None:
            return Estimate.known(self.delay.mean if part == "mean" else self.delay.variance)
        return Estimate.known(self.delay.tail(at) if part == "tail" else self.delay.quantile(at))
