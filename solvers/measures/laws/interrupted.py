"""Completion times and busy periods (Daigle, sections 5.1.3 and 6.3), in the terms of stretched.py.

Interruptions come at the rate λ and have the transform B. They differ in whether an interruption can be interrupted:

    completion time:   σ(s) = s + λ·(1 − B(s))
    busy period:       σ(s) = s + λ·(1 − B(σ(s))),   which is Kendall's equation
"""

import math
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from solvers.errors import Inaccurate
from solvers.laws.base import at_real
from solvers.limits import afford
from solvers.measures.laws.stretched import Clusters, Stretched, fill_higher_powers
from solvers.numerics import Array
from solvers.numerics.exponentials.interruptions import WithInterruptions
from solvers.numerics.exponentials.semigroup import Semigroup
from solvers.numerics.floats import LARGEST_LOG_FACTOR, TINY
from solvers.numerics.inversion.kinks import Cutoff, Kinks, merged
from solvers.numerics.poisson import UNDERFLOW, poisson_pmf, poisson_reach
from solvers.numerics.roots import crossing
from solvers.numerics.series.polynomials import composed
from solvers.numerics.series.recursion import divide

_BRANCH_ERROR = 1e-9
"""The relative error of the branch point. s(σ) is flat there, so the decay rate comes out right to rounding."""
_MOST_ROUNDS = 5000
"""Secant steps need a few dozen rounds at most. The rest is for plain steps, which are slow at a load near 1."""
_ROUNDING = 3e-16
"""A miss of this share of σ is rounding, which no step can cut."""
_LARGEST_MISS = 1e-12
"""The relative miss of Kendall's equation that is accepted once no step helps."""
_BACKOFF, _PLAIN_STEP_EVERY = 3, 4
"""A step that fails is tried this many times shorter, and in every so many rounds replaced by the plain step."""
_POINTS_A_COUNT, _LOG_ALIASING, _NUMBERS_A_POINT = 8, 33, 10
"""Cauchy's formula takes so many points for each coefficient, damps the aliases by e^33, and holds so many numbers."""
_CHARGE_PER_PAUSE = 2000
"""The pairs of kinks charged ahead for each number of interruptions, so that a hopeless list is refused at once."""
_LOWER_RATES = 0.7 ** np.arange(1, 50)
"""Further rates for Chernoff's bound, as shares of the least usual one."""


