"""The pass up to the full end of a buffer, which finds the time spent in each cell.

What jumps over a level must come down through it, in a phase that the passages of the descent tell.
"""

import numpy as np

from solvers.errors import Inaccurate
from solvers.numerics import Array
from solvers.numerics.floats import LEAST
from solvers.ports.backlog.cells.blocks import without_copying
from solvers.ports.backlog.cells.descent import MOST_ROUNDS, SETTLED, Descent

_FEW_PHASES, _FEW_BLOCKS = 12, 8
"""Up to the first, a product of crossings costs less than a call to numpy. Up to the second, pairs save no calls."""


class Ascent:
    """It is given its start, and then run once. A *mass* is a share of time, as [cell, slot, phase]."""

    def __init__(self, descent: Descent) -> None:
        self.descent, self.blocks, self.grid = descent, descent.blocks, descent.grid
        self.traffic = descent.traffic
        self._landed = np.zeros(descent.values.shape[:-1])
        """[layer, cell, slot, phase]: the rate of landings that have yet to be followed."""
        self._falling = np.zeros((len(self.blocks.spans), self.traffic.phases))
        """For each block, the phases in which those that landed there will reach its foot."""
        self._crossings = np.array(descent.crossings)

    def start_from_empty(self, idle: Array) -> None:
        """Start with the jumps from the foot of the solved cells. `idle` is the mass there, as that of one cell."""
        cell = self.blocks.spans[self.descent.done].start
        self._send(range(cell, cell + 1), self.grid.drops(np.array([cell])), idle, self._falling)

    def start_from_landings(self, layer: int, landings: Array) -> None:
        """Start with landings[cell, node, phase] in the last cells."""
        cells = np.arange(self.blocks.cells - len(landings), self.blocks.cells)
        with_heads = np.pad(landings, ((0, 0), (0, 1), (0, 0))).reshape(len(cells), -1)
        self._land(layer, cells, with_heads, self._falling)

    def masses(self) -> Array:
        """The masses of the solved cells."""
        return np.concatenate([self._block(block) for block in range(self.descent.done - 1, -1, -1)][::-1])

    def _block(self, block: int) -> Array:
        """The time spent after the landings from below, and then after each round of jumps within the block."""
        span = self.blocks.spans[block]
        cells = np.arange(span.start, span.stop)
        drops = self.grid.drops(cells)
        maps = self.grid.maps(cells, drops)
        landed, nothing = self._landed[0, span.start : span.stop], np.zeros(self.traffic.phases)
        above = slice(self.blocks.first_in_reach(block), block)
        # What has yet to come down through the head: at first all that is above, and later only a round's own jumps.
        masses, falling = np.zeros(landed.shape), self._falling
        for _ in range(MOST_ROUNDS):
            self._finish_batches(span, drops, falling)
            direct = maps.masses(landed, nothing)
            landed[:] = 0
            self._send(span, drops, direct, falling)
            at_head = _carried_down(falling[above], self._crossings[above])
            returned = maps.masses(np.zeros_like(landed), at_head @ self.descent.visits[block])
            # The visits have already counted the returns of these jumps, so they concern only the blocks above.
            self._send(span, drops, returned, self._falling)
            if falling is not self._falling:
                self._falling += falling
            masses += direct + returned
            if not self.blocks.has_inner_jumps or _negligible(direct + returned, masses):
                return masses
            falling = np.zeros_like(self._falling)
        raise Inaccurate("The time spent among the smallest packets' sizes did not settle.")

    def _send(self, span: range, drops: Array, masses: Array, falling: Array) -> None:
        """Start the batches that come while `masses` are spent. One that is dropped whole was part of the stay."""
        for index, stream in enumerate(self.traffic.streams):
            waiting = np.zeros(())
            for layer, rates in zip(self.blocks.layers[index][::-1], stream.batches[::-1], strict=True):
                waiting = masses @ rates + drops[index][:, None, None] * waiting
                self._admit(index, span, waiting, layer, falling)

    def _finish_batches(self, span: range, drops: Array, falling: Array) -> None:
        """Follow the batches that have landed in a block with packets left."""
        landed = self._landed[:, span.start : span.stop]
        for index, layers in enumerate(self.blocks.layers):
            for layer, following in zip(layers[:0:-1], layers[-2::-1], strict=True):
                waiting = landed[layer].copy()
                landed[layer] = 0
                landed[following] += drops[index][:, None, None] * waiting
                self._admit(index, span, waiting, following, falling)

    def _admit(self, stream: int, span: range, waiting: Array, layer: int, falling: Array) -> None:
        """Offer one packet of each batch that is `waiting`. Those that fit land in `layer`."""
        cells, shares = self.blocks.landings(stream, span, 0, span.stop)
        if len(cells):
            self._land(layer, cells, shares.T @ waiting.reshape(len(span), -1), falling)

    def _land(self, layer: int, cells: Array, landed: Array, falling: Array) -> None:
        """Keep the landings for their blocks, and add to `falling` the phases in which they will leave those."""
        phases = self.traffic.phases
        self._landed[layer, without_copying(cells)] += landed.reshape(len(cells), -1, phases)
        if phases > 1:
            passages = self.descent.held(layer, cells).reshape(len(cells), -1, self.blocks.columns)
            reaching = (landed[:, None] @ passages)[:, 0, :phases]
        else:
            reaching = landed.sum(axis=1, keepdims=True)
        blocks = self.blocks.block_of[cells]
        starts = np.append(0, np.flatnonzero(blocks[1:] != blocks[:-1]) + 1)
        falling[blocks[starts]] += np.add.reduceat(reaching, starts)


def _carried_down(falling: Array, crossings: Array) -> Array:
    """The phases at the foot of the last block, where each passes on what enters it and adds its own `falling`.

    A jumbo packet beside a small one jumps over a thousand blocks, so neighbours are joined in pairs.
    """
    phases = falling.shape[1]
    while phases <= _FEW_PHASES and len(falling) > _FEW_BLOCKS:
        odd = len(falling) % 2
        upper, lower = slice(odd, None, 2), slice(odd + 1, None, 2)
        joined = (falling[upper, None] @ crossings[lower])[:, 0] + falling[lower]
        falling = np.concatenate([falling[:odd], joined])
        crossings = np.concatenate([crossings[:odd], crossings[upper] @ crossings[lower]])
    carried = np.zeros(phases)
    for added, crossing in zip(falling, crossings, strict=True):
        carried = carried @ crossing + added
    return carried


def _negligible(more: Array, masses: Array) -> bool:
    return bool((abs(more).sum(axis=1) <= SETTLED * abs(masses).sum(axis=1) + LEAST).all())
