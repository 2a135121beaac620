"""Times that Poisson interruptions stretch: completion times and busy periods."""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from solvers.errors import Inaccurate
from solvers.laws.base import Law
from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.inversion.kinks import Cutoff, Kinks, merged
from solvers.numerics.poisson import UNDERFLOW, poisson_pmf, poisson_reach
from solvers.numerics.renewal import divide
from solvers.numerics.roots import crossing


class _Stretched(Law):
    """The time to do `work` when interruptions of law `pause` come at `rate`.

    The transform is that of the work at σ(s) = s·stretch(s).
    """

    def __init__(self, work: Law, rate: float, pause: Law) -> None:
        self.work, self.rate, self.pause = work, rate, pause
        self.lower = work.lower

    @abstractmethod
    def stretch(self, s: Array) -> Array: ...

    @abstractmethod
    def stretch_moments(self) -> tuple[float, float, float]:
        """The first three cumulants of the time that one unit of work takes."""

    @abstractmethod
    def stretch_series(self, rate: float, length: int) -> tuple[float, Array, Array]:
        """With σ(rate·(1 − z)) = θ·(1 − p(z)) and p(0) = 0: θ, the powers of p, and σ / (1 − z)."""

    def moment(self, order: int) -> float:
        first, second, third = self.stretch_moments()
        work = self.work.moment
        if order == 1:
            return first * work(1)
        if order == 2:
            return first**2 * work(2) + second * work(1)
        return first**3 * work(3) + 3 * first * second * work(2) + third * work(1)

    def tail_transform(self, s: Array) -> Array:
        stretch = self.stretch(s)
        return np.asarray(stretch * self.work.tail_transform(s * stretch))

    def counts_and_tails(self, rate: float, length: int) -> tuple[Array, Array]:
        afford("A queue this long under interruptions", numbers=length**2, work=10.0 * length**3)
        events, powers, slope = self.stretch_series(rate, length)
        counts, tails = self.work.counts_and_tails(events, length)
        return counts @ powers, np.convolve(slope / events, tails @ powers)[:length]


def _next_column(powers: Array, jumps: Array, column: int) -> None:
    """Fill in the coefficient of z^column in p², p³, …, which does not depend on that in p."""
    powers[2 : column + 1, column] = powers[1:column, 1:column] @ jumps[column - 1 : 0 : -1].copy()


class Interrupted(_Stretched):
    """A completion time: interruptions come only while the work is being done."""

    def stretch(self, s: Array) -> Array:
        return np.asarray(1 + self.rate * self.pause.tail_transform(s))

    def stretch_moments(self) -> tuple[float, float, float]:
        return 1 + self.rate * self.pause.mean, self.rate * self.pause.moment(2), self.rate * self.pause.moment(3)

    @cached_property
    def decay(self) -> float:
        if self.work.decay in (0, math.inf) or self.pause.decay == 0:
            return min(self.work.decay, self.pause.decay)

        def excess(rate: float) -> float:
            return rate * float(self.stretch(np.array([-rate]))[0]) - self.work.decay

        return crossing(excess, self.work.decay / 2, self.pause.decay)

    def stretch_series(self, rate: float, length: int) -> tuple[float, Array, Array]:
        counts, tails = self.pause.counts_and_tails(rate, length + 1)
        events = rate + self.rate * float(tails[0])
        jumps, slope = self.rate * counts / events, self.rate * tails[:length]
        jumps[0], jumps[1], slope[0] = 0, jumps[1] + rate / events, events
        powers = np.eye(length)
        for column in range(1, length):
            _next_column(powers, jumps, column)
            powers[1, column] = jumps[column]
        return events, powers, slope

    def kinks(self, cutoff: Cutoff) -> Kinks:
        work, pause = self.work.kinks(cutoff), self.pause.kinks(cutoff)
        pauses, parts = Kinks.atoms(np.zeros(1), np.ones(1)), []
        for count in range(poisson_reach(self.rate * float(work.at.max(initial=0.0))) + 1):
            parts.append((work * poisson_pmf(np.array(count), self.rate * work.at)).convolved(pauses, cutoff))
            if not len(pauses := pauses.convolved(pause, cutoff)):
                break
        return merged(parts, cutoff)


