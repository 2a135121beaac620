"""The busy period B of one server whose service times are multiples of one unit, such as the time of a byte.

B is then a multiple of that unit too, and its tail is a staircase of thousands of steps, which no Fourier series
resolves. So time is followed cell by cell. Let x(t) be the chance that a service starts at t, by the number waiting
and the phase, and A_k(v) the arrivals within a service of length v. Until the system empties,

    x(t)_n = Σ_v P(S = v)·Σ_k x(t − v)_(n+1−k)·A_k(v),    P(B > t) = Σ_(u≤t) |x(u)|·P(S > t − u).

The cells within one shortest service do not depend on one another, and are taken together.
"""

import math
from bisect import bisect_left

import numpy as np
from scipy import fft

from solvers.limits import afford
from solvers.measures.accuracy import LIGHT_FLOOR
from solvers.measures.count import quantile_tail
from solvers.measures.delay import Continuous, Distribution
from solvers.numerics import Array
from solvers.numerics.exponentials.counting import ArrivalCounter
from solvers.numerics.inversion.kinks import SAME_TIME
from solvers.numerics.series import convolve, sums_beyond
from solvers.queues.shared.one_server.decay import arrivals_within
from solvers.queues.shared.one_server.service_cells import ServiceCells, service_cells
from solvers.queues.single_server.common.emptying import Emptying

_MOST_CELLS_A_SERVICE = 1600
"""Enough for every byte of an Ethernet frame and its headers. On a finer lattice, most cells would long stay empty."""
_AIM = 1e-7
"""The error allowed, relative to the tail or to the floor: a tenth of what is promised."""
_VANISHED = 1e-40
"""Once the tail is under this, it is 0 at all later times."""
_SPARE_LEVELS = 32
"""The first buffer that is tried has this many levels above twice the highest start."""
_LEVEL_GROWTH = 2
"""A buffer that proves too short grows by this factor, or to the capacity if that is within one more such step."""
_LONGEST_BLOCK = 64
"""The most cells taken together. More would not speed up the products, and would leave the cache."""
_FOURIER_FROM = 2e6
"""The operations in the plain sums of a block from which Fourier transforms are the quicker way."""
_FOURIER_ROUNDING = 2e-16
"""Those leave about this share of the largest chance at every level. Rarer counts of arrivals are dropped."""
_BLOCK_OVERHEAD, _TRAFFIC = 4e6, 30
"""The operations charged for the numpy calls of a block, and the phases charged for moving a number in memory."""
_UNGUESSED_WORK = 3e10
"""After this work, about a second, a run that cannot get far enough within the limit is refused."""
_WHAT = "Following the busy period this far"


def distribution_of(law: Emptying, capacity: float) -> Distribution:
    """`law` followed cell by cell, or by inversion if its service times have no lattice that is coarse enough."""
    lattice = service_cells(law.service)
    if lattice is None or lattice.cells[-1] > _MOST_CELLS_A_SERVICE:
        return Continuous(law)
    return LatticeEmptying(law, lattice, capacity)


class _PlainSums:
    """Adds the arrivals of a service to the queue, with no subtraction. `counts` is [k, (value, phase), phase]."""

    rounding = 0.0

    def __init__(self, counts: Array, levels: int) -> None:
        self.counts = counts
        self.work = 2.0 * levels * len(counts) * counts.shape[1] * (counts.shape[2] + _TRAFFIC)
        """For each cell."""

    def stored(self, starts: Array) -> Array:
        """The form in which `after_arrivals` takes the [level, cell, phase] array `starts`."""
        return starts

    def after_arrivals(self, stored: Array) -> Array:
        return convolve(stored, self.counts)


class _FourierSums(_PlainSums):
    """The same as a product of transforms over the levels, which leaves an absolute error at each."""

    def __init__(self, counts: Array, levels: int) -> None:
        later = sums_beyond(counts).sum(axis=2).max(axis=1)
        counts = counts[: np.argmax(later <= _FOURIER_ROUNDING) + 1]
        self.size = fft.next_fast_len(levels + len(counts), real=True)
        self.counts, self.rounding = self.stored(counts), _FOURIER_ROUNDING * math.sqrt(levels)
        self.work = 6.0 * self.size * counts.shape[1] * (counts.shape[2] + _TRAFFIC)

    def stored(self, starts: Array) -> Array:
        return np.asarray(fft.rfft(starts, self.size, axis=0))

    def after_arrivals(self, stored: Array) -> Array:
        return np.asarray(fft.irfft(stored @ self.counts, self.size, axis=0))


