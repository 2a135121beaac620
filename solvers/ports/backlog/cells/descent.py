"""The pass down from the full end of a buffer, which finds the passage from each cell to the foot of its block.

A passage depends only on the room that is left above it. So the pass meets every shorter buffer on its way.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from solvers.errors import Inaccurate
from solvers.numerics import Array
from solvers.numerics.floats import LEAST
from solvers.ports.backlog.cells.blocks import Blocks, without_copying
from solvers.ports.backlog.cells.grid import CellMaps
from solvers.ports.backlog.passage import across, prolonging
from solvers.ports.backlog.traffic import only_diagonal

LONGEST_PASSAGE = 1e200
"""In overload, a level that takes this long to reach is as good as never reached, and the pass ends there."""
SETTLED, MOST_ROUNDS = 1e-13, 100
"""Jumps within a block are followed until they change this little. Each round gains more than a digit."""


class _Jumped(NamedTuple):
    """What follows a jump from each slot of a block, unless all of its packets are dropped."""

    forcing: Array
    """[cell, slot, phase, column]: the passages after the jumps, each times its rate."""
    layers: dict[int, Array]
    """The same for one batch of which some packets are left, by layer."""


class _Integrated(NamedTuple):
    """A solution in a block: at the `nodes` of each cell, and at its `edges`, which are each head and last the foot."""

    nodes: Array
    edges: Array


class Descent:
    """The passages of the blocks that have been solved so far."""

    def __init__(self, blocks: Blocks, keep: bool = True) -> None:
        """Unless it is to `keep` all, it forgets a cell once no jump reaches it."""
        self.blocks, self.grid, self.traffic = blocks, blocks.grid, blocks.traffic
        phases, cells = self.traffic.phases, blocks.cells + 1
        self._held = cells if keep else min(cells, blocks.longest_step + 2 * blocks.length)
        self.values = np.zeros((blocks.layer_count, self._held, blocks.slots, phases, blocks.columns))
        """[layer, cell, slot, phase, column]: the passage to the foot of the cell's block."""
        self.crossings: list[Array] = []
        """For each block, the chances of the phases at its foot, from each at its head."""
        self.visits: list[Array] = []
        """For each block, the mean visits to its head before its foot is reached."""
        self.done = 0
        """How many blocks are solved."""
        self._keep = keep
        self._onwards = np.eye(blocks.columns)[None][:0]
        """The passages to the present level from the feet of the last blocks."""
        self._longest = np.eye(phases, blocks.columns)
        """The passage from the full end to the present level."""

    @property
    def bottomless(self) -> bool:
        """Whether the backlog never falls as far as the present level."""
        return bool(self._longest[:, self.traffic.phases].max() > LONGEST_PASSAGE)

    def step(self) -> Array:
        """Solve the next block, and give the forcing at the head of each of its cells."""
        span = self.blocks.spans[self.done]
        cells = np.arange(span.start, span.stop)
        drops = self.grid.drops(cells)
        above = self._jumped_above(span, drops)
        time_column = self.traffic.phases
        above.forcing[..., time_column] += 1
        crossing, visits, forcing = self._solve(cells, span, drops, above)
        if self._keep:
            self.crossings.append(crossing[:, : self.traffic.phases])
            self.visits.append(visits)
        onwards = prolonging(crossing)
        self._longest = self._longest @ onwards
        self.done += 1
        in_reach = self.done - self.blocks.first_in_reach(self.done)
        self._onwards = np.concatenate([self._onwards @ onwards, np.eye(self.blocks.columns)[None]])[-in_reach:]
        return forcing

    def held(self, layer: int, cells: Array) -> Array:
        """The passages from some rising cells."""
        return np.asarray(self.values[layer, without_copying(cells % self._held)])

    def _jumped_above(self, span: range, drops: Array) -> _Jumped:
        """The jumps whose first packet to be admitted leaves the block, with passages to its head."""
        return self._jumped(span, drops, 0, span.start, self._onwards)

    def _jumped(self, span: range, drops: Array, low: int, high: int, onwards: Array | None) -> _Jumped:
        """The jumps whose first packet to be admitted lands from cell `low` to before `high`.

        `onwards` prolongs the passages from there to the block's head, and is None for jumps within the block. The
        packets that are dropped before the first is admitted are counted with the jumps that leave the block.
        """
        blocks, phases = self.blocks, self.traffic.phases
        shape = (len(span), blocks.slots, phases, blocks.columns)
        forcing, layers = np.zeros(shape), {}
        for index, stream in enumerate(self.traffic.streams):
            dropping = drops[index][:, None, None, None]
            cells, shares = blocks.landings(index, span, low, high)
            moved, loss_column = np.zeros(shape), phases + 1 + index
            for left, (layer, rates) in enumerate(zip(blocks.layers[index], stream.batches, strict=True)):
                if left:
                    layers[layer] = moved
                    moved = moved * dropping
                if onwards is not None:
                    moved[..., loss_column] += dropping[..., 0]
                if len(cells):
                    landed = self.held(layer, cells).reshape(len(cells), -1, blocks.columns)
                    if onwards is not None:
                        landed = _prolonged(landed, onwards, blocks.block_of[cells] - self.done)
                    moved += (shares @ landed.reshape(len(cells), -1)).reshape(shape)
                forcing += _times(rates, moved)
        return _Jumped(forcing, layers)

    def _solve(self, cells: Array, span: range, drops: Array, above: _Jumped) -> tuple[Array, Array, Array]:
        """Fill in a block's passages. Returns the passage across it, the visits to its head, and the forcing at heads.

        Each passage is a part that goes above the block first, and a part that does not. The second depends on the
        block's own passages if a packet can land within it, and is then found in rounds.
        """
        phases, columns, count = self.traffic.phases, self.blocks.columns, len(cells)
        maps, held = self.grid.maps(cells, drops), cells % self._held
        at_foot = np.eye(phases, columns)
        returning = _integrated(maps, above.forcing, np.zeros_like(at_foot))
        inner: _Jumped | None = None
        if self.blocks.has_inner_jumps:
            self.values[:, held] = at_foot
        for _ in range(MOST_ROUNDS):
            if self.blocks.has_inner_jumps:
                inner = self._jumped(span, drops, span.start, span.stop, None)
                leaving = _integrated(maps, inner.forcing, at_foot)
            else:
                leaving = _Integrated(np.zeros(()), _edges(maps, np.zeros((count, phases, columns)), at_foot))
            crossing, visits = across(returning.edges[0], leaving.edges[0])
            onwards = prolonging(crossing)
            edges = leaving.edges + returning.edges @ onwards
            nodes = returning.nodes @ onwards + maps.from_foot @ edges[1:] + leaving.nodes
            values = np.concatenate([nodes.reshape(count, -1, phases, columns), edges[:-1, None]], axis=1)
            settled = inner is None or (abs(values - self.values[0, held]) <= _slack(values)).all()
            self._store(held, drops, values, above, onwards, inner)
            if settled:
                heads = above.forcing[:, -1] @ onwards
                return crossing, visits, heads if inner is None else heads + inner.forcing[:, -1]
        raise Inaccurate("The passages through the smallest packets' sizes did not settle.")

    def _store(
        self, held: Array, drops: Array, values: Array, above: _Jumped, onwards: Array, inner: _Jumped | None
    ) -> None:
        """With packets of a batch left, either one is admitted and the backlog jumps, or all are dropped."""
        self.values[0, held] = values
        for chances, layers in zip(drops, self.blocks.layers, strict=True):
            for left, layer in enumerate(layers[1:], 1):
                moved = above.layers[layer] @ onwards + (inner.layers[layer] if inner else 0)
                self.values[layer, held] = moved + chances[:, None, None, None] ** left * values

    def excursions_inside(self, cells: Array, forcing: Array) -> Array:
        """What a unit of idle time leads to, in buffers that end at the heads of these cells of the last block.

        The forcing there holds passages to the foot of the block. The part under the buffer's end is divided out.
        """
        phases = self.traffic.phases
        own = self.values[0, cells % self._held, -1]
        moves = np.linalg.solve(own[:, :, :phases].transpose(0, 2, 1), forcing[:, :, :phases].transpose(0, 2, 1))
        moves = moves.transpose(0, 2, 1)
        earned = forcing[:, :, phases:] - moves @ own[:, :, phases:]
        return np.concatenate([moves + self.grid.staying(self.grid.drops(cells)), earned], axis=2)

    def excursions_here(self) -> Array:
        """What a unit of idle time leads to, in the buffer that ends at the present level."""
        cell = self.blocks.spans[self.done].start
        drops = self.grid.drops(np.array([cell]))
        jumped = self._jumped_above(range(cell, cell + 1), drops)
        excursions = jumped.forcing[:, -1]
        excursions[:, :, : self.traffic.phases] += self.grid.staying(drops)
        excursions[:, :, self.traffic.phases] += 1
        return excursions

    def after(self, layer: int, landings: Array) -> Array:
        """[row, phase, column]: the passages to the present level from landings[cell, node, row] in the last cells."""
        blocks, rows = self.blocks, landings.shape[-1]
        first = blocks.cells - len(landings)
        passages = np.zeros((rows * self.traffic.phases, blocks.columns))
        for block in range(int(blocks.block_of[first]), self.done):
            start, stop = max(blocks.spans[block].start, first), blocks.spans[block].stop
            weights = landings[start - first : stop - first].reshape(-1, rows)
            own = weights.T @ self.values[layer, start:stop, :-1].reshape(len(weights), -1)
            passages += own.reshape(passages.shape) @ self._onwards[block - self.done]
        return passages.reshape(rows, -1, blocks.columns)


