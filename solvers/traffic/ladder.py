"""An MMPP whose phase is a birth-death process, such as the number of on-off sources that are on."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from solvers.numerics import Array

_BY_INDEX = 2
"""Asks LAPACK for eigenvalues by their rank."""


class Tilt(NamedTuple):
    """The traffic as it is seen when each arrival weighs z."""

    growth: float
    """χ(z), the Perron root of D(z)."""
    law: Array
    """The stationary law of the phase under that weight. Its entries are right down to about 1e-30."""


@dataclass(frozen=True)
class Ladder:
    """An MMPP whose phase i rises at up[i], falls at down[i], and sends at rates[i].

    A higher phase sends no slower, and is drawn down more strongly. So the phase has one peak, forgets its start
    at a known rate, and more of it never shortens a queue. On-off sources are the common case.
    """

    up: Array
    down: Array
    rates: Array

    @staticmethod
    def of(d: Array) -> Ladder | None:
        """The BMAP with the blocks `d`, as [batch size, phase, next phase], if it is such an MMPP."""
        if len(d) != 2 or d.shape[1] < 2:
            return None
        up, down, rates = d[0].diagonal(1), d[0].diagonal(-1), d[1].diagonal()
        expected = len(rates) + len(up) + len(down) + np.count_nonzero(rates)
        if np.count_nonzero(d) != expected or not (up.all() and down.all()):
            return None
        ladder = Ladder(np.append(up, 0), np.append(0, down), rates)
        ordered = np.diff([-ladder.up, ladder.down, rates]).min() >= 0
        return ladder if ordered and ladder._pull > 0 else None

    @cached_property
    def _pull(self) -> float:
        """The least rate at which two copies of the phase, one step apart, meet."""
        return float(np.diff(self.down - self.up).min())

    @property
    def memory(self) -> float:
        """The time in which copies that start at the two ends come within a step of each other, on average."""
        return math.log(len(self.rates)) / self._pull

    @cached_property
    def stationary(self) -> Array:
        """π_(i+1)·down[i + 1] = π_i·up[i], multiplied out from the peak so that nothing overflows."""
        ratios = self.up[:-1] / self.down[1:]
        peak = np.count_nonzero(ratios > 1)
        law = np.concatenate([np.cumprod(1 / ratios[:peak][::-1])[::-1], [1.0], np.cumprod(ratios[peak:])])
        return np.asarray(law / law.sum())

    @cached_property
    def _roots(self) -> tuple[Array, Array]:
        """The square roots of the rates up and down across each step."""
        return np.sqrt(self.up[:-1]), np.sqrt(self.down[1:])

    def tilted(self, log_z: float) -> Tilt:
        """D(z) is similar to a symmetric tridiagonal matrix, and the tilted law is its top eigenvector y, squared.

        The eigenvalue itself is found only to the rounding of the fastest rate. Rayleigh's quotient keeps a small one:

            χ = (z − 1)·Σ rates[i]·y_i² − Σ (√up[i]·y_i − √down[i + 1]·y_(i+1))²
        """
        (root_up, root_down), size = self._roots, len(self.rates)
        gain = math.expm1(log_z) * self.rates
        diagonal = gain - self.up - self.down
        scale = abs(diagonal).max() + self.up[0]
        beside = np.append(root_up * root_down, 0) / scale
        vector = lapack.dstemr(diagonal / scale, beside, _BY_INDEX, 0, 0, size, size)[2][:, 0]
        law, imbalance = vector * vector, root_up * vector[:-1] - root_down * vector[1:]
        return Tilt(float(gain @ law - imbalance @ imbalance), law)

    def reach_above(self, law: Array, time: float) -> Array:
        """Entry i bounds the chance that a phase with this stationary law passes i within `time`.

        It is there at the start, or it enters later, and it enters as often as it falls out.
        """
        return np.append(np.cumsum((law * (1 + time * self.down))[:0:-1])[::-1], 0)

    def reach_below(self, law: Array, time: float) -> Array:
        """The same for falling under i."""
        return np.append(0, np.cumsum((law * (1 + time * self.up))[:-1]))
