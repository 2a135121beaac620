"""How many packets come, or can leave, in each slot."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from solvers.errors import TooLarge
from solvers.laws.base import Law
from solvers.limits import afford
from solvers.numerics import Array, gth
from solvers.numerics.poisson import NEGLIGIBLE, UNDERFLOW, poisson_pmf, poisson_reach
from solvers.numerics.roots import perron_root
from solvers.numerics.series import Series, convolve
from solvers.numerics.steps import Steps
from solvers.traffic.matrices import only_closed_class
from solvers.traffic.occupancy import occupancies, occupancy_count, with_one_more

_FAR_ORDERS = 4


class SlotProcess(ABC):
    """A count in each slot, perhaps driven by a Markov chain of phases."""

    phases = 1
    finite_moments = 3
    symbol = "G"

    @property
    @abstractmethod
    def mean(self) -> float: ...

    @abstractmethod
    def log_growth(self, log_z: float) -> float:
        """The rate per slot at which E[z^total] grows."""

    @abstractmethod
    def steps(self, log_z: float, reach: int) -> Steps:
        """The counts that matter when weighted by z^count. A tail past `reach` may become moments."""


class IndependentCounts(SlotProcess):
    """Counts that are independent from slot to slot."""

    @abstractmethod
    def series(self, log_z: float, reach: int) -> Series: ...

    def steps(self, log_z: float, reach: int) -> Steps:
        return Steps.from_series(self.series(log_z, reach))


def _trimmed(pmf: Array, log_z: float) -> Series:
    with np.errstate(divide="ignore"):
        size = np.log(pmf) + log_z * np.arange(len(pmf))
    return Series.scalar(pmf[: np.flatnonzero(size >= size.max() - NEGLIGIBLE)[-1] + 5])


class Counts(IndependentCounts):
    """Entry k of `probabilities` is that of k packets."""

    def __init__(self, probabilities: Sequence[float] | Array) -> None:
        self.pmf = np.trim_zeros(np.asarray(probabilities, dtype=float), "b") / math.fsum(probabilities)
        self.symbol = "D" if np.count_nonzero(self.pmf) == 1 else "G"

    @staticmethod
    def fixed(value: int) -> Counts:
        afford("This count", numbers=value)
        return Counts(np.eye(1, value + 1, value)[0])

    @property
    def mean(self) -> float:
        return float(self.pmf @ np.arange(len(self.pmf)))

    def log_growth(self, log_z: float) -> float:
        values = np.flatnonzero(self.pmf)
        if abs(log_z) * values[-1] < 1:
            return math.log1p(self.pmf[values] @ np.expm1(log_z * values))
        return float(logsumexp(log_z * values + np.log(self.pmf[values])))

    def series(self, log_z: float, reach: int) -> Series:
        return Series.scalar(self.pmf)


class Binomial(Counts):
    def __init__(self, trials: int, probability: float) -> None:
        afford("This count", numbers=8 * trials)
        k = np.arange(trials + 1)
        # Two Poisson counts, given their sum, are binomial; this form keeps its digits.
        super().__init__(poisson_pmf(k, trials * probability) * poisson_pmf(trials - k, trials * (1 - probability)))

    def series(self, log_z: float, reach: int) -> Series:
        return _trimmed(self.pmf, log_z) if len(self.pmf) > 200 else Series.scalar(self.pmf)


class MixedPoisson(IndependentCounts):
    """Poisson events at `rate` during a time of law `duration`."""

    def __init__(self, rate: float, duration: Law) -> None:
        self.rate, self.duration = rate, duration
        self.finite_moments = sum(duration.moment(order) < math.inf for order in (1, 2, 3))

    @property
    def mean(self) -> float:
        return self.rate * self.duration.mean

    def log_growth(self, log_z: float) -> float:
        rate = self.rate * math.expm1(min(log_z, 700))
        if rate * self.duration.mean > -1:
            return self.duration.log_growth(rate) if rate else 0.0
        if self.duration.lower == self.duration.upper:
            return rate * self.duration.mean
        return math.log(float(self.duration.weights(-rate, 1, np.zeros(1))[0, 0]) + 1e-320)

    def series(self, log_z: float, reach: int) -> Series:
        log_z = min(log_z, 200)
        events = self.rate * self.duration.horizon(self.rate * math.expm1(log_z))
        length = min(poisson_reach(events * math.exp(log_z)), poisson_reach(events, UNDERFLOW)) + 4
        if length > max(reach, 20 * self.mean) and self.duration.upper == math.inf:
            return self.duration.poisson_counts(self.rate, max(reach, int(20 * self.mean)), _FAR_ORDERS)
        afford("This count", numbers=8 * length)
        return _trimmed(self.duration.weights(self.rate, length, np.zeros(1))[0], log_z)


def _log_perron(log_entries: Array) -> float:
    top = float(log_entries.max())
    root = perron_root(np.exp(log_entries - top)) if top < math.inf else math.inf
    return top + math.log(root) if root > 0 else -math.inf


class DiscreteBmap(SlotProcess):
    """d[k][i][j] is the probability of k packets and a move from phase i to phase j."""

    def __init__(self, d: Sequence[Sequence[Sequence[float]]] | Array, pointer: str | None = None) -> None:
        self.d, self.pointer = np.asarray(d, dtype=float), pointer
        self.phases = self.d.shape[1]
        self.symbol = f"D-BMAP({self.phases})"

    @cached_property
    def _lasting(self) -> Array:
        kept = only_closed_class(self.d.sum(axis=0), self.pointer)
        return np.asarray(self.d[:, kept][:, :, kept])

    @cached_property
    def mean(self) -> float:
        return float(np.arange(len(self.d)) @ self._lasting.sum(axis=2) @ gth.stationary(self._lasting.sum(axis=0)))

    def log_growth(self, log_z: float) -> float:
        with np.errstate(divide="ignore"):
            return _log_perron(logsumexp(np.log(self._lasting) + log_z * np.arange(len(self.d))[:, None, None], axis=0))

    def steps(self, log_z: float, reach: int) -> Steps:
        return Steps.from_series(Series(self.d))


class Modulated(SlotProcess):
    """Identical sources. Each moves by `transitions`, then draws from the law of the phase it entered."""

    def __init__(
        self,
        transitions: Sequence[Sequence[float]] | Array,
        counts: Sequence[IndependentCounts],
        sources: int = 1,
        pointer: str | None = None,
    ) -> None:
        self.transitions, self.counts, self.sources = np.asarray(transitions, dtype=float), counts, sources
        states = occupancy_count(sources, len(counts))
        afford(f"Counting {sources} sources of {len(counts)} phases", phases=max(states, sources / 50))
        self.phases, self.symbol = int(states), f"D-BMAP({int(states)})"
        self.lasting = only_closed_class(self.transitions, pointer)
        self.finite_moments = min(counts[phase].finite_moments for phase in self.lasting)

    @cached_property
    def mean(self) -> float:
        return self.sources * float(gth.stationary(self.transitions, self.lasting) @ [law.mean for law in self.counts])

    def log_growth(self, log_z: float) -> float:
        emitted = np.array([self.counts[phase].log_growth(log_z) for phase in self.lasting])
        if emitted.max() == math.inf:
            return math.inf
        with np.errstate(divide="ignore"):
            return self.sources * _log_perron(np.log(self.transitions[np.ix_(self.lasting, self.lasting)]) + emitted)

    def steps(self, log_z: float, reach: int) -> Steps:
        laws = [law.series(log_z, reach) for law in self.counts]
        open_ended = [len(law.head) for law in laws if law.far is not None]
        if open_ended and self.sources > 1:
            raise TooLarge("The limit on counts with a heavy tail is one source; this model has several.")
        if open_ended:
            laws = [law.cut(min(open_ended), _FAR_ORDERS) for law in laws]
        moves, emitted = self._together([law.head for law in laws])
        count, phase = np.nonzero(emitted)
        afford("The blocks of these sources", numbers=len(moves) * len(count))
        far = None
        if open_ended:
            far = moves * np.array([law.far[:, 0, 0] for law in laws if law.far is not None]).T[:, None]
        return Steps(moves[:, phase] * emitted[count, phase], count, phase, far, len(emitted))

    def _together(self, pmfs: list[Array]) -> tuple[Array, Array]:
        """The moves between the states of all sources, and each state's count law, a source at a time."""
        size, longest = len(pmfs), max(len(pmf) for pmf in pmfs)
        afford("The counts of these sources", numbers=self.phases * (longest - 1) * self.sources)
        moves, emitted = np.ones((1, 1)), np.ones((1, 1))
        for members in range(self.sources):
            added = with_one_more(members, size)
            first_used = np.argmax(occupancies(members + 1, size) > 0, axis=1)
            larger, more = np.zeros((len(first_used),) * 2), np.zeros((len(emitted) + longest - 1, len(first_used)))
            for phase, pmf in enumerate(pmfs):
                parents = np.flatnonzero(first_used[added[:, phase]] == phase)
                states, rows = added[parents, phase], np.zeros((len(parents), len(first_used)))
                for target in np.flatnonzero(self.transitions[phase]):
                    rows[:, added[:, target]] += self.transitions[phase, target] * moves[parents]
                larger[states] = rows
                more[:, states] = convolve(emitted[:, parents, None], pmf, len(more))[:, :, 0]
            moves, emitted = larger, more
        return moves, emitted
