"""The law of the backlog in the middle of a buffer, piece by piece. Masses are shares of time, by phase."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from solvers.numerics import Array
from solvers.ports.backlog.elements.slabs import POWERS, Entering, Slabs, shifting
from solvers.ports.backlog.polynomials import Rule


@dataclass(frozen=True)
class ElementLaw:
    """One element, with its masses [node, phase], and the mass above it in some larger whole."""

    rule: Rule
    foot: float
    width: float
    masses: Array
    beyond: Array

    @property
    def head(self) -> float:
        return self.foot + self.width

    @property
    def moments(self) -> Array:
        """[end, order, phase]: the moments of the distance from the foot, and of that from the head."""
        distances = self.width * np.array([self.rule.nodes, 1 - self.rule.nodes])
        return np.asarray(distances[:, None] ** np.arange(POWERS)[:, None] @ self.masses)

    def element_at(self, level: float) -> "ElementLaw":
        return self

    def above(self, levels: Array) -> Array:
        """[level, phase]: the mass above levels within the element."""
        points = np.clip((levels - self.foot) / self.width, 0, 1)
        return np.asarray(self.rule.shares_above(points) @ self.masses + self.beyond)

    def density(self, level: float) -> Array:
        basis = self.rule.basis(np.array([(level - self.foot) / self.width]))[0]
        return np.asarray(basis / (self.width * self.rule.weights) @ self.masses)

    @cached_property
    def error(self) -> Array:
        """How far `above` may be off: the integral of the last term of the density's Legendre series."""
        return np.asarray(abs(self.rule.legendre[:, -1] @ self.masses) / self.rule.order)


@dataclass(frozen=True)
class SlabLaw:
    """One slab. Its elements are worked out only where they are asked for."""

    slabs: Slabs
    doublings: int
    foot: float
    entering: Entering
    _elements: dict[int, ElementLaw] = field(default_factory=dict)
    _parts: dict[tuple[int, int], tuple[Entering, Array]] = field(default_factory=dict)

    @property
    def width(self) -> float:
        return self.slabs.width * 2.0**self.doublings

    @property
    def moments(self) -> Array:
        return self.slabs.moments(self.doublings, self.entering)

    def element_at(self, level: float) -> ElementLaw:
        width = self.slabs.width
        index = min(max(int((level - self.foot) // width), 0), 2**self.doublings - 1)
        if index not in self._elements:
            entering, beyond = self._part(0, index)
            masses = self.slabs.masses(entering)
            self._elements[index] = ElementLaw(self.slabs.rule, self.foot + index * width, width, masses, beyond)
        return self._elements[index]

    def _part(self, doublings: int, index: int) -> tuple[Entering, Array]:
        """What enters the part of 2^doublings elements with `index` such parts under it, and the mass above it."""
        if doublings == self.doublings:
            return self.entering, np.zeros(self.slabs.phases)
        if (doublings, index) not in self._parts:
            whole, beyond = self._part(doublings + 1, index // 2)
            lower, upper = self.slabs.halves(doublings + 1, whole)
            even = index - index % 2
            self._parts[doublings, even] = lower, beyond + self.slabs[doublings].masses(upper)
            self._parts[doublings, even + 1] = upper, beyond
        return self._parts[doublings, index]


class Pieces:
    """An atom at the lowest level, and the pieces above it in rising order."""

    def __init__(self, atom: Array, pieces: list[ElementLaw | SlabLaw]) -> None:
        self.atom, self._pieces = atom, pieces
        self._feet = np.array([piece.foot for piece in pieces])
        self.foot, self.head = float(self._feet[0]), pieces[-1].foot + pieces[-1].width
        self._from_feet, self._from_heads = np.stack([piece.moments for piece in pieces], axis=1)
        """[piece, order, phase]: the moments of the distance from each piece's own ends."""
        sums = np.cumsum(self._from_feet[::-1, 0], axis=0)[::-1]
        self.busy: Array = sums[0]
        """The mass above the atom."""
        self._beyond = np.vstack([sums[1:], np.zeros_like(atom)])

    def moments_from(self, origin: float) -> Array:
        """[order, phase]: the moments of the level less `origin`, which is under all pieces or above them."""
        if origin <= self.foot:
            ends, own = self._feet, self._from_feet
        else:
            downwards = (-1) ** np.arange(POWERS)[:, None]
            ends, own = np.append(self._feet[1:], self.head), self._from_heads * downwards
        return np.asarray((shifting(ends - origin) @ own).sum(axis=0) + shifting(self.foot - origin)[:, :1] * self.atom)

    def element_at(self, level: float) -> ElementLaw:
        """The element that holds a level, with all the mass above it."""
        index = max(int(np.searchsorted(self._feet, level, side="right")) - 1, 0)
        own = self._pieces[index].element_at(level)
        return ElementLaw(own.rule, own.foot, own.width, own.masses, own.beyond + self._beyond[index])

    def elements_under(self, level: float) -> Iterator[ElementLaw]:
        for piece in self._pieces:
            width = piece.slabs.width if isinstance(piece, SlabLaw) else piece.width
            for index in range(math.ceil(min(level - piece.foot, piece.width) / width)):
                yield piece.element_at(piece.foot + (index + 1 / 2) * width)

    def above(self, levels: Array) -> tuple[Array, Array]:
        """[level, phase]: the mass above each of some rising levels, and its error."""
        masses, errors = np.zeros((2, len(levels), len(self.atom)))
        first, end = int(levels.searchsorted(self.foot, side="right")), int(levels.searchsorted(self.head))
        masses[:first] = self.busy + (levels[:first, None] < self.foot) * self.atom
        while first < end:
            element = self.element_at(levels[first])
            last = min(max(int(np.searchsorted(levels, element.head)), first + 1), end)
            masses[first:last], errors[first:last] = element.above(levels[first:last]), element.error
            first = last
        return masses, errors
