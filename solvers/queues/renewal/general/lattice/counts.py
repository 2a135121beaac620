"""P(V > Y_n) on a lattice, from the law of T_n, the sum of n gaps.

At an arrival it is P(V > T_n). At a random time it is λ·(E[(V − T_(n−1))⁺] − E[(V − T_n)⁺]).
"""

import math
from functools import cached_property

import numpy as np
from scipy import fft

from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.series import sums_beyond
from solvers.queues.renewal.general.lattice.walk import Cells, LatticeWalk

_NEGLIGIBLE = 1e-30
"""The ends of the law of T_n are cut off where they are under this."""
_ROUNDING = 1e-15
"""The error of a tail, relative to the chance of a wait."""
_PERIODS, _LOG_OF_DAMPING = 4, 32.0
"""The renewal measure is found by an FFT of this many times its length, damped by e^(−32) over that period. Undoing
the damping magnifies rounding by e^8."""
_LIVE_ARRAYS = 4
"""The arrays of that period that are in memory at once."""
_WORK_A_CELL = 200.0
"""The operations charged for adding one gap to one cell, which is what it costs beside BLAS."""


class ByCells:
    """The counts of one walk at arrivals, or else at a random time."""

    def __init__(self, walk: LatticeWalk, at_arrivals: bool) -> None:
        self.walk, self.at_arrivals = walk, at_arrivals
        self._rate = walk.cell / walk.step.gap.mean
        past_shortest = walk.gap.index - walk.gap.index[0]
        self._stride = max(int(np.gcd.reduce(past_shortest)), 1)
        self._gap, self._work = Cells(past_shortest // self._stride, walk.gap.mass), 0.0
        self._start, self._pmf = 0, np.ones(1)
        """The law of the latest T_n: its least cell, and its masses at every `stride` cells from there."""
        self._means = [float(self._sojourn_profile[0])]
        """Entry n is the mean of the sojourn's profile at T_n."""

    def _profile(self, pmf: Array) -> Array:
        """P(T > y) at arrivals, and otherwise E[(T − y)⁺], for y = 0, 1, … cells."""
        tail = sums_beyond(pmf)
        return tail if self.at_arrivals else tail + sums_beyond(tail)

    @cached_property
    def _sojourn_profile(self) -> Array:
        return self._profile(np.append(np.zeros(self.walk.service.index[0]), self.walk.sojourn))

    def _add_a_gap(self) -> None:
        """From T_n to T_(n+1), as far as a sojourn can reach."""
        self._work += _WORK_A_CELL * len(self._pmf)
        afford("This length of queue", work=self._work)
        start, profile = self._start + int(self.walk.gap.index[0]), self._sojourn_profile
        pmf = self._gap.added_to(self._pmf)[: len(profile[start :: self._stride])]
        kept = np.flatnonzero(pmf > _NEGLIGIBLE)
        self._pmf = pmf[kept[0] : kept[-1] + 1] if len(kept) else pmf[:0]
        self._start = start + self._stride * int(kept[0] if len(kept) else 0)
        self._means.append(float(self._pmf @ profile[self._start :: self._stride][: len(self._pmf)]))

    def at_least(self, length: int) -> tuple[Array, Array]:
        while len(self._means) <= length and len(self._pmf):
            self._add_a_gap()
        means = np.zeros(length + 1)
        means[: len(self._means)] = self._means[: length + 1]
        if self.at_arrivals:
            values, sizes = means[1:], means[:-1]
        else:
            values, sizes = -self._rate * np.diff(means), means[:-1] * self._rate
        return values, np.clip(_ROUNDING * sizes, 0, 1)

    def _against_renewals(self, beyond: int, power: int) -> float:
        """Σ_y profile(y)·(the measure with the transform (A/(1 − A))^power) at y, for the wait if `beyond`."""
        profile = self._profile(self.walk.wait) if beyond else self._sojourn_profile
        size = fft.next_fast_len(_PERIODS * len(profile), real=True)
        afford("The moments of this count", numbers=_LIVE_ARRAYS * size)
        damping = _LOG_OF_DAMPING / size
        gap, log_sum = self.walk.gap.spectrum(size, -damping)
        gap = gap * math.exp(log_sum)
        measure = fft.irfft((gap / (1 - gap)) ** power, size)[: len(profile)]
        return max(float(measure * np.exp(damping * np.arange(len(profile))) @ profile), 0.0)

    def mean(self, beyond: int) -> float:
        """At arrivals only: Little's law gives the other. Of those found waiting, the first arrived a gap before."""
        return self._against_renewals(beyond, 1)

    def pairs(self, beyond: int) -> float:
        if self.at_arrivals:
            return self._against_renewals(beyond, 2)
        return self._rate * self._against_renewals(beyond, 1)