class Interrupted(Stretched):
    """A completion time: interruptions come only while the work is being done. It can serve as a law of service."""

    def stretch(self, s: Array) -> Array:
        return np.asarray(1 + self.rate * self.pause.tail_transform(s))

    def stretch_cumulant(self, order: int) -> float:
        return 1 + self.rate * self.pause.mean if order == 1 else self.rate * self.pause.moment(order)

    @cached_property
    def decay(self) -> float:
        """The rate r at which σ(−r) reaches the singularity of the work's transform."""
        if self.work.decay in (0, math.inf) or self.pause.decay == 0:
            return min(self.work.decay, self.pause.decay)

        def excess(rate: float) -> float:
            return rate * at_real(self.stretch, -rate) - self.work.decay

        return crossing(excess, self.work.decay / 2, self.pause.decay)

    def transform(self, s: Array) -> Array:
        return self.work.transform(s * self.stretch(s))

    def exponentiate(self, semigroup: Semigroup) -> Array:
        tilt = semigroup.tilt
        tilt += self.rate * math.expm1(min(self.pause.log_growth(tilt), LARGEST_LOG_FACTOR)) if tilt else 0.0
        return self.work.exponentiate(WithInterruptions(semigroup, self.rate, self.pause.exponentiate(semigroup), tilt))

    def weights(self, rate: float, count: int, s: Array) -> Array:
        """With no damping they are the counts. With some, they are Taylor coefficients, by Cauchy's formula."""
        if not s.any():
            cluster_rate, sizes, _ = self._cluster_sizes(rate, count)
            return np.tile(composed(self.work.weights(cluster_rate, count, np.zeros(1))[0], sizes), (len(s), 1))
        points = _POINTS_A_COUNT * count
        afford("The transform of a service with its repairs", numbers=_NUMBERS_A_POINT * len(s) * points)
        circle = np.exp(-(_LOG_ALIASING + 2j * math.pi * np.arange(points)) / points)
        values = self.transform(np.add.outer(s, rate * (1 - circle)).ravel()).reshape(len(s), points)
        return np.asarray(np.fft.ifft(values)[:, :count] * np.exp(_LOG_ALIASING / points * np.arange(count)))

    def horizon(self, tilt: float) -> float:
        """At the latest, the longest work and the most interruptions of it, each as long as can be."""
        work = self.work.horizon(math.inf)
        latest = work + poisson_reach(self.rate * work, UNDERFLOW) * self.pause.horizon(math.inf)
        return min(latest, super().horizon(tilt)) if self.decay else latest

    def _chernoff_rates(self) -> Array:
        """The transform grows as an exponential of an exponential, so it overflows far under the decay rate."""
        rates = super()._chernoff_rates()
        return np.append(rates, rates[0] * _LOWER_RATES)

    def _cluster_sizes(self, rate: float, length: int) -> tuple[float, Array, Array]:
        """A cluster is one event during the work, or all those of an interruption that has any."""
        counts, tails = self.pause.counts_and_tails(rate, length + 1)
        cluster_rate = rate + self.rate * float(tails[0])
        sizes, larger = self.rate * counts / cluster_rate, self.rate * tails[:length]
        sizes[0], sizes[1], larger[0] = 0, sizes[1] + rate / cluster_rate, cluster_rate
        return cluster_rate, sizes, larger

    def clusters(self, rate: float, length: int) -> Clusters:
        cluster_rate, sizes, larger = self._cluster_sizes(rate, length)
        powers = np.eye(length)
        for column in range(1, length):
            fill_higher_powers(powers, sizes, column)
            powers[1, column] = sizes[column]
        return Clusters(cluster_rate, powers, larger)

    def kinks(self, cutoff: Cutoff) -> Kinks:
        """Work x meets n interruptions with the probability P(Poisson(rate·x) = n), and ends after x and n pauses."""
        work, pause = self.work.kinks(cutoff), self.pause.kinks(cutoff)
        pause = pause.only(pause.at <= cutoff.time - self.lower)
        most = poisson_reach(self.rate * float(work.at.max(initial=0.0)))
        if pause.mass.any():
            cutoff.spend(_CHARGE_PER_PAUSE * min(most, cutoff.time / (self.pause.lower + TINY)))
        pauses, parts = Kinks.atoms(np.zeros(1), np.ones(1)), []
        for count in range(most + 1):
            parts.append((work * poisson_pmf(np.array(count), self.rate * work.at)).convolved(pauses, cutoff))
            if not len(pauses := pauses.convolved(pause, cutoff)):
                break
        return merged(parts, cutoff)


