"""Where a distribution is not smooth: its atoms, and the jumps of its density."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from solvers.errors import Inaccurate
from solvers.numerics import Array

SAME_TIME = 1e-12
"""Times this close, relatively, are one time: 0.1 + 0.2 is 0.3."""
_BUDGET = 3e7
"""The pairs of kinks that one listing may form. Sums of times multiply their kinks, so a listing needs an end."""
_CALL_CHARGE = 500
"""The pairs charged for the numpy calls of any operation, so that many small ones use up the budget too."""


@dataclass
class Cutoff:
    """Which kinks matter: those up to a time that exceed a least mass or a least density jump.

    It also counts down the work that one listing of them may take.
    """

    time: float
    mass: float
    slope: float
    budget: float = field(default=_BUDGET, repr=False)

    def spend(self, amount: float) -> None:
        """Charge for work worth `amount` pairs of kinks, and give up once the budget is gone."""
        self.budget -= amount + _CALL_CHARGE
        if self.budget < 0:
            raise Inaccurate(f"The distribution has too many jumps and kinks before {self.time:.4g} to list them.")


@dataclass(frozen=True)
class Kinks:
    """At time at[i] there is an atom mass[i], and the density jumps by slope[i].

    For a vector-valued function, `mass` and `slope` have further axes.
    """

    at: Array
    mass: Array
    slope: Array

    @staticmethod
    def atoms(at: Array, mass: Array) -> Kinks:
        return Kinks(at, mass, np.zeros_like(mass))

    @staticmethod
    def steps(at: Array, slope: Array) -> Kinks:
        """Jumps of the density, with no atoms."""
        return Kinks(at, np.zeros_like(slope), slope)

    def __len__(self) -> int:
        return len(self.at)

    def __mul__(self, factor: Array | float) -> Kinks:
        """Multiply by a constant, or by a smooth function given by its values at the kinks."""
        return Kinks(self.at, self.mass * factor, self.slope * factor)

    def only(self, kept: Array) -> Kinks:
        return Kinks(self.at[kept], self.mass[kept], self.slope[kept])

    def convolved(self, other: Kinks, cutoff: Cutoff) -> Kinks:
        """The kinks of a sum of two independent times. Two density jumps make no kink."""
        cutoff.spend(len(self) * len(other))
        outer = np.multiply.outer
        at = np.add.outer(other.at, self.at)
        mass = outer(other.mass, self.mass)
        slope = outer(other.mass, self.slope) + outer(other.slope, self.mass)
        return merged([Kinks(at.ravel(), mass.ravel(), slope.ravel())], cutoff)


NO_KINKS = Kinks.atoms(np.zeros(0), np.zeros(0))


def merged(parts: list[Kinks], cutoff: Cutoff) -> Kinks:
    """The sum of `parts`, sorted by time, without the kinks that do not matter."""
    parts = [part for part in parts if len(part)]
    if not parts:
        return NO_KINKS
    kinks = _added_by_time(parts)
    large = (abs(kinks.mass) > cutoff.mass) | (abs(kinks.slope) > cutoff.slope)
    any_entry_large = large.reshape(len(kinks.at), -1).any(axis=1)
    return kinks.only(any_entry_large & (kinks.at <= cutoff.time))


def _added_by_time(parts: list[Kinks]) -> Kinks:
    """All the kinks in the order of time, with those at the same time added up."""
    at = np.concatenate([part.at for part in parts])
    order = np.argsort(at, kind="stable")
    at = at[order]
    new_times = np.flatnonzero(np.diff(at, prepend=-1.0) > SAME_TIME * at)
    mass = np.add.reduceat(np.concatenate([part.mass for part in parts])[order], new_times)
    slope = np.add.reduceat(np.concatenate([part.slope for part in parts])[order], new_times)
    return Kinks(at[new_times], mass, slope)
