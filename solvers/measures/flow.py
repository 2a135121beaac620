"""What happens to the customers of one flow among several."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

from solvers.errors import Unsupported
from solvers.measures.delay import Delay

NEVER_ADMITTED = "No customer of this flow is ever admitted."


@dataclass(frozen=True)
class Fate:
    """The shares of some customers that are admitted to service, lost and that abandon, and the wait of the first.

    Each share is summed by itself, as one may be too small to show in the others. `abandoned` is None without patience.
    """

    admitted: float
    lost: float
    wait: Callable[[], Delay]
    abandoned: float | None = None

    @staticmethod
    def lossless(wait: Callable[[], Delay]) -> Fate:
        return Fate(1.0, 0.0, wait)


def _no_wait() -> Delay:
    raise Unsupported(NEVER_ADMITTED)


ALL_LOST = Fate(0.0, 1.0, _no_wait)


class Flow:
    """One component of a sum of arrivals. Its figures are worked out when they are first read.

    One that the model cannot give raises a `ModelError`, and a plain number that a run cannot resolve is NaN.
    """

    def __init__(
        self,
        arrival_rate: float,
        throughput: Callable[[], float],
        loss: Callable[[], float],
        waiting_time: Delay,
        abandoned: Callable[[], float | None] = lambda: None,
    ) -> None:
        self.arrival_rate, self.waiting_time = arrival_rate, waiting_time
        self._throughput, self._loss, self._abandoned = throughput, loss, abandoned

    @cached_property
    def throughput(self) -> float:
        return self._throughput()

    @cached_property
    def loss_probability(self) -> float:
        return self._loss()

    @cached_property
    def abandon_probability(self) -> float | None:
        """None without patience."""
        return self._abandoned()


class FlowsAlike:
    """Flows that share one fate, which is worked out once for all of them."""

    def __init__(self, fate: Callable[[], Fate]) -> None:
        self._fate = cache(fate)
        self._wait = _DeferredDelay(self._wait_of_admitted)

    def _wait_of_admitted(self) -> Delay:
        """A share that underflows leaves no customers to take a mean over."""
        return self._fate().wait() if self._fate().admitted else _no_wait()

    def flow(self, rate: float) -> Flow:
        fate = self._fate
        return Flow(
            rate,
            lambda: rate * min(fate().admitted, 1.0),
            lambda: min(fate().lost, 1.0),
            self._wait,
            lambda: fate().abandoned,
        )


class _DeferredDelay(Delay):
    """A delay of which even the mean waits until it is read. Many flows may read it, so it keeps its tails."""

    def __init__(self, delay: Callable[[], Delay]) -> None:
        self._delay = cache(delay)
        self._tail = cache(lambda time: self._delay().tail(time))

    @property
    def mean(self) -> float:
        return self._delay().mean

    @cached_property
    def variance(self) -> float:
        return self._delay().variance

    def tail(self, time: float) -> float:
        return self._tail(time)

    def cdf(self, time: float) -> float:
        return self._delay().cdf(time)

    def quantile(self, probability: float) -> float:
        return self._delay().quantile(probability)
