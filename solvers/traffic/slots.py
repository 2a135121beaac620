"""How many packets come, or can leave, in each slot."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from solvers.arguments import (
    non_negative_array,
    refuse,
    require_count,
    require_each,
    require_kind,
    require_row_sums,
    weights_array,
)
from solvers.errors import TooLarge
from solvers.laws.base import Law
from solvers.limits import afford
from solvers.numerics import Array, gth
from solvers.numerics.floats import LARGEST_EXPONENT, LOG_GUARD
from solvers.numerics.poisson import NEGLIGIBLE, UNDERFLOW, poisson_pmf, poisson_reach
from solvers.numerics.roots import perron_root
from solvers.numerics.series import ORDERS, Series
from solvers.numerics.series.steps import Steps
from solvers.traffic.matrices import only_closed_class
from solvers.traffic.occupancy import occupancy_count
from solvers.traffic.slot_sources import lumped_sources

_FAR_ORDERS = ORDERS + 1
"""The binomial moments kept of a heavy tail. Summing the tail over the levels uses one up."""
_SPARE_COUNTS = 4
"""Counts kept past the last that matters beside the largest. At a very light load they make up all of the waiting."""
_NUMBERS_PER_COUNT = 8
"""About how many arrays with an entry for each count are held while its probabilities are computed."""
_TRIM_ABOVE = 200
"""A binomial law with more entries loses its negligible ones. A shorter one is cheap enough to keep exact."""
_LARGEST_TILT = 200
"""The cap on log z in choosing a length, which leaves room to multiply z by rates and times."""
_MEANS_LISTED = 20
"""A tail with no end is listed to at least this many times the mean, so only its far part becomes moments."""
_SOURCES_PER_PHASE = 50
"""This many sources count as a phase against the limit. Each takes a round to add, even if it adds no phase."""


class SlotProcess(ABC):
    """A count in each slot, perhaps driven by a Markov chain of phases."""

    phases = 1
    finite_moments = 3
    """How many of the first three moments of the count are finite."""
    is_constant = False
    """Whether this is a table with one possible count."""
    symbol = "G"

    @property
    @abstractmethod
    def mean(self) -> float: ...

    @abstractmethod
    def log_growth(self, log_z: float) -> float:
        """The limit of log E[z^(the total of t slots)] / t."""

    @abstractmethod
    def steps(self, log_z: float, reach: int) -> Steps:
        """The counts that matter when weighted by z^count. A tail past `reach` may become moments."""


class IndependentCounts(SlotProcess):
    """Counts that are independent from slot to slot."""

    @abstractmethod
    def series(self, log_z: float, reach: int) -> Series:
        """The law of the count, listed as for `steps`."""

    def steps(self, log_z: float, reach: int) -> Steps:
        return Steps.from_series(self.series(log_z, reach))


def _trimmed(pmf: Array, log_z: float) -> Series:
    """`pmf` without the high counts that are negligible even when weighted by z^count."""
    with np.errstate(divide="ignore"):
        log_terms = np.log(pmf) + log_z * np.arange(len(pmf))
    last = np.flatnonzero(log_terms >= log_terms.max() - NEGLIGIBLE)[-1]
    return Series.scalar(pmf[: last + 1 + _SPARE_COUNTS])


class Counts(IndependentCounts):
    """Entry k of `probabilities` is that of k packets. The entries are scaled to a sum of 1."""

    def __init__(self, probabilities: Sequence[float] | Array) -> None:
        weights = weights_array("probabilities", probabilities)
        self.pmf = np.trim_zeros(weights, "b") / math.fsum(weights)
        self.is_constant = bool(np.count_nonzero(self.pmf) == 1)
        self.symbol = "D" if self.is_constant else "G"

    @staticmethod
    def fixed(value: int) -> Counts:
        """`value` packets in every slot."""
        require_count(0, value=value)
        afford("This count", numbers=value)
        pmf = np.zeros(value + 1)
        pmf[-1] = 1
        return Counts(pmf)

    @property
    def mean(self) -> float:
        return float(self.pmf @ np.arange(len(self.pmf)))

    def log_growth(self, log_z: float) -> float:
        values = np.flatnonzero(self.pmf)
        if abs(log_z) * values[-1] < 1:
            # E[z^count] is near 1, so its distance from 1 is summed, which keeps the digits.
            return math.log1p(self.pmf[values] @ np.expm1(log_z * values))
        return float(logsumexp(log_z * values + np.log(self.pmf[values])))

    def series(self, log_z: float, reach: int) -> Series:
        return Series.scalar(self.pmf)


class Binomial(Counts):
    """The successes in independent trials."""

    def __init__(self, trials: int, probability: float) -> None:
        afford("This count", numbers=_NUMBERS_PER_COUNT * trials)
        k = np.arange(trials + 1)
        # Two Poisson counts, given their sum, are binomial; this form keeps its digits.
        super().__init__(poisson_pmf(k, trials * probability) * poisson_pmf(trials - k, trials * (1 - probability)))

    def series(self, log_z: float, reach: int) -> Series:
        return _trimmed(self.pmf, log_z) if len(self.pmf) > _TRIM_ABOVE else Series.scalar(self.pmf)


class MixedPoisson(IndependentCounts):
    """Poisson events at `rate` during a time of law `duration`."""

    def __init__(self, rate: float, duration: Law) -> None:
        self.rate, self.duration = rate, duration
        self.finite_moments = sum(duration.moment(order) < math.inf for order in (1, 2, 3))

    @property
    def mean(self) -> float:
        return self.rate * self.duration.mean

    def log_growth(self, log_z: float) -> float:
        """log E[e^(s·duration)] at s = rate·(z − 1)."""
        s = self.rate * math.expm1(min(log_z, LARGEST_EXPONENT))
        if s * self.duration.mean > -1:
            return self.duration.log_growth(s) if s else 0.0
        # The law works from the distance of the expectation to 1, which loses a small expectation.
        if self.duration.lower == self.duration.upper:
            return s * self.duration.mean
        no_event = float(self.duration.weights(-s, 1, np.zeros(1))[0, 0])
        return math.log(no_event + LOG_GUARD)

    def series(self, log_z: float, reach: int) -> Series:
        log_z = min(log_z, _LARGEST_TILT)
        length, longest = self._counts_that_matter(log_z), max(reach, _MEANS_LISTED * self.mean)
        if length > longest and self.duration.upper == math.inf:
            return self.duration.poisson_counts(self.rate, int(longest), _FAR_ORDERS)
        afford("This count", numbers=_NUMBERS_PER_COUNT * length)
        return _trimmed(self.duration.weights(self.rate, length, np.zeros(1))[0], log_z)

    def _counts_that_matter(self, log_z: float) -> int:
        """Weighting a Poisson law by z^count multiplies its mean by z. Counts that underflow never matter."""
        events = self.rate * self.duration.horizon(self.rate * math.expm1(log_z))
        return min(poisson_reach(events * math.exp(log_z)), poisson_reach(events, UNDERFLOW)) + _SPARE_COUNTS


def _log_perron(log_entries: Array) -> float:
    """The logarithm of a matrix's Perron root, from the logarithms of its entries."""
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
    def _recurrent(self) -> Array:
        """`d` without its transient phases."""
        kept = only_closed_class(self.d.sum(axis=0), self.pointer)
        return np.asarray(self.d[:, kept][:, :, kept])

    @cached_property
    def mean(self) -> float:
        mean_by_phase = np.arange(len(self.d)) @ self._recurrent.sum(axis=2)
        return float(mean_by_phase @ gth.stationary(self._recurrent.sum(axis=0)))

    def log_growth(self, log_z: float) -> float:
        """The logarithm of the Perron root of Σ_k d[k]·z^k."""
        with np.errstate(divide="ignore"):
            log_terms = np.log(self._recurrent) + log_z * np.arange(len(self.d))[:, None, None]
            return _log_perron(logsumexp(log_terms, axis=0))

    def steps(self, log_z: float, reach: int) -> Steps:
        return Steps.from_series(Series(self.d))


