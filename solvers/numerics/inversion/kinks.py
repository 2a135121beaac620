"""Where a distribution is not smooth: its atoms, and the jumps of its density."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from solvers.errors import Inaccurate
from solvers.numerics import Array

SAME_TIME = 1e-12
"""Times this close, relatively, are one time: 0.1 + 0.2 is 0.3."""


@dataclass
class Cutoff:
    """Which kinks matter: those up to a time that exceed a least mass or a least density jump."""

    time: float
    mass: float
    slope: float
    budget: float = field(default=3e7, repr=False)

    def spend(self, amount: float) -> None:
        self.budget -= amount + 500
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
        slope = outer(other.mass, self.slope) + outer(other.slope, self.mass)
        product = Kinks(np.add.outer(other.at, self.at).ravel(), outer(other.mass, self.mass).ravel(), slope.ravel())
        return merged([product], cutoff)


NO_KINKS = Kinks.atoms(np.zeros(0), np.zeros(0))


def merged(parts: list[Kinks], cutoff: Cutoff) -> Kinks:
    """The sum of `parts`, sorted by time, without the kinks that do not matter."""
    parts = [part for part in parts if len(part)]
    if not parts:
        return NO_KINKS
    at = np.concatenate([part.at for part in parts])
    order = np.argsort(at, kind="stable")
    at = at[order]
    starts = np.flatnonzero(np.diff(at, prepend=-1.0) > SAME_TIME * at)
    mass = np.add.reduceat(np.concatenate([part.mass for part in parts])[order], starts)
    slope = np.add.reduceat(np.concatenate([part.slope for part in parts])[order], starts)
    large = ((abs(mass) > cutoff.mass) | (abs(slope) > cutoff.slope)).reshape(len(starts), -1).any(axis=1)
    return Kinks(at[starts], mass, slope).only(large & (at[starts] <= cutoff.time))
