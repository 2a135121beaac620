"""A long buffer under its top cells, where no packet is lost and polynomials can stand for the law."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from solvers.errors import Inaccurate
from solvers.numerics import Array
from solvers.numerics.floats import LEAST
from solvers.ports.backlog.elements.links import Links
from solvers.ports.backlog.elements.slabs import Slabs
from solvers.ports.backlog.elements.stack import Stack
from solvers.ports.backlog.polynomials import Rule, rule_of
from solvers.ports.backlog.traffic import Traffic

_ORDERS = (5, 7, 9, 11, 13, 17, 25, 33, 49, 65, 97)
"""They are odd, so that what an element passes on of a mode too fast for it stays positive."""
_FIRST_ORDER, _SMALL_ELEMENT = 11, 400
"""With up to this many unknowns an element costs little, so the orders start here, and are as high in the deep."""
_SPLIT_ORDER, _FEW_ELEMENTS, _PARTS = 25, 24, 4
"""From this order on, a middle of so few elements has each split in so many parts. An element smears what lands in it,
and passes on about 1% of that. Where the law falls faster, only narrower elements can keep up with it."""
_REPEATS = 4
"""The longest slab is used up to this often, which costs less than doubling it."""
_UNREACHED = 1e-100
"""An unlimited buffer ends where the backlog rises with this chance."""
_NEVER_CROSSED, _LONGEST_PASSAGE = 1e-40, 1e60
"""In overload, a buffer ends under a slab that is crossed with this chance, or where a passage takes this long."""
_MOST_DOUBLINGS = 100
_USUAL_DOUBLINGS = 20
"""The doublings that an unlimited buffer is expected to take, for the estimate of its cost."""


@dataclass(frozen=True)
class Resolution:
    """The nodes of an element near the ends of the middle, and of one more than `order` elements from both."""

    order: int
    deep_order: int

    def work(self, traffic: Traffic, length: float) -> float:
        """About the operations for a middle of `length` bytes. A doubling takes 3 cubes, and an element 1."""
        near, deep = float(self.order * traffic.phases), float(self.deep_order * traffic.phases)
        return (self._elements(traffic, length) + 4) * near**3 + 3 * self._doublings(traffic, length) * deep**3

    def numbers(self, traffic: Traffic, length: float) -> float:
        """The factors of each element, five more such matrices for the first slab and for scratch, and the slabs."""
        near, deep = float(self.order * traffic.phases), float(self.deep_order * traffic.phases)
        slab = (deep + traffic.phases) * (deep + 2 * traffic.phases)
        return (self._elements(traffic, length) + 5) * near**2 + self._doublings(traffic, length) * slab

    def splits(self, count: float) -> bool:
        """Whether a middle of so many elements has them split."""
        return self.order >= _SPLIT_ORDER and count <= _FEW_ELEMENTS

    def _elements(self, traffic: Traffic, length: float) -> float:
        """About how many are solved one by one, and not in slabs."""
        count = length / traffic.reach
        parts = _PARTS * count if self.splits(count - _PARTS) else 0
        return len(_graded(2 * traffic.reach, traffic.fastest_mode, self.order)) + 2 + parts

    @staticmethod
    def _doublings(traffic: Traffic, length: float) -> float:
        return min(max(math.log2(length / traffic.reach / _REPEATS), 0), _USUAL_DOUBLINGS)


def resolutions(phases: int) -> list[Resolution]:
    """Ever finer ones. With many phases, the deep elements have about half the nodes: only slow modes reach them."""
    small = [order for order in _ORDERS if order <= _FIRST_ORDER and order * phases <= _SMALL_ELEMENT]
    first = max(small, default=_ORDERS[0])
    alike = first == _FIRST_ORDER
    return [Resolution(order, order if alike else order // 2 + 2) for order in _ORDERS if order >= first]


class Built(NamedTuple):
    stack: Stack
    foot: float
    """The lowest level. It is above 0 if an overload keeps the backlog from falling further."""
    reaches_top: bool


class Middle:
    """Its elements are as wide as the longest jump. `forcing_from_cells` gives the jumps out of the highest."""

    def __init__(self, links: Links, resolution: Resolution, forcing_from_cells: Callable[[Rule], Array]) -> None:
        self._links, self._traffic, self._forcing_from_cells = links, links.traffic, forcing_from_cells
        self._rule, self._deep_rule = rule_of(resolution.order), rule_of(resolution.deep_order)
        self._resolution, self._width = resolution, float(self._traffic.reach)

    @cached_property
    def _near(self) -> Slabs:
        return Slabs(self._links, self._rule, self._width)

    @cached_property
    def _deep(self) -> Slabs:
        return self._near if self._deep_rule is self._rule else Slabs(self._links, self._deep_rule, self._width)

    def build(self, length: float) -> Built:
        """A middle of `length` bytes, which are at least two elements, and may be infinite."""
        stack, width = Stack(self._links), self._width
        # Under the highest element lie `count` more like it, and then the `rest`, in elements that halve towards 0.
        count = length if math.isinf(length) else int(length // width) - 2
        rest = width if math.isinf(length) else length - (count + 1) * width
        if self._resolution.splits(count):
            return self._split(length)
        # A long middle is coarser in the deep. At each end it keeps a margin, and takes one element for the change.
        margin = self._rule.order
        has_deep = self._deep_rule is not self._rule and count > _REPEATS * margin
        slabs, inner = (self._deep, count - 2 * (margin + 1)) if has_deep else (self._near, count)
        doublings, reaches_top = self._longest_slab(slabs, inner) if inner else (0, True)
        skipped = 0
        if reaches_top:
            stack.add_element(self._rule, width, self._forcing_from_cells(self._rule))
            if has_deep:
                skipped += self._add_slabs(stack, self._near, 0, margin)
                stack.add_element(self._deep_rule, width)
            skipped += self._add_slabs(stack, slabs, doublings, int(inner))
        else:
            stack.start_unreached(slabs.rule, width)
            stack.add_slab(slabs, doublings)
        if has_deep:
            stack.add_element(self._rule, width)
            skipped += self._add_slabs(stack, self._near, 0, margin)
        self._add_lowest(stack, rest)
        return Built(stack, skipped * width, reaches_top)

    def _add_lowest(self, stack: Stack, length: float) -> None:
        for width in _graded(length, self._traffic.fastest_mode, self._rule.order):
            stack.add_element(self._rule, width)

    def _split(self, length: float) -> Built:
        """The same with each element but the highest in parts, and with no slabs."""
        stack, part = Stack(self._links), self._width / _PARTS
        stack.add_element(self._rule, self._width, self._forcing_from_cells(self._rule))
        count = int(length // part) - _PARTS - 1
        rest = length - self._width - count * part
        while count and stack.longest_passage < _LONGEST_PASSAGE:
            stack.add_element(self._rule, part)
            count -= 1
        self._add_lowest(stack, rest)
        return Built(stack, count * part, reaches_top=True)

    def _longest_slab(self, slabs: Slabs, count: float) -> tuple[int, bool]:
        """The doublings of the longest slab for `count` elements, and whether the backlog ever rises through it."""
        unreached = _UNREACHED if math.isinf(count) else LEAST
        for doublings in range(_MOST_DOUBLINGS):
            slab = slabs[doublings]
            if abs(slab.rising).max() <= unreached:
                return doublings, False
            if count <= _REPEATS * 2**doublings or abs(slab.crossing[:, : slabs.phases]).max() < _NEVER_CROSSED:
                return doublings, True
        raise Inaccurate("The backlog spreads too far for an unlimited buffer. Set buffer_bytes.")

    @staticmethod
    def _add_slabs(stack: Stack, slabs: Slabs, longest: int, count: int) -> int:
        """Add `count` elements, and tell how many were left out because the backlog never falls so far."""
        while count and stack.longest_passage < _LONGEST_PASSAGE:
            doublings = min(count.bit_length() - 1, longest)
            stack.add_slab(slabs, doublings)
            count -= 2**doublings
        return count


def _graded(length: float, fastest_mode: float, order: int) -> list[float]:
    """The widths of the lowest elements, from the top. They halve until the last is narrow enough for any mode."""
    widths = [length / 2]
    while widths[-1] * fastest_mode > order / 2:
        widths.append(widths[-1] / 2)
    return [*widths, widths[-1]]