class Modulated(SlotProcess):
    """Identical sources. Each moves by `transitions`, then draws from the law of the phase it entered.

    A phase of the whole says how many sources are in each of theirs, in the order of `occupancies`.
    `lasting` lists the recurrent phases of one source, and `pointer` is blamed if they form several classes.
    """

    def __init__(
        self,
        transitions: Sequence[Sequence[float]] | Array,
        counts: Sequence[IndependentCounts],
        sources: int = 1,
        pointer: str | None = None,
    ) -> None:
        require_kind(Sequence | np.ndarray, "a list of one or more Counts", counts=counts)
        require_each(IndependentCounts, "Counts", "counts", counts)
        require_count(1, sources=sources)
        self.transitions, self.counts, self.sources = _checked_transitions(transitions, len(counts)), counts, sources
        self.phases = _affordable_phases(sources, len(counts))
        self.symbol = f"D-BMAP({self.phases})"
        self.lasting = only_closed_class(self.transitions, pointer)
        self.finite_moments = min(counts[phase].finite_moments for phase in self.lasting)

    @cached_property
    def mean(self) -> float:
        phase_law = gth.stationary(self.transitions, self.lasting)
        return self.sources * float(phase_law @ [law.mean for law in self.counts])

    def log_growth(self, log_z: float) -> float:
        """For one source, the logarithm of the Perron root of transitions·diag(E[z^count] in each phase)."""
        by_phase = np.array([self.counts[phase].log_growth(log_z) for phase in self.lasting])
        if by_phase.max() == math.inf:
            return math.inf
        with np.errstate(divide="ignore"):
            return self.sources * _log_perron(np.log(self.transitions[np.ix_(self.lasting, self.lasting)]) + by_phase)

    def steps(self, log_z: float, reach: int) -> Steps:
        laws = self._count_laws(log_z, reach)
        most_packets = (max(len(law.head) for law in laws) - 1) * self.sources
        afford("The counts of these sources", numbers=self.phases * most_packets)
        transitions, pmfs = lumped_sources(self.transitions, [law.head for law in laws], self.sources)
        count, phase = np.nonzero(pmfs)
        afford("The blocks of these sources", numbers=len(transitions) * len(count))
        tails = [law.far[:, 0, 0] for law in laws if law.far is not None]
        far = transitions * np.array(tails).T[:, None] if tails else None
        return Steps(transitions[:, phase] * pmfs[count, phase], count, phase, far, len(pmfs))

    def _count_laws(self, log_z: float, reach: int) -> list[Series]:
        """The law in each phase. If one has a heavy tail, all are cut to one length and carry their moments."""
        laws = [law.series(log_z, reach) for law in self.counts]
        heavy_lengths = [len(law.head) for law in laws if law.far is not None]
        if not heavy_lengths:
            return laws
        if self.sources > 1:
            raise TooLarge("The limit on counts with a heavy tail is one source; this model has several.")
        return [law.cut(min(heavy_lengths), _FAR_ORDERS) for law in laws]


def _checked_transitions(transitions: Sequence[Sequence[float]] | Array, phases: int) -> Array:
    matrix = non_negative_array("transitions", transitions, None, None)
    if matrix.shape != (phases, phases):
        refuse("transitions", f"of shape {(phases, phases)}, with a row for each of counts", matrix.shape)
    require_row_sums("transitions", matrix)
    return matrix


def _affordable_phases(sources: int, phases: int) -> int:
    states = occupancy_count(sources, phases)
    afford(f"Counting {sources} sources of {phases} phases", phases=max(states, sources / _SOURCES_PER_PHASE))
    return int(states)
