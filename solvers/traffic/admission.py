"""What batches find and lose at a finite buffer.

The laws at arrivals follow from the law at a random time (Kim, Chae and Lee, theorems 2 and 3). The customers of a
batch enter one after another, so each finds those before it in its own batch.
"""

from dataclasses import dataclass

import numpy as np

from solvers.errors import ModelError
from solvers.measures.count import Count
from solvers.measures.results import Epochs, Seen, gap
from solvers.numerics import Array
from solvers.numerics.series import convolve, sums_beyond

_UNCHECKED_RATE = 1e-40
"""Added to both sides of the epoch relation, so that levels reached at a lower rate than this cannot fail it."""


@dataclass(frozen=True)
class Admission:
    """Batches of k come at rates[k, phase], times intensity[n] when n customers are present.

    A batch that does not fit fills the buffer, or under `complete` admission is lost whole. The methods take the law
    that arrivals meet as [level, anything, phase], with levels from 0 to the capacity, and return [n, anything].
    """

    rates: Array
    capacity: int
    complete: bool
    intensity: Array | None = None

    def __post_init__(self) -> None:
        if self.rates[1:].any() and not self.admits(self.rates):
            raise ModelError(
                f"Every batch is larger than the capacity {self.capacity}, so complete admission admits nobody.",
                "/capacity",
            )

    @property
    def tight(self) -> int:
        """The first level at which some batch does not fit."""
        largest_batch = len(self.rates) - 1
        return max(self.capacity - largest_batch + 1, 0)

    def landing(self, level: Array | int, sizes: Array | int) -> Array:
        """The level after a batch, for many levels or many sizes."""
        wanted = level + sizes
        after_overflow = level if self.complete else self.capacity
        return np.where(wanted <= self.capacity, wanted, after_overflow)

    def entering(self, level: int) -> Array:
        """[j, phase]: the rate of customers admitted at `level` with j others ahead in their batch."""
        admitted = self.landing(level, np.arange(len(self.rates))) - level
        by_number = np.zeros((int(admitted.max()) + 1, self.rates.shape[1]))
        np.add.at(by_number, admitted, self.rates if self.intensity is None else self.rates * self.intensity[level])
        return sums_beyond(by_number)[:-1]

    def admits(self, rates: Array) -> bool:
        """Whether any customer is ever let in, of batches that come at these rates."""
        return not self.complete or bool(rates[: self.capacity + 1].any())

    def _with_intensity(self, law: Array) -> Array:
        return law if self.intensity is None else law * self.intensity[:, None, None]

    def admitted(self, law: Array) -> Array:
        """The rate of admitted customers who find n, for n below the capacity.

        It is Σ_j law[n − j]·(the rate of batches of more than j), without the batches that are lost whole.
        """
        law = self._with_intensity(law)
        first_refusing = self.tight if self.complete else self.capacity
        found = convolve(law[:first_refusing], sums_beyond(self.rates)[:, :, None], self.capacity)[:, :, 0]
        for level in range(first_refusing, self.capacity):
            fitting = self.rates[: self.capacity - level + 1]
            found[level:] += sums_beyond(fitting)[:-1] @ law[level].T
        return found

    def lost(self, law: Array) -> Array:
        """The rate of lost customers who find n: a sum of overflows, never one minus the rest."""
        law, sizes = self._with_intensity(law), np.arange(len(self.rates))
        found = np.zeros(law.shape[:2])
        for level in range(self.tight, self.capacity + 1):
            room = self.capacity - level
            taken = 0 if self.complete else room
            overflow = (sizes[room + 1 :] - taken) @ self.rates[room + 1 :]
            found[level + taken] += law[level] @ overflow
        return found

    def batches(self, law: Array) -> Array:
        """The rate of batches that find n."""
        return np.asarray(self._with_intensity(law) @ self.rates.sum(axis=0))

    def epochs(self, law: Array, departures: Array, servers: int) -> Epochs:
        """The laws at the three epochs, from the [level, phase] law that arrivals meet."""
        met = law[:, None]
        customers = self.lost(met)[:, 0] + np.append(self.admitted(met), 0)
        return Epochs(
            departure=seen_with(servers, departures),
            batch_arrival=seen_with(servers, self.batches(met)[:, 0]),
            arrival=seen_with(servers, customers),
        )


def seen_with(servers: int, rates: Array) -> Seen:
    """An epoch at which n are present at a rate proportional to rates[n]."""
    count = Count.of(rates / rates.sum())
    return Seen(count, count.lowered(servers))


def epoch_gap(found: Array, left: Array) -> float:
    """The residual of the epoch relation: admitted customers find n as often as departures leave n."""
    return gap(found + _UNCHECKED_RATE, left + _UNCHECKED_RATE)
