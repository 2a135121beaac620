"""Lindley's walk when gap and service are whole numbers of cells.

Spitzer's identity then holds on a circle, and an FFT does Cauchy's integral: the inverse transform of −log(1 − φ) is
the measure ν, whose part above 0 is transformed back and exponentiated. All sequences are weighted by e^(saddle·x),
which makes them fall on both sides of 0, and keeps small tails clear of rounding.

A value that is not a whole number of cells is split between the two nearest, so that the mean stays.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, special

from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.inversion.kinks import SAME_TIME
from solvers.queues.renewal.general.edges import Atoms
from solvers.queues.renewal.general.step import Step

_LOG_OF_ALIASING = 24.0
"""Over half a period, the weighted ν falls to e^(−24) of the chance of a wait, and the tail itself to about e^(−48)."""
_LIVE_ARRAYS = 5
"""The arrays of one period that are in memory at once."""
_PASSES_PER_DOUBLING = 4
"""A product by FFT costs about this many passes over the cells, times the binary logarithm of their number."""


@dataclass(frozen=True)
class Cells:
    """A law on the lattice: `mass` at the rising cell numbers `index`."""

    index: Array
    mass: Array

    @staticmethod
    def of(atoms: Atoms, cell: float) -> "Cells":
        """Each atom is split between the two nearest cells, unless it lies on one but for rounding."""
        places = atoms.at / cell
        places = np.where(abs(places - np.rint(places)) <= SAME_TIME * places, np.rint(places), places)
        below = np.floor(places)
        index, slot = np.unique(np.append(below, below + 1).astype(int), return_inverse=True)
        share_above = places - below
        mass = np.bincount(slot, np.append(atoms.mass * (1 - share_above), atoms.mass * share_above))
        return Cells(index[mass > 0], mass[mass > 0])

    def spectrum(self, size: int, tilt: float, sign: int = 1) -> tuple[Array, float]:
        """The FFT of the law of sign·T weighted by e^(tilt·x), scaled to a sum of 1, and the log of the sum it had."""
        logs = np.log(self.mass) + sign * tilt * self.index
        log_sum = float(special.logsumexp(logs))
        return fft.rfft(np.bincount(sign * self.index % size, np.exp(logs - log_sum), size)), log_sum

    def added_to(self, pmf: Array) -> Array:
        """The pmf of the sum, less the least value of this law."""
        offsets = self.index - self.index[0]
        length = len(pmf) + int(offsets[-1])
        afford("Adding times on this lattice", numbers=_LIVE_ARRAYS * length)
        if len(offsets) > _PASSES_PER_DOUBLING * math.log2(length + 1):
            size = fft.next_fast_len(length, real=True)
            product = fft.rfft(pmf, size) * fft.rfft(np.bincount(offsets, self.mass), size)
            return np.asarray(np.maximum(fft.irfft(product, size)[:length], 0))
        total = np.zeros(length)
        for offset, mass in zip(offsets, self.mass, strict=True):
            total[offset : offset + len(pmf)] += mass * pmf
        return total


def _period_of(step: Step) -> float:
    """The time over which the FFT wraps around."""
    if step.negligible:
        return 0.0
    return 2 * (_LOG_OF_ALIASING - step.log_growth(step.saddle)) / min(step.saddle, step.decay - step.saddle)


def extent_of(step: Step) -> float:
    """A time that no sojourn reaches. Longer gaps all empty the queue alike."""
    return _period_of(step) + 2 * step.service.upper


class LatticeWalk:
    """The walk on cells of this width. Its moments are in units of time, and its pmfs are by cell."""

    def __init__(self, step: Step, gap: Atoms, service: Atoms, cell: float) -> None:
        self.step, self.cell = step, cell
        longest = math.ceil(extent_of(step) / cell) * cell
        gap = Atoms(np.minimum(gap.at, longest), gap.mass)
        self.gap, self.service = Cells.of(gap, cell), Cells.of(service, cell)
        self._size = fft.next_fast_len(math.ceil(_period_of(step) / cell) + 2, real=True)
        afford("The lattice of these laws", numbers=_LIVE_ARRAYS * self._size)
        self._tilt = 0.0 if step.negligible else step.saddle * cell
        self._weighted = self._above_zero(-special.log1p(-self._step_spectrum()) if self._tilt else np.zeros(2))
        """ν times e^(tilt·x). It is 0 if nobody waits."""
        self.spitzer = self._weighted * self._unweighting
        """ν at 0, 1, 2, … cells."""

    def _step_spectrum(self) -> Array:
        """φ on the circle."""
        service, log_service = self.service.spectrum(self._size, self._tilt)
        gap, log_gap = self.gap.spectrum(self._size, self._tilt, -1)
        servers = self.step.servers
        return np.asarray(service * (gap**servers if servers > 1 else gap) * math.exp(log_service + servers * log_gap))

    def _above_zero(self, spectrum: Array) -> Array:
        """The sequence with this spectrum, from cell 0 on. The other half of the period lies below 0."""
        return np.asarray(fft.irfft(spectrum, self._size)[: self._size // 2])

    @cached_property
    def _unweighting(self) -> Array:
        return np.exp(-self._tilt * np.arange(self._size // 2))

    def cumulant(self, order: int) -> float:
        """Of the wait, for order 1 or 2."""
        return max(float(self.spitzer @ (self.cell * np.arange(len(self.spitzer))) ** order), 0.0)

    def later_terms(self, first: int) -> Array:
        """ν without its terms of up to `first` steps."""
        step = self._step_spectrum()
        early = np.zeros_like(step)
        for count in range(first, 0, -1):
            early += 1 / count
            early *= step
        return np.asarray(self.spitzer - self._above_zero(early) * self._unweighting)

    @cached_property
    def wait(self) -> Array:
        """The pmf whose transform is e^(ψ(s) − ψ(0))."""
        rising = fft.rfft(np.append(0.0, self._weighted[1:]), self._size)
        pmf = self._above_zero(special.expm1(rising)) * self._unweighting
        pmf[0] = 1
        return np.asarray(pmf * math.exp(-self.spitzer[1:].sum()))

    @cached_property
    def sojourn(self) -> Array:
        """From the cell of the shortest service on."""
        return self.service.added_to(self.wait)
