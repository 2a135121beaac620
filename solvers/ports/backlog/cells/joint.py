"""The jumps from the highest element of the middle into the top cells, integrated exactly."""

import numpy as np

from solvers.limits import afford
from solvers.numerics import Array
from solvers.ports.backlog.cells.ascent import Ascent
from solvers.ports.backlog.cells.descent import Descent
from solvers.ports.backlog.polynomials import Rule


class Joint:
    """It is worked out for the nodes of `rule`, and holds as well for the polynomials of any lower order."""

    def __init__(self, descent: Descent, rule: Rule) -> None:
        self._descent, self._rule, self._traffic = descent, rule, descent.traffic
        grid, reach = descent.grid, self._traffic.reach
        cells = np.arange(int(grid.count(reach)))
        afford("The jumps into the top of this buffer", numbers=len(cells) * grid.rule.order * rule.order)
        sharing = grid.sharing(reach - grid.edges(cells + 1), grid.widths(cells), rule, 0, reach)
        self._entries = [self._entries_of(index, sharing) for index in range(len(self._traffic.streams))]
        self._forcing = sum(self._forcing_of(index) for index in range(len(self._traffic.streams)))

    def _entries_of(self, stream: int, sharing: Array) -> Array:
        """[cell, node, packet, node of the element]: where in the lowest cells each packet of a batch is the first.

        Until then all are admitted, so the masses of the element are only shifted.
        """
        steps, packets = self._descent.grid.steps[stream], len(self._traffic.streams[stream].batches)
        longest = int(steps.values[-1])
        # The cells of the element from which a batch can get out, lowest first.
        rising, entries = sharing[: packets * longest][::-1].reshape(packets * longest, -1), []
        for _ in range(packets):
            rising = steps.added_to(np.pad(rising, ((0, longest), (0, 0))))
            rising, got_out = rising[longest:-longest], rising[-longest:]
            entries.append(got_out[::-1].reshape(longest, *sharing.shape[1:]))
        return np.stack(entries, axis=2)

    def _forcing_of(self, stream: int) -> Array:
        """A batch whose packet i is the first in the cells, and that has `left` more, is one of i + left."""
        batches, entries = self._traffic.streams[stream].batches, self._entries[stream]
        forcing = np.zeros((self._rule.order, self._traffic.phases, self._descent.blocks.columns))
        for left, layer in enumerate(self._descent.blocks.layers[stream]):
            firsts = len(batches) - left
            passages = self._descent.after(layer, entries[:, :, :firsts].reshape(*entries.shape[:2], -1))
            forcing += (batches[left:, None] @ passages.reshape(firsts, *forcing.shape)).sum(axis=0)
        return forcing

    def _raising(self, rule: Rule) -> Array:
        """[node of `rule`, own node]: the same polynomial density, as masses at the own nodes."""
        return np.asarray((rule.basis(self._rule.nodes) * self._rule.weights[:, None] / rule.weights).T)

    def forcing(self, rule: Rule) -> Array:
        """[(node, phase), column]: the rates of the jumps into the cells, times the passages back."""
        return np.tensordot(self._raising(rule), self._forcing, 1).reshape(-1, self._descent.blocks.columns)

    def ascent(self, rule: Rule, masses: Array) -> Ascent:
        """The ascent that starts from the element's masses [node, phase]."""
        ascent, raised = Ascent(self._descent), self._raising(rule).T @ masses
        for stream, entries, layers in zip(
            self._traffic.streams, self._entries, self._descent.blocks.layers, strict=True
        ):
            jumping = raised @ stream.batches
            for left, layer in enumerate(layers):
                ascent.start_from_landings(layer, np.tensordot(entries[:, :, : len(layers) - left], jumping[left:], 2))
        return ascent