def _prolonged(passages: Array, onwards: Array, places: Array) -> Array:
    """Each passage prolonged by onwards[place], where equal places follow each other."""
    ends = [0, *(np.flatnonzero(np.diff(places)) + 1).tolist(), len(places)]
    result, columns = np.empty_like(passages), passages.shape[-1]
    for first, last in pairwise(ends):
        part = result[first:last].reshape(-1, columns)
        np.matmul(passages[first:last].reshape(-1, columns), onwards[places[first]], out=part)
    return result


def _times(rates: Array, passages: Array) -> Array:
    """rates @ passages, where most traffic has rates on the diagonal only."""
    return np.asarray(rates.diagonal()[:, None] * passages if only_diagonal(rates) else rates @ passages)


def _integrated(maps: CellMaps, forcing: Array, at_foot: Array) -> _Integrated:
    """The solution with this forcing [cell, slot, phase, column]. The nodes lack what comes from each cell's foot."""
    count, _, phases, columns = forcing.shape
    nodes = maps.from_nodes @ forcing[:, :-1].reshape(count, -1, columns)
    gained = (maps.rule.at_head @ nodes.reshape(count, maps.rule.order, -1)).reshape(count, phases, columns)
    return _Integrated(nodes, _edges(maps, gained, at_foot))


def _edges(maps: CellMaps, gained: Array, at_foot: Array) -> Array:
    """The solution at the head of each cell, which adds gained[cell] to what it carries, and last at the foot."""
    edges, through = np.concatenate([gained, at_foot[None]]), maps.through
    for cell in reversed(range(len(gained))):
        edges[cell] += through[cell % len(through)] @ edges[cell + 1]
    return edges


def _slack(values: Array) -> Array:
    """How far passages may move in a last round: each by a share of the largest of its kind in its cell."""
    return np.asarray(SETTLED * abs(values).max(axis=1, keepdims=True) + LEAST)
