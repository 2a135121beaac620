"""Leap over millions of levels of the recursion x_n = (f_n + Σ_(k≥1) x_(n−k)·K_k)·N, by doubling.

If the kernel reaches L levels, all that the levels below n pass on is the *inflow* pending at the next L. A leap J is
the inflow that a unit at one level leaves some way further up. Any inflow is a sum of such units, so multiplying it
by J, and running the recursion over the L levels on which the pieces start unevenly, moves it on. J moved on by
itself is the leap of twice the distance.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.floats import LEAST
from solvers.numerics.series.recursion import RenewalEquation


class _Leap(NamedTuple):
    inflow: Array
    """[row, level and phase]: what is pending at the end."""
    passed: Array
    """By row, the sum of x over the levels on the way."""


class Leaps:
    """The inflow at each multiple of `stride` levels, from `inflow` at level 0 as [level, phase].

    The kernel of `recursion` must be dense and complete, and `inflow` no longer than it.
    """

    def __init__(self, recursion: RenewalEquation, inflow: Array) -> None:
        stay, matrix = recursion.kernel.stay, recursion.kernel.matrix
        self._phases, self._width = matrix.shape
        self.stride = self._width // self._phases
        self._one_level = _Leap(stay @ matrix, stay.sum(axis=1))
        self._whole_sum = recursion.total.sum(axis=1)
        self._leaps = [_Leap(np.eye(self._phases, self._width), np.zeros(self._phases))]
        self._inflows = {0: np.pad(inflow.ravel(), (0, self._width - inflow.size))[None]}

    def afford(self, levels: float) -> None:
        """Refuse to go this far if the doublings, of 2·L² block products each, are too much work."""
        doublings = math.log2(1 + levels / self.stride)
        afford("Leaping this far along the queue", work=4 * doublings * self._width**2 * self._phases)

    def inflow(self, strides: int) -> Array:
        """As [level, phase]."""
        if strides not in self._inflows:
            # The last leap is that of the lowest binary digit.
            power = (strides & -strides).bit_length() - 1
            before = self.inflow(strides - 2**power).reshape(1, -1)
            self._inflows[strides] = self._moved(before, self._leap(power)).inflow
        return self._inflows[strides].reshape(self.stride, self._phases)

    def _leap(self, power: int) -> _Leap:
        """The leap that moves an inflow by 2^power strides."""
        while len(self._leaps) <= power:
            last = self._leaps[-1]
            inflow, passed = self._moved(last.inflow, last)
            self._leaps.append(self._settled(inflow, last.passed + passed))
        return self._leaps[power]

    def _moved(self, inflow: Array, leap: _Leap) -> _Leap:
        """Each level of `inflow` leaps, and the recursion then runs over the stride on which the pieces land."""
        phases, width = self._phases, self._width
        pending = np.zeros((len(inflow), 2 * width))
        passed = inflow @ np.tile(leap.passed, self.stride)
        for start in range(0, width, phases):
            level = slice(start, start + phases)
            pending[:, start : start + width] += inflow[:, level] @ leap.inflow
            pending[:, level.stop : level.stop + width] += pending[:, level] @ self._one_level.inflow
        passed += pending[:, :width] @ np.tile(self._one_level.passed, self.stride)
        return _Leap(pending[:, width:], passed)

    def _settled(self, inflow: Array, passed: Array) -> _Leap:
        """Rounding errors would double with each leap. What is passed and what is to come make the known whole."""
        scale = self._whole_sum / (passed + inflow @ np.tile(self._whole_sum, self.stride))
        return _Leap(np.where(inflow < LEAST, 0, inflow * scale[:, None]), passed * scale)
