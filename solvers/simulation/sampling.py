"""Random times for the compiled loops, which know nothing of laws.

Each purpose, such as gaps or services, has its own stream of random numbers. Two runs with one seed thus meet the same
customers with the same work, whatever their servers or capacity: they have common random numbers. A loop takes its
numbers from blocks, and returns to Python when one runs low.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, Protocol

import numpy as np
import numpy.typing as npt

from solvers.errors import ModelError
from solvers.laws.base import Law
from solvers.numerics import Array
from solvers.simulation.compiler import compiled, step

Integers = npt.NDArray[np.int64]

BLOCK = 16384
"""Numbers drawn at once: enough to hide the cost of a call, and few enough to stay in the processor's cache."""
RESERVE = 4
"""A block is low with this many numbers left. No pass of a loop may take more of one purpose."""
_PROBE = 1024
"""A sample of this size repeats a value of any law on up to some 100,000 values."""
_TAIL_GRID = 2.0 ** np.arange(0, 200, 0.5)
"""Multiples of the largest draw at which the tail beyond it is summed."""
_USUAL_UNSEEN = 50
"""Even a light tail has some tens of means beyond its largest draw. The spread between batches covers that much."""
_COUNTER = 3
"""The word of the generator SFC64 that counts its outputs."""


def stream(seed: int, purpose: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(purpose,))))


def has_atoms(law: Law) -> bool:
    """Whether some time above 0 has a probability of its own, so that two events can fall together."""
    times = law.sample(stream(0, 0), _PROBE)
    times = times[times > np.finfo(float).tiny]
    return len(np.unique(times)) < len(times)


class Draws:
    """blocks[purpose] holds times from laws[purpose], of which those from taken[purpose] on are still to be used.

    A purpose whose law is None is never drawn. What was drawn is compared with the laws' known moments, which shows
    a run that has missed their rare long times.
    """

    def __init__(self, laws: Sequence[Law | None], seed: int) -> None:
        self.laws = laws
        self.blocks = np.zeros((len(laws), RESERVE + BLOCK))
        self.taken = np.array([RESERVE + BLOCK if law else 0 for law in laws], dtype=np.int64)
        self._streams = {purpose: stream(seed, purpose) for purpose, law in enumerate(laws) if law}
        self._powers = np.zeros((len(laws), 4))
        self._largest = np.zeros(len(laws))
        self._first = self.taken.copy()
        """For each block, the first used time that is not yet in `_powers` and `_largest`."""
        self.refill()

    def refill(self) -> None:
        for purpose, generator in self._streams.items():
            law, block = self.laws[purpose], self.blocks[purpose]
            if law and self.taken[purpose] >= BLOCK:
                self._note_used(purpose)
                block[:RESERVE] = block[BLOCK:]
                block[RESERVE:] = law.sample(generator, BLOCK)
                self.taken[purpose] -= BLOCK
                self._first[purpose] = self.taken[purpose]

    def _note_used(self, purpose: int) -> None:
        used = self.blocks[purpose, self._first[purpose] : self.taken[purpose]]
        self._largest[purpose] = max(self._largest[purpose], _add_powers(used, self._powers[purpose]))
        self._first[purpose] = self.taken[purpose]

    @property
    def numbers_used(self) -> int:
        """How many raw random numbers all draws took, which shows a law that is slow to draw from."""
        return sum(int(each.bit_generator.state["state"]["state"][_COUNTER]) for each in self._streams.values())

    def _drawn(self, purposes: Iterable[int]) -> Iterator[tuple[Law, Array, float]]:
        """For each of these that was used: its law, Σ t^k for k up to 3, and the longest time."""
        for purpose in purposes:
            if law := self.laws[purpose]:
                self._note_used(purpose)
                if self._powers[purpose, 0]:
                    yield law, self._powers[purpose], float(self._largest[purpose])

    def shortfall(self, purposes: Iterable[int], order: int) -> float:
        """The expected Σ t^order of the times drawn for these purposes, over the actual sum: 1 for a fair sample."""
        drawn = list(self._drawn(purposes))
        actual = sum(powers[order] for _, powers, _ in drawn)
        return float(sum(law.moment(order) * powers[0] for law, powers, _ in drawn) / actual) if actual else 1.0

    def unseen_share(self, purposes: Iterable[int]) -> float:
        """The share of these purposes' time that belongs to times longer than any drawn, if their tail is long."""
        unseen = expected = 0.0
        for law, powers, largest in self._drawn(purposes):
            unseen += max(powers[0] * _time_beyond(law, largest) - _USUAL_UNSEEN * law.mean, 0.0)
            expected += powers[0] * law.mean
        return min(unseen / expected, 1.0) if expected else 0.0


def _time_beyond(law: Law, time: float) -> float:
    """E[T; T > time], from above."""
    if time >= law.upper:
        return 0.0
    if time > 0:
        with suppress(ModelError), np.errstate(all="ignore"):
            times = time * _TAIL_GRID
            beyond = law.survival(times)
            return float(time * beyond[0] + beyond[:-1] @ np.diff(times))
    return law.mean


@compiled
def _add_powers(times: Array, powers: Array) -> float:
    """Add Σ t^k to powers[k], and return the largest time."""
    first = second = third = largest = 0.0
    for time in times:
        first += time
        second += time * time
        third += time * time * time
        largest = max(largest, time)
    powers[0] += len(times)
    powers[1] += first
    powers[2] += second
    powers[3] += third
    return largest


class Supplied(Protocol):
    """The arrays of any loop that takes random numbers. `blocks` and `taken` are those of its `Draws`."""

    @property
    def state(self) -> Any: ...
    @property
    def blocks(self) -> Array: ...
    @property
    def taken(self) -> Integers: ...


@step
def draw(arrays: Supplied, purpose: int) -> float:
    """The next time of this purpose. If its block is now low, the loop must return at the end of this pass."""
    index = arrays.taken[purpose]
    arrays.taken[purpose] = index + 1
    time: float = arrays.blocks[purpose, index]
    if index + 1 >= BLOCK:
        arrays.state[0].must_return = True
    return time
