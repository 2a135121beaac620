"""Choose a method for each time.

Squaring suits few states, and uniformization few events. Both keep the digits of the smallest probabilities, so the
cheaper of them is taken if it is quick. Otherwise a thin chain is marched, unless it is stiff, and any other goes
to Arnoldi's method. Where that falls short, a slower one of the first two may still fit the budget.
"""

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np

from solvers.chains.finite.budget import QUICK, Budget
from solvers.chains.finite.linear.fundamental import Layout
from solvers.chains.finite.model import Subchain
from solvers.chains.finite.over_time.krylov import Krylov
from solvers.chains.finite.over_time.marching import Marching
from solvers.chains.finite.over_time.readings import Fate, Snapshot
from solvers.chains.finite.over_time.squaring import Squaring
from solvers.chains.finite.over_time.uniformization import Uniformization
from solvers.errors import Inaccurate, TooLarge
from solvers.numerics import gth

T = TypeVar("T")
Direct = Squaring | Uniformization | Marching
_TRIFLE = 1e9
"""Squaring is taken without comparing if it is this little work, since it then serves all later times too."""
_BEFORE_MARCHING = 2e10
"""Marching through a long line is seldom less work than this."""


class Evolution:
    """A subchain at any time. `layout` is that of its moves, if it is at hand. `methods` lists those used so far."""

    def __init__(self, subchain: Subchain, budget: Budget, layout: Layout | None = None) -> None:
        self.subchain, self._budget, self._layout = subchain, budget, layout
        self.methods: list[str] = []

    @cached_property
    def _squaring(self) -> Squaring:
        return Squaring(self.subchain, self._budget)

    @cached_property
    def _uniformization(self) -> Uniformization:
        return Uniformization(self.subchain, self._budget)

    @cached_property
    def _marching(self) -> Marching:
        return Marching(self.subchain, self._budget)

    @cached_property
    def _krylov(self) -> Krylov:
        return Krylov(self.subchain, self._layout or Layout(self.subchain.moves, self._budget))

    def fate(self, time: float, is_good: Callable[[Fate], bool]) -> Fate:
        """`is_good` says whether the errors of a reading are small enough."""
        if not (time and self.subchain.size):
            return Fate.exact(self.subchain.start.sum(), np.zeros(len(self.subchain.exits)))
        return self._read(time, False, lambda method: method.fate(time), lambda: self._krylov.fate(time, is_good))

    def snapshot(self, time: float) -> Snapshot:
        """The times must rise from call to call."""
        if not time:
            return Snapshot(self.subchain.start, np.zeros(self.subchain.size))
        return self._read(time, True, lambda method: method.snapshot(time), lambda: self._krylov.snapshot(time))

    def _read(self, time: float, whole_law: bool, directly: Callable[[Direct], T], by_arnoldi: Callable[[], T]) -> T:
        """`directly` takes the reading by any of the first three methods, and `by_arnoldi` by the last."""
        if (method := self._quick_method(time, whole_law)) is None:
            try:
                return self._used(Krylov.name, by_arnoldi())
            except gth.Trapped:
                raise Inaccurate(f"The time {time:.6g} is too long for floating-point numbers.") from None
            except (Inaccurate, TooLarge):
                if (method := self._slow_method(time, whole_law)) is None:
                    raise
        return self._used(method.name, directly(method))

    def _quick_method(self, time: float, whole_law: bool) -> Direct | None:
        """None if Arnoldi's method is to be tried first."""
        if self.subchain.stays is not None or (by_squaring := self._squaring.work(time)) <= _TRIFLE:
            return self._squaring
        work = min(by_squaring, self._uniformization.work(time, whole_law))
        if work > _BEFORE_MARCHING and by_squaring > QUICK and self._marching.serves(time):
            return self._marching
        has_space = Krylov.name in self.methods and self._krylov.serves(time)
        if work > (_TRIFLE if has_space else QUICK):
            return None
        return self._squaring if work == by_squaring else self._uniformization

    def _slow_method(self, time: float, whole_law: bool) -> Direct | None:
        if self._squaring.work(time) < self._budget.left:
            return self._squaring
        return self._uniformization if self._uniformization.least_work(time, whole_law) < self._budget.left else None

    def _used(self, method: str, reading: T) -> T:
        if method not in self.methods:
            self.methods.append(method)
        return reading
