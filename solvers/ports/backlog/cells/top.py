"""The cells at the full end of a buffer: all of a short buffer, or the part of a long one where packets are lost."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.limits import afford, current_limits
from solvers.numerics import Array
from solvers.ports.backlog.cells.ascent import Ascent
from solvers.ports.backlog.cells.blocks import Blocks
from solvers.ports.backlog.cells.descent import Descent
from solvers.ports.backlog.cells.grid import Grid
from solvers.ports.backlog.cells.joint import Joint
from solvers.ports.backlog.passage import closed
from solvers.ports.backlog.polynomials import Rule, rule_of
from solvers.ports.backlog.traffic import Traffic

_EVENTS = 50
"""The events that may be expected in a block. The chance of crossing it is then far from underflow."""
_EVENTS_IN_A_SCAN = 3
"""The same where passages within a block are divided by each other, which loses e^events in accuracy."""
_CLOSED_AT_ONCE = 1e6
"""The numbers in the excursions that are gathered before their buffers are closed together."""
ARRAYS = 3
"""A solution is many arrays, which together may hold this many times the numbers that are allowed in one."""
ADVICE = "It shrinks with fewer phases, with smaller batches, and with sizes that have a larger common divisor."
_WHAT = "The part of this buffer where packets are lost"


@dataclass(frozen=True)
class TopLaw:
    """masses[cell, slot, phase], in cells counted from the full end."""

    grid: Grid
    masses: Array


def blocks_for(traffic: Traffic, buffers: Array, scan: bool = False) -> Blocks:
    """The blocks down to the longest of `buffers`, with a cut at each. For a `Scan` they are shorter."""
    grid = Grid(traffic, buffers % traffic.unit, even=scan)
    afford(_WHAT, numbers=grid.per_unit * traffic.reach / traffic.unit, advice=lambda _: ADVICE)
    cells = int(grid.count(buffers.max()))
    return Blocks(grid, cells + 1, _EVENTS_IN_A_SCAN) if scan else Blocks(grid, cells, _EVENTS)


def within_limits(numbers: float, work: float) -> bool:
    limits = current_limits()
    return numbers <= ARRAYS * limits.max_numbers and work <= limits.max_work


def fits(blocks: Blocks) -> bool:
    return within_limits(blocks.numbers, blocks.work)


def descended(blocks: Blocks) -> Descent:
    """The pass down through all blocks, or as far as an overload lets the backlog fall."""
    afford(_WHAT, numbers=blocks.numbers / ARRAYS, work=blocks.work, advice=lambda _: ADVICE)
    descent = Descent(blocks)
    while descent.done < blocks.solved and not descent.bottomless:
        descent.step()
    return descent


def closed_under(descent: Descent) -> tuple[TopLaw, Array]:
    """The law of a buffer that ends under the solved cells, and each stream's rate of loss as the descent found it."""
    blocks = descent.blocks
    idle, lost = closed(descent.excursions_here())
    empty = np.zeros((1, blocks.slots, blocks.traffic.phases))
    empty[0, -1] = idle[0]
    ascent = Ascent(descent)
    ascent.start_from_empty(empty)
    return TopLaw(blocks.grid, np.concatenate([ascent.masses(), empty])), lost[0]


def lost_under(descent: Descent) -> Array:
    """Those rates of loss alone."""
    _, lost = closed(descent.excursions_here())
    return np.asarray(lost[0])


class Scan:
    """One descent that closes buffers as it passes them, and can go on from where it stopped."""

    def __init__(self, blocks: Blocks, buffers: Array) -> None:
        held = min(2 * blocks.longest_step / blocks.cells, 1)
        afford(_WHAT, numbers=blocks.numbers * held / ARRAYS, work=blocks.work, advice=lambda _: ADVICE)
        self._descent, self._ends = Descent(blocks, keep=False), blocks.grid.count(buffers).astype(int)
        self._lost = np.zeros((0, len(blocks.traffic.streams)))

    def lost(self, count: int) -> Array:
        """[buffer, stream]: the rates of loss with the first `count` of the buffers, which must rise."""
        while len(self._lost) < count:
            if self._descent.bottomless:
                lost = np.tile(lost_under(self._descent), (count - len(self._lost), 1))
            else:
                excursions = self._next_excursions(count - len(self._lost))
                lost = closed(excursions)[1] if len(excursions) else self._lost[:0]
            self._lost = np.concatenate([self._lost, lost])
        return self._lost[:count]

    def _next_excursions(self, wanted: int) -> Array:
        """Go on down, and gather the excursions of about so many more buffers."""
        descent, gathered, count = self._descent, [], 0
        most = min(wanted, _CLOSED_AT_ONCE / descent.traffic.phases**2)
        while count < most and not descent.bottomless:
            span = descent.blocks.spans[descent.done]
            forcing = descent.step()
            cells = self._ends[slice(*np.searchsorted(self._ends, [span.start, span.stop]))]
            if len(cells):
                gathered.append(descent.excursions_inside(cells, forcing[cells - span.start]))
                count += len(cells)
        return np.concatenate(gathered) if gathered else np.zeros(0)


class Top:
    """The top `depth` bytes of a long buffer, over an element as wide as the longest jump.

    Its joint with an element of `usual_order` nodes serves all elements of fewer.
    """

    def __init__(self, traffic: Traffic, depth: int, usual_order: int) -> None:
        self._traffic, self.depth, self._usual_order = traffic, depth, usual_order
        self._joints: dict[int, Joint] = {}

    @cached_property
    def blocks(self) -> Blocks:
        return blocks_for(self._traffic, np.array([self.depth]))

    @cached_property
    def descent(self) -> Descent:
        return descended(self.blocks)

    def _joint(self, rule: Rule) -> Joint:
        order = max(rule.order, self._usual_order)
        if order not in self._joints:
            self._joints[order] = Joint(self.descent, rule_of(order))
        return self._joints[order]

    def forcing(self, rule: Rule) -> Array:
        """What the cells add to the equation of the element under them."""
        return self._joint(rule).forcing(rule)

    def law(self, rule: Rule, element_masses: Array) -> TopLaw:
        """The law in the cells, from that in the element."""
        return TopLaw(self.blocks.grid, self._joint(rule).ascent(rule, element_masses).masses())