class _Run:
    """The recursion in a buffer of `levels` places. `started` lists |x(t)| for the cells done so far."""

    def __init__(self, lattice: ServiceCells, sums: _PlainSums, start: Array, levels: int) -> None:
        self.lattice, self.sums, self.levels = lattice, sums, levels
        self.block, longest = min(lattice.cells[0], _LONGEST_BLOCK), lattice.cells[-1]
        self.outlasting = sums_beyond(np.bincount(lattice.cells, lattice.masses))[:-1]
        """P(S > n cells)."""
        first = sums.stored(np.pad(start, ((0, levels - len(start)), (0, 0))))
        afford(_WHAT, numbers=first.nbytes / 8 * (longest + self.block * len(lattice.cells)))
        self.recent = np.zeros((len(first), longest, start.shape[1]), first.dtype)
        """x over the last longest service, with cell t at t modulo that length."""
        self.recent[:, 0] = first
        self.started, self.work = [1.0], 0.0
        self.services, self.overflow = 1.0, 0.0
        """The mean number of services so far, and the chance that one of them has found the buffer too short."""

    def advance(self) -> None:
        """One block of cells: the services that end in it take in their arrivals, and the next in line starts."""
        self.work += self.block * self.sums.work + _BLOCK_OVERHEAD
        cells, kept = len(self.started) + np.arange(self.block), self.recent.shape[1]
        ending = self.recent.take((cells[:, None] - self.lattice.cells) % kept, axis=1)
        waiting = self.sums.after_arrivals(ending.reshape(len(ending), self.block, -1))
        refused = waiting[self.levels :].sum(axis=0)
        waiting[self.levels - 1] += refused
        waiting[self.levels] = 0
        starts = waiting[1 : self.levels + 1]
        self.recent[:, cells % kept] = self.sums.stored(starts)
        masses = starts.sum(axis=0).sum(axis=1)
        self.started.extend(masses.tolist())
        self.services, self.overflow = self.services + masses.sum(), self.overflow + refused.sum()

    def tail(self, cell: int) -> float:
        """P(B > cell): some service that has started by then is still under way."""
        latest = self.started[max(cell + 1 - len(self.outlasting), 0) : cell + 1][::-1]
        return float(self.outlasting[: len(latest)] @ latest)

    def work_to_reach(self, cell: float, target: float) -> float:
        """A low guess: the tail is taken to go on falling at its recent rate, where it usually slows down."""
        if self.work < _UNGUESSED_WORK:
            return self.work
        now = len(self.started) - 1
        fall = math.log(max(self.tail(now // 2) / self.tail(now), 1 + _AIM)) / (now / 2)
        return self.work * min(cell, now + math.log(self.tail(now) / target) / fall) / now


class LatticeEmptying:
    """The tail and the quantiles of `law`, where batches that do not fit the `capacity` are admitted in part.

    A shorter buffer and Fourier transforms stand in for as long as the errors that they cause are small enough.
    """

    def __init__(self, law: Emptying, lattice: ServiceCells, capacity: float) -> None:
        self.arrival, self.tilt = law.buffer.arrival, law.wait_decay.rate
        self.lattice, self.capacity = lattice, capacity
        self.terms = arrivals_within(self.arrival, law.service, law.wait_decay)
        self.start = law.start[1:] / law.start.sum()
        self._run = self._new_run(self._levels(2 * len(law.start) + _SPARE_LEVELS), fourier=True)

    def _levels(self, wanted: int) -> int:
        return int(self.capacity) if self.capacity < _LEVEL_GROWTH * wanted else wanted

    def _new_run(self, levels: int, fourier: bool) -> _Run:
        counts = self._counts(min(self.terms, levels))
        sums = _PlainSums(counts, levels)
        if fourier and 2.0 * levels * counts.size * self.lattice.cells[0] > _FOURIER_FROM:
            sums = _FourierSums(counts, levels)
        return _Run(self.lattice, sums, self.start, levels)

    def _counts(self, length: int) -> Array:
        """P(S = v)·A_k(v) as [k, (v, phase), phase]. The last k, which is `length`, takes all larger counts too."""
        counter, blocks = ArrivalCounter(self.arrival.d, length, [], self.tilt, orders=1), []
        for cells, mass in zip(self.lattice.cells, self.lattice.masses, strict=True):
            (counts,) = counter.read(counter.semigroup.at(cells * self.lattice.width))
            blocks.append(mass * np.concatenate([counts.head, counts.beyond()[:1]]))
        return np.concatenate(blocks, axis=1)

    def _reach(self, cell: float, target: float) -> _Run:
        """A run that has passed `cell`, or whose tail has fallen to `target`, with errors that are small enough."""
        while True:
            run = self._run
            tail = run.tail(len(run.started) - 1)
            allowed = _AIM * max(tail, LIGHT_FLOOR)
            if run.sums.rounding * run.services > allowed:
                self._run = self._new_run(run.levels, fourier=False)
            elif run.levels < self.capacity and run.overflow > allowed:
                self._run = self._new_run(self._levels(_LEVEL_GROWTH * run.levels), fourier=run.sums.rounding > 0)
            elif len(run.started) > cell or tail <= target:
                return run
            else:
                afford(_WHAT, work=run.work_to_reach(cell, target))
                run.advance()

    def tail(self, time: float) -> float:
        cell = time / self.lattice.width * (1 + SAME_TIME)
        run = self._reach(cell, _VANISHED)
        return min(run.tail(int(cell)), 1.0) if cell < len(run.started) else 0.0

    def quantile(self, probability: float) -> float:
        target = quantile_tail(probability)
        run = self._reach(math.inf, target)
        cells = range(self.lattice.cells[0], len(run.started))
        return (cells.start + bisect_left(cells, True, key=lambda cell: run.tail(cell) <= target)) * self.lattice.width
