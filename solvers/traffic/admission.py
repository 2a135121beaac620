"""What batches find and lose at a finite buffer (Kim, Chae and Lee)."""

from dataclasses import dataclass

import numpy as np

from solvers.errors import ModelError
from solvers.measures.count import Count
from solvers.measures.results import Epochs, Seen
from solvers.numerics import Array
from solvers.numerics.series import convolve, sums_beyond


@dataclass(frozen=True)
class Admission:
    """Batches of k come at rates[k, phase], times intensity[n] when n customers are present.

    The methods take the law that arrivals meet as [level, anything, phase], with levels from 0 to
    the capacity, and keep the middle axis.
    """

    rates: Array
    capacity: int
    complete: bool
    intensity: Array | None = None

    def __post_init__(self) -> None:
        if self.complete and self.rates[1:].any() and not self.rates[: self.capacity + 1].any():
            raise ModelError(
                f"Every batch is larger than the capacity {self.capacity}, so complete admission admits nobody.",
                "/capacity",
            )

    @property
    def tight(self) -> int:
        """The first level at which some batch does not fit."""
        return max(self.capacity - len(self.rates) + 2, 0)

    def landing(self, level: int, sizes: Array) -> Array:
        """The level after a batch of each size."""
        wanted = level + sizes
        return np.where(wanted <= self.capacity, wanted, level if self.complete else self.capacity)

    def _met(self, law: Array) -> Array:
        return law if self.intensity is None else law * self.intensity[:, None, None]

    def admitted(self, law: Array) -> Array:
        """The rate of admitted customers who have n ahead, those of their own batch included."""
        law = self._met(law)
        free = self.tight if self.complete else self.capacity
        found = convolve(law[:free], sums_beyond(self.rates)[:, :, None], self.capacity)[:, :, 0]
        for level in range(free, self.capacity):
            found[level:] += sums_beyond(self.rates[: self.capacity - level + 1])[:-1] @ law[level].T
        return found

    def lost(self, law: Array) -> Array:
        """The rate of lost customers who find n: a sum of overflows, never one minus the rest."""
        law, sizes = self._met(law), np.arange(len(self.rates))
        found = np.zeros(law.shape[:2])
        for level in range(self.tight, self.capacity + 1):
            room = self.capacity - level
            dropped = (sizes[room + 1 :] - (0 if self.complete else room)) @ self.rates[room + 1 :]
            found[level if self.complete else self.capacity] += law[level] @ dropped
        return found

    def batches(self, law: Array) -> Array:
        """The rate of batches that find n."""
        return np.asarray(self._met(law) @ self.rates.sum(axis=0))

    def epochs(self, law: Array, departures: Array, servers: int) -> Epochs:
        """The laws at the three epochs, from the [level, phase] law that arrivals meet."""
        met = law[:, None]
        customers = self.lost(met)[:, 0] + np.append(self.admitted(met), 0)
        return Epochs(*(seen_with(servers, rates) for rates in (departures, self.batches(met)[:, 0], customers)))


def seen_with(servers: int, rates: Array) -> Seen:
    """An epoch at which n are present at a rate proportional to rates[n]."""
    count = Count.of(rates / rates.sum())
    return Seen(count, count.lowered(servers))
