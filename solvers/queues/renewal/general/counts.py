"""The counts of a queue that customers leave in the order in which they came.

There are at least n in the system just when the n-th latest arrival is still there. With V the sojourn, and Y_n the
time since that arrival, P(N ≥ n) = P(V > Y_n): the distributional form of Little's law. At a random time Y_n is the
elapsed part of one gap and n − 1 whole ones. At an arrival it is n whole gaps.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from solvers.errors import Inaccurate
from solvers.measures.count import Count
from solvers.measures.results import Seen
from solvers.numerics import Array
from solvers.numerics.series import Series

_QUANTILE_DOUBT = 1e-3
"""A quantile is refused if the error of the tail there is this share of its level."""


class CountTails(Protocol):
    """P(N ≥ n) = P(V > Y_n) at one kind of epoch, and the moments that its sums over n give."""

    def at_least(self, length: int) -> tuple[Array, Array]:
        """P(N ≥ n) for n = 1, …, length, and the error of each."""

    def mean(self, beyond: int) -> float:
        """E[K] for K = max(N − beyond, 0), where `beyond` is 0 or the number of servers."""

    def pairs(self, beyond: int) -> float:
        """E[K·(K − 1)/2]."""


class _CountBeyond(Count):
    """max(N − beyond, 0). Its moments are worked out when they are read, so that each can be refused alone."""

    def __init__(self, source: CountTails, beyond: int, ratio: float | None, mean: Callable[[], float]) -> None:
        super().__init__(self._from_tails, lambda: ratio)
        self._source, self._beyond, self._mean = source, beyond, mean

    def _from_tails(self, length: int) -> Series:
        """A tail, or a difference of two, that is smaller than its error is given as 0."""
        values, errors = self._source.at_least(self._beyond + length)
        significant = np.clip(np.where(values > errors, values, 0), 0, 1)
        tails, errors = np.minimum.accumulate(significant)[self._beyond :], errors[self._beyond :]
        pmf, pmf_errors = -np.diff(tails, prepend=1.0), errors + np.append(0, errors[:-1])
        pmf[pmf < np.minimum(pmf_errors, tails)] = 0
        return Series.scalar(pmf, np.array([tails[-1], 0, 0]))

    def quantile(self, probability: float) -> int:
        value = super().quantile(probability)
        if value < len(self.series(1).head):
            _, errors = self._source.at_least(self._beyond + value + 1)
            if errors[-1] > _QUANTILE_DOUBT * (1 - probability):
                raise Inaccurate(f"The tail is known to about {errors[-1]:.1g} there.")
        return value

    @cached_property
    def mean(self) -> float:
        return self._mean()

    @cached_property
    def variance(self) -> float:
        pairs = self._source.pairs(self._beyond)
        return pairs if pairs == np.inf else max(2 * pairs + self.mean - self.mean**2, 0.0)


def seen_from(tails: CountTails, servers: int, ratio: float | None, mean: Callable[[int], float] | None = None) -> Seen:
    """`ratio` is the decay rate of the counts. `mean` takes the place of tails.mean, where Little's law gives it."""
    mean = mean or tails.mean
    return Seen(
        in_system=_CountBeyond(tails, 0, ratio, partial(mean, 0)),
        in_queue=_CountBeyond(tails, servers, ratio, partial(mean, servers)),
    )