class BusyPeriod(Stretched):
    """The time to clear `work` and all that arrives meanwhile, at `rate` with services `pause`."""

    def stretch_cumulant(self, order: int) -> float:
        first = 1 / (1 - self.rate * self.pause.mean)
        if order == 1:
            return first
        second = self.rate * self.pause.moment(2) * first**3
        if order == 2:
            return second
        return self.rate * self.pause.moment(3) * first**4 + 3 * second * second / first

    def _inverse(self, sigma: Array) -> Array:
        """Kendall's equation, solved for s."""
        return np.asarray(sigma * (1 - self.rate * self.pause.tail_transform(sigma)))

    @cached_property
    def _branch(self) -> float:
        """The σ ≤ 0 at which s(σ) is least. There σ(s) has its branch point."""
        if self.pause.decay == 0:
            return 0.0

        def value(rate: float) -> float:
            return at_real(self._inverse, -rate)

        zero = crossing(value, 1 / self.pause.mean, self.pause.decay)
        with np.errstate(all="ignore"):
            return -float(minimize_scalar(value, bounds=(0, zero), options={"xatol": _BRANCH_ERROR * zero}).x)

    @cached_property
    def decay(self) -> float:
        sigma = max(self._branch, -self.work.decay)
        return max(-at_real(self._inverse, sigma), 0.0) if sigma else 0.0

    def stretch(self, s: Array) -> Array:
        """σ(s) / s by the secant method. Right of the branch point the root is the only one.

        The miss is s(σ) − s. A step with the slope 1 is the plain iteration of Kendall's equation, a contraction.
        """
        sigma = s + self.rate
        misses, slopes = self._inverse(sigma) - s, np.ones_like(s)
        active = np.arange(len(s))
        for round_ in range(_MOST_ROUNDS):
            point, miss, slope = sigma[active], misses[active], slopes[active]
            trial = point - miss / slope
            trial = np.where(trial.real > self._branch, trial, point - miss)
            trial_miss = self._inverse(trial) - s[active]
            better = abs(trial_miss) < abs(miss)
            sigma[active], misses[active] = np.where(better, trial, point), np.where(better, trial_miss, miss)
            secant = (trial_miss - miss) / np.where(better, trial - point, 1)
            slopes[active] = np.where(better, secant, _slope_after_failure(slope, round_))
            # When even the plain step fails, only rounding is left.
            unfinished = (better | (slope != 1)) & (abs(misses[active]) > _ROUNDING * abs(point))
            if not len(active := active[unfinished]):
                break
        if not (abs(misses) <= _LARGEST_MISS * (abs(sigma) + abs(s))).all():
            raise Inaccurate("The transform of the busy period did not converge.")
        return np.asarray(sigma / s)

    def clusters(self, rate: float, length: int) -> Clusters:
        """Kendall's equation gives θ·p(z) = rate·z + λ·Σ_(k≥1) b_k·p(z)^k, which is solved power by power of z.

        Here θ = σ(rate) is the rate of clusters, and b_k the probability of k clusters in one service.
        """
        cluster_rate = rate * at_real(self.stretch, rate)
        counts, tails = self.pause.counts_and_tails(cluster_rate, length + 1)
        share = self.rate / cluster_rate
        sizes, powers = np.zeros(length + 1), np.eye(length)
        for column in range(1, length):
            fill_higher_powers(powers, sizes, column)
            single_event = rate / cluster_rate if column == 1 else 0.0
            known = share * counts[2 : column + 1] @ powers[2 : column + 1, column] + single_event
            powers[1, column] = sizes[column] = known / (1 - share * counts[1])
        larger = divide(rate * np.eye(1, length)[0], share * (tails[:length] @ powers), cluster_rate / rate)
        return Clusters(cluster_rate, powers, larger)

    def kinks(self, cutoff: Cutoff) -> Kinks:
        """By Takács: work x and n services end the period at t with weight x/t·P(Poisson(rate·t) = n)."""
        work, service = self.work.kinks(cutoff), self.pause.kinks(cutoff)
        parts = [work * np.exp(-self.rate * work.at)]
        ends = work.only(work.at > 0)
        # The factor x is taken in units of the least work, so that the cutoff drops no kink that matters.
        least_work = float(ends.at[0]) if len(ends) else 1.0
        ends = ends * (ends.at / least_work)
        for count in range(1, poisson_reach(self.rate * cutoff.time, UNDERFLOW)):
            if not len(ends := ends.convolved(service, cutoff)):
                break
            weights = least_work / ends.at * poisson_pmf(np.array(count), self.rate * ends.at)
            parts.append(merged([ends * weights], cutoff))
        return merged(parts, cutoff)


def _slope_after_failure(slope: Array, round_: int) -> Array:
    plain_step_due = (round_ + 1) % _PLAIN_STEP_EVERY == 0
    return np.where(plain_step_due | (slope == 1), 1, _BACKOFF * slope)