class BusyPeriod(_Stretched):
    """The time to clear `work` and all that arrives meanwhile, at `rate` with services `pause`."""

    def stretch_moments(self) -> tuple[float, float, float]:
        first = 1 / (1 - self.rate * self.pause.mean)
        second = self.rate * self.pause.moment(2) * first**3
        return first, second, self.rate * self.pause.moment(3) * first**4 + 3 * second * second / first

    def _inverse(self, sigma: Array) -> Array:
        """Kendall's equation, solved for s."""
        return np.asarray(sigma * (1 - self.rate * self.pause.tail_transform(sigma)))

    @cached_property
    def _branch(self) -> float:
        """The σ ≤ 0 at which s(σ) is least."""
        if self.pause.decay == 0:
            return 0.0

        def value(rate: float) -> float:
            return float(self._inverse(np.array([-rate]))[0])

        zero = crossing(value, 1 / self.pause.mean, self.pause.decay)
        with np.errstate(all="ignore"):
            return -float(minimize_scalar(value, bounds=(0, zero), options={"xatol": 1e-9 * zero}).x)

    @cached_property
    def decay(self) -> float:
        sigma = max(self._branch, -self.work.decay)
        return max(-float(self._inverse(np.array([sigma]))[0]), 0.0) if sigma else 0.0

    def stretch(self, s: Array) -> Array:
        """σ(s) / s by the secant method. Right of the branch point the root is the only one."""
        sigma = s + self.rate
        gap, slope = self._inverse(sigma) - s, np.ones_like(s)
        active = np.arange(len(s))
        for round_ in range(5000):
            point, miss = sigma[active], gap[active]
            trial = point - miss / slope[active]
            trial = np.where(trial.real > self._branch, trial, point - miss)
            trial_miss = self._inverse(trial) - s[active]
            better = abs(trial_miss) < abs(miss)
            sigma[active], gap[active] = np.where(better, trial, point), np.where(better, trial_miss, miss)
            # The plain step is a contraction, so when even that fails only rounding is left.
            going = (better | (slope[active] != 1)) & (abs(gap[active]) > 3e-16 * abs(point))
            secant = (trial_miss - miss) / np.where(better, trial - point, 1)
            slope[active] = np.where(
                better, secant, np.where((round_ % 4 == 3) | (slope[active] == 1), 1, 3 * slope[active])
            )
            if not len(active := active[going]):
                break
        if not (abs(gap) <= 1e-12 * (abs(sigma) + abs(s))).all():
            raise Inaccurate("The transform of the busy period did not converge.")
        return np.asarray(sigma / s)

    def stretch_series(self, rate: float, length: int) -> tuple[float, Array, Array]:
        events = rate * float(self.stretch(np.array([rate]))[0])
        counts, tails = self.pause.counts_and_tails(events, length + 1)
        share = self.rate / events
        jumps, powers = np.zeros(length + 1), np.eye(length)
        for column in range(1, length):
            _next_column(powers, jumps, column)
            known = share * counts[2 : column + 1] @ powers[2 : column + 1, column] + (column == 1) * rate / events
            powers[1, column] = jumps[column] = known / (1 - share * counts[1])
        return events, powers, divide(rate * np.eye(1, length)[0], share * (tails[:length] @ powers), events / rate)

    def kinks(self, cutoff: Cutoff) -> Kinks:
        """By Takács: work x and n services end the period at t with weight x/t·P(Poisson(rate·t) = n)."""
        work, service = self.work.kinks(cutoff), self.pause.kinks(cutoff)
        parts = [work * np.exp(-self.rate * work.at)]
        running = work.only(work.at > 0)
        scale = float(running.at[0]) if len(running) else 1.0
        running = running * (running.at / scale)
        for count in range(1, poisson_reach(self.rate * cutoff.time, UNDERFLOW)):
            if not len(running := running.convolved(service, cutoff)):
                break
            parts.append(
                merged([running * (scale / running.at * poisson_pmf(np.array(count), self.rate * running.at))], cutoff)
            )
        return merged(parts, cutoff)
