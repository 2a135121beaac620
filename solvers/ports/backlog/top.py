"""The cells at the full end of a buffer: all of a short buffer, or the part of a long one where packets are lost."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.limits import afford, current_limits
from solvers.numerics import Array
from solvers.ports.backlog.ascent import Ascent
from solvers.ports.backlog.blocks import Blocks
from solvers.ports.backlog.descent import Descent
from solvers.ports.backlog.grid import Grid
from solvers.ports.backlog.passage import closed
from solvers.ports.backlog.rule import Rule, rule_of
from solvers.ports.backlog.traffic import Traffic

_EVENTS = 50
"""The events that may be expected in a block. The chance of crossing it is then far from underflow."""
_EVENTS_IN_A_SCAN = 3
"""The same where passages within a block are divided by each other, which loses e^events in accuracy."""
_CLOSED_AT_ONCE = 1e6
"""The numbers in the excursions that are gathered before their buffers are closed together."""
ADVICE = "It shrinks with fewer phases, with smaller batches, and with sizes that have a larger common divisor."
_WHAT = "The part of this buffer where packets are lost"


@dataclass(frozen=True)
class TopLaw:
    """masses[cell, slot, phase], in cells counted from the full end."""

    grid: Grid
    masses: Array


def blocks_for(traffic: Traffic, buffers: Array, scan: bool = False) -> Blocks:
    """The blocks down to the longest of `buffers`, with a cut at each."""
    grid = Grid(traffic, buffers % traffic.unit)
    afford(_WHAT, numbers=grid.per_unit * traffic.reach / traffic.unit, advice=lambda _: ADVICE)
    cells = int(grid.count(buffers.max()))
    return Blocks(grid, cells + 1, 1, _EVENTS_IN_A_SCAN) if scan else Blocks(grid, cells, 1, _EVENTS)


def fits(blocks: Blocks) -> bool:
    limits = current_limits()
    return blocks.numbers <= limits.max_numbers and blocks.work <= limits.max_work


def descended(blocks: Blocks) -> Descent:
    afford(_WHAT, numbers=blocks.numbers, work=blocks.work, advice=lambda _: ADVICE)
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
    return TopLaw(blocks.grid, np.concatenate([Ascent(descent).masses(empty), empty])), lost[0]


def scan(blocks: Blocks, buffers: Array) -> Array:
    """[buffer, stream]: the rates of loss with each of some rising buffers, from one descent."""
    afford(_WHAT, numbers=blocks.numbers * min(2 * blocks.longest_step / blocks.cells, 1), work=blocks.work)
    descent, ends = Descent(blocks, keep=False), blocks.grid.count(buffers).astype(int)
    lost: list[Array] = []
    gathered: list[Array] = []
    while descent.done < blocks.solved and not descent.bottomless:
        span = blocks.spans[descent.done]
        forcing = descent.step()
        cells = ends[slice(*np.searchsorted(ends, [span.start, span.stop]))]
        if len(cells):
            gathered.append(descent.excursions_inside(cells, forcing[cells - span.start]))
        if len(gathered) * forcing.size > _CLOSED_AT_ONCE:
            lost.append(closed(np.concatenate(gathered))[1])
            gathered = []
    if gathered:
        lost.append(closed(np.concatenate(gathered))[1])
    if beyond := len(buffers) - sum(map(len, lost)):
        lost.append(np.repeat(closed(descent.excursions_here())[1], beyond, axis=0))
    return np.concatenate(lost)


class _Joint(NamedTuple):
    """The top cells as an element under them sees them, at the nodes of `rule`."""

    rule: Rule
    sharing: Array
    """[cell, node, node]: how the masses of the element fall on the cells that it covers."""
    forcing: Array

    def raising(self, rule: Rule) -> Array:
        """[node of `rule`, own node]: a polynomial density of a lower order, as masses at the own nodes."""
        return np.asarray((rule.basis(self.rule.nodes) * self.rule.weights[:, None] / rule.weights).T)


class Top:
    """The top `depth` bytes of a long buffer. One joint serves all elements of up to `usual_order` nodes."""

    def __init__(self, traffic: Traffic, depth: int, usual_order: int) -> None:
        self._traffic, self.depth, self._usual_order = traffic, depth, usual_order
        self._joints: dict[int, _Joint] = {}

    @cached_property
    def blocks(self) -> Blocks:
        grid = blocks_for(self._traffic, np.array([self.depth])).grid
        return Blocks(grid, int(grid.count(self.depth)), int(grid.count(self._traffic.reach)), _EVENTS)

    @cached_property
    def descent(self) -> Descent:
        return descended(self.blocks)

    def _joint(self, rule: Rule) -> _Joint:
        order = max(rule.order, self._usual_order)
        if order not in self._joints:
            blocks, grid, reach = self.blocks, self.blocks.grid, self._traffic.reach
            cells = np.arange(blocks.under)
            sharing = grid.sharing(reach - grid.edges(cells + 1), grid.widths(cells), rule_of(order), 0, reach)
            forcing = np.zeros((order, self._traffic.phases * blocks.columns))
            for span, jumps in self.descent.forcing_under():
                shares = sharing[span.start - blocks.cells : span.stop - blocks.cells].reshape(-1, order)
                forcing += shares.T @ jumps.reshape(len(shares), -1)
            self._joints[order] = _Joint(rule_of(order), sharing, forcing)
        return self._joints[order]

    def forcing(self, rule: Rule) -> Array:
        """[(node, phase), column]: the jumps from the element into the cells, with the passages back."""
        joint = self._joint(rule)
        return np.asarray(joint.raising(rule) @ joint.forcing).reshape(-1, self.blocks.columns)

    def law(self, rule: Rule, element_masses: Array) -> TopLaw:
        joint = self._joint(rule)
        under = np.zeros((self.blocks.under, self.blocks.slots, self._traffic.phases))
        under[:, :-1] = joint.sharing @ (joint.raising(rule).T @ element_masses)
        return TopLaw(self.blocks.grid, Ascent(self.descent).masses(under))
