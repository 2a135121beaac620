"""Counts and delays whose figures are estimates, read by their names in the answer."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from solvers.errors import ModelError
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.results import Interval, unavailable
from solvers.numerics import Array
from solvers.simulation.statistics.intervals import Estimate

Reader = Callable[[str, float | None], Estimate]
"""Gives the estimate of a measure, such as ("waiting_time.quantile", 0.99) or ("loss_probability", None)."""


class EstimatedDelay(Delay):
    """Each figure raises `Unresolved` if the run cannot tell it."""

    def __init__(self, name: str, read: Reader) -> None:
        self._name, self._read = name, read

    @cached_property
    def mean(self) -> float:
        return self._read(f"{self._name}.mean", None).required()

    @cached_property
    def variance(self) -> float:
        return self._read(f"{self._name}.variance", None).required()

    def tail(self, time: float) -> float:
        return self._read(f"{self._name}.tail", time).required()

    def quantile(self, probability: float) -> float:
        return self._read(f"{self._name}.quantile", probability).required()


class EstimatedCount(Count):
    """A single figure raises `Unresolved` if the run cannot tell it, and such an entry of an array is NaN."""

    def __init__(
        self,
        name: str,
        read: Reader,
        by_phase: Callable[[int], Array] | None = None,
        decay: Callable[[], float | None] = lambda: None,
    ) -> None:
        super().__init__(unavailable("A simulated count has no series."), decay, by_phase=by_phase)
        self._name, self._read = name, read

    @property
    def mean(self) -> float:
        return self._read(f"{self._name}.mean", None).required()

    @property
    def variance(self) -> float:
        return self._read(f"{self._name}.variance", None).required()

    @property
    def heavy_tailed(self) -> bool:
        return False

    def pmf(self, length: int) -> Array:
        return np.array([self._read(f"{self._name}.pmf", n).value for n in range(length)])

    def tail(self, length: int) -> Array:
        return np.array([self._read(f"{self._name}.tail", n).value for n in range(length)])

    def tail_at(self, n: int) -> float:
        return self._read(f"{self._name}.tail", n).required()

    def quantile(self, probability: float) -> int:
        return round(self._read(f"{self._name}.quantile", probability).required())


def interval_reader(read: Reader) -> Callable[[str, float | None], Interval | None]:
    def interval(measure: str, at: float | None) -> Interval | None:
        try:
            return read(measure, at).interval
        except ModelError:
            return None

    return interval
