"""A law taken apart by its edges: the times at which it has an atom, or its density starts or ends.

Its transform is then a sum of terms mass·e^(−s·at)·(a product of shapes), in which no shape oscillates as s goes
up a vertical line. An atom has no shape. A uniform law is two edges of the shape 1/s, and any other density is one.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from solvers.errors import Inaccurate
from solvers.laws.atoms import Discrete
from solvers.laws.base import Law
from solvers.laws.composite import Mixture, Sum
from solvers.laws.families import Uniform
from solvers.numerics import Array
from solvers.numerics.inversion.kinks import SAME_TIME
from solvers.queues.renewal.general.transforms import log_transform_past_least

_MOST_PAIRS = 4_000_000
"""The pairs of atoms in one sum. Sorting this many takes about half a second."""
_MOST_SHAPES, _MOST_TERMS = 8, 32
"""Products of more shapes are dropped, and so are the longest past this many. Edges only speed up an integral."""
_LEAST_MASS = 1e-30
"""Lighter atoms of a sum are dropped, so that a sum of hundreds of gaps stays short."""


@dataclass(frozen=True)
class Atoms:
    """Masses of either sign, at rising times of either sign."""

    at: Array
    mass: Array

    @staticmethod
    def merged(at: Array, mass: Array, scale: float = 0.0) -> Atoms:
        """Times are one if they differ by rounding, of themselves or of `scale`. Those that close to 0 are 0."""
        order = np.argsort(at, kind="stable")
        at = np.where(abs(at[order]) <= SAME_TIME * scale, 0.0, at[order])
        firsts = np.flatnonzero(np.diff(at, prepend=-np.inf) > SAME_TIME * (abs(at) + scale))
        return Atoms(at[firsts], np.add.reduceat(mass[order], firsts))

    def __len__(self) -> int:
        return len(self.at)

    def only(self, kept: Array) -> Atoms:
        return Atoms(self.at[kept], self.mass[kept])

    def scaled(self, factor: float) -> Atoms:
        return Atoms(self.at, self.mass * factor)

    def reflected(self) -> Atoms:
        return Atoms(-self.at[::-1], self.mass[::-1])

    def convolved(self, other: Atoms) -> Atoms:
        if len(self) * len(other) > _MOST_PAIRS:
            raise Inaccurate("The sums of the laws' fixed values are too many to list.")
        scale = float(max(abs(self.at).max(initial=0), abs(other.at).max(initial=0)))
        return Atoms.merged(np.add.outer(self.at, other.at).ravel(), np.outer(self.mass, other.mass).ravel(), scale)


def added(parts: list[Atoms]) -> Atoms:
    return Atoms.merged(np.concatenate([part.at for part in parts]), np.concatenate([part.mass for part in parts]))


NO_ATOMS = Atoms(np.zeros(0), np.zeros(0))
UNIT = Atoms(np.zeros(1), np.ones(1))

Shapes = tuple[Law, ...]
"""The laws whose shapes are multiplied."""
Edges = dict[Shapes, Atoms]
"""For each product of shapes, the times and masses of its terms."""
NO_SHAPE: Shapes = ()
"""The key of the true atoms among the edges."""


def edges_of(law: Law) -> Edges:
    if isinstance(law, Sum):
        return _product(edges_of(law.first), edges_of(law.second))
    if isinstance(law, Mixture):
        terms = []
        for weight, part in law.parts:
            terms += [(shapes, atoms.scaled(weight)) for shapes, atoms in edges_of(part).items()]
        return _collected(terms)
    if isinstance(law, Discrete):
        return {NO_SHAPE: Atoms(law.values, law.masses)}
    if isinstance(law, Uniform):
        return {(law,): Atoms(np.array([law.lower, law.upper]), np.array([1, -1]) / law.width)}
    return {(law,): Atoms(np.array([law.lower]), np.ones(1))}


def atoms_of(law: Law) -> Atoms:
    """The times that have a probability of their own. There may be none."""
    return edges_of(law).get(NO_SHAPE, NO_ATOMS)


def is_table(law: Law) -> bool:
    """Whether the law has atoms and nothing else."""
    return set(edges_of(law)) == {NO_SHAPE}


def edges_of_sum(edges: Edges, count: int, latest: float) -> Edges:
    """The edges of `count` independent copies added up. Of those with a shape, only the ones up to `latest`."""
    total = edges
    for _ in range(count - 1):
        early = {shapes: atoms.only(atoms.at <= latest) if shapes else atoms for shapes, atoms in total.items()}
        if not (total := _product(early, edges)):
            break
    return total


def log_shapes(shapes: Shapes, s: Array) -> Array:
    """The logarithm of a product of shapes."""
    logs = (-np.log(s) if isinstance(law, Uniform) else log_transform_past_least(law, s) for law in shapes)
    return np.asarray(sum(logs, np.zeros_like(s)))


def _product(first: Edges, second: Edges) -> Edges:
    """The edges of the sum of two independent times."""
    terms = []
    for (shapes, atoms), (more_shapes, more_atoms) in product(first.items(), second.items()):
        if len(shapes + more_shapes) <= _MOST_SHAPES:
            terms.append((tuple(sorted(shapes + more_shapes, key=id)), atoms.convolved(more_atoms)))
    return _collected(terms)


def _collected(terms: list[tuple[Shapes, Atoms]]) -> Edges:
    """Add up the terms that have the same shapes. Those with the fewest shapes come first."""
    by_shapes: dict[Shapes, list[Atoms]] = {}
    for shapes, atoms in sorted(terms, key=lambda term: len(term[0])):
        kept = atoms if shapes else atoms.only(abs(atoms.mass) > _LEAST_MASS)
        if len(kept):
            by_shapes.setdefault(shapes, []).append(kept)
    return {shapes: added(parts) for shapes, parts in list(by_shapes.items())[:_MOST_TERMS]}
