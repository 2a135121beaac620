"""Choose a method for each time.

Squaring suits few states, and uniformization few events. Both keep the digits of the smallest probabilities, so the
cheaper of them is taken if it is quick. Otherwise Arnoldi's method is tried first.
"""

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np

from solvers.chains.finite.budget import QUICK, Budget
from solvers.chains.finite.linear.fundamental import Layout
from solvers.chains.finite.model import Course
from solvers.chains.finite.over_time.krylov import Krylov
from solvers.chains.finite.over_time.readings import Fate, Spread
from solvers.chains.finite.over_time.squaring import Squaring
from solvers.chains.finite.over_time.uniformization import Uniformization
from solvers.errors import Inaccurate, TooLarge
from solvers.numerics import gth

T = TypeVar("T")
Direct = Squaring | Uniformization
_TRIFLE = 1e9
"""Squaring is taken without comparing if it is this little work, since it then serves all later times too."""


class Evolution:
    """A course at any time. `layout` is that of its moves, if it is at hand. `methods` lists those used so far."""

    def __init__(self, course: Course, budget: Budget, layout: Layout | None = None) -> None:
        self.course, self._budget, self._layout = course, budget, layout
        self.methods: list[str] = []

    @cached_property
    def _squaring(self) -> Squaring:
        return Squaring(self.course, self._budget)

    @cached_property
    def _uniformization(self) -> Uniformization:
        return Uniformization(self.course, self._budget)

    @cached_property
    def _krylov(self) -> Krylov:
        return Krylov(self.course, self._layout or Layout(self.course.moves, self._budget))

    def fate(self, time: float, is_good: Callable[[Fate], bool]) -> Fate:
        """`is_good` says whether the errors of a reading are small enough."""
        if not (time and self.course.size):
            return Fate.exact(self.course.start.sum(), np.zeros(len(self.course.exits)))
        return self._read(time, False, lambda method: method.fate(time), lambda: self._krylov.fate(time, is_good))

    def spread(self, time: float) -> Spread:
        """The times must rise from call to call."""
        if not time:
            return Spread(self.course.start, np.zeros(self.course.size))
        return self._read(time, True, lambda method: method.spread(time), lambda: self._krylov.spread(time))

    def _read(self, time: float, whole_law: bool, directly: Callable[[Direct], T], by_leaps: Callable[[], T]) -> T:
        method: Direct = self._squaring
        if self.course.stays is None and method.work(time, whole_law) > _TRIFLE:
            method = min(method, self._uniformization, key=lambda each: each.work(time, whole_law))
            has_space = Krylov.name in self.methods and self._krylov.serves(time)
            if method.work(time, whole_law) > (_TRIFLE if has_space else QUICK):
                try:
                    return self._used(Krylov.name, by_leaps())
                except (Inaccurate, TooLarge):
                    if self._squaring.work(time, whole_law) < self._budget.left:
                        method = self._squaring
                    elif self._uniformization.least_work(time, whole_law) < self._budget.left:
                        method = self._uniformization
                    else:
                        raise
                except gth.Trapped:
                    raise Inaccurate(f"The time {time:.6g} is too long for floating-point numbers.") from None
        return self._used(method.name, directly(method))

    def _used(self, method: str, reading: T) -> T:
        if method not in self.methods:
            self.methods.append(method)
        return reading
