"""Random packets for a port: each customer of a `Feed` gets a size from the law of its flow."""

from collections.abc import Sequence

import numpy as np

from solvers.laws.atoms import Discrete
from solvers.numerics import Array
from solvers.simulation.compiler import compiled
from solvers.simulation.inputs.feed import Feed
from solvers.simulation.loops.moves import must_refill, take_move
from solvers.simulation.loops.port import Packets
from solvers.simulation.loops.records import NOBODY, Records, record
from solvers.simulation.sampling import BLOCK, Integers, stream

_COLUMN = record(floats="own_part own alias")
"""A column of Walker's alias table. The size `own` fills `own_part` of it, and the size `alias` fills the rest."""

_STATE = record(integers="written flow batch_left", flags="counted must_refill")
"""The entries of the block so far, and the move whose batch is being listed."""


def _alias_table(size: Discrete) -> Records:
    """Columns of equal chance that hold two sizes each, so a draw costs the same however many sizes there are."""
    parts = (size.masses * len(size.masses)).tolist()
    aliases = list(range(len(parts)))
    short = [index for index, part in enumerate(parts) if part < 1]
    tall = [index for index, part in enumerate(parts) if part >= 1]
    while short and tall:
        filled, giver = short.pop(), tall[-1]
        aliases[filled] = giver
        parts[giver] -= 1 - parts[filled]
        if parts[giver] < 1:
            short.append(tall.pop())
    table = np.zeros(len(parts), _COLUMN)
    table["own_part"], table["own"], table["alias"] = parts, size.values, size.values[aliases]
    return table


class RandomPackets:
    """Blocks of packets. A move that brings nobody stays as an entry, since it may start or end what counts."""

    def __init__(self, feed: Feed, sizes: Sequence[Discrete], seed: int) -> None:
        self.feed, self._chances = feed, stream(seed, 0)
        self._columns = np.concatenate([_alias_table(size) for size in sizes]).astype(_COLUMN)
        self._first_column = np.cumsum([0, *(len(size.values) for size in sizes)], dtype=np.int64)
        self._state, self._block, self._drawn = np.zeros(1, _STATE), Packets.blank(BLOCK), 0

    @property
    def effort(self) -> int:
        return self.feed.effort + self._drawn

    def next_block(self, most: int) -> Packets:
        """The next entries, up to `most`. The arrays are used again by the next call."""
        packets = Packets._make(column[:most] for column in self._block)
        self._chances.random(out=packets.sizes)
        state = self._state[0]
        state["written"] = 0
        while state["written"] < len(packets.gaps):
            self.feed.refill()
            state["must_refill"] = False
            _list_packets(
                self._state, self.feed.merged, self.feed.next_move, self._columns, self._first_column, packets
            )
        self._drawn += len(packets.gaps)
        return packets


@compiled
def _list_packets(
    states: Records, merged: Records, next_move: Integers, columns: Records, first_column: Integers, packets: Packets
) -> None:
    """Each entry of `packets.sizes` holds a uniform number, until the size that it picks takes its place."""
    state = states[0]
    chances: Array = packets.sizes
    while state.written < len(chances) and not state.must_refill:
        index, gap = state.written, 0.0
        if state.batch_left == 0:
            move = take_move(merged, next_move)
            state.must_refill = must_refill(merged, next_move)
            gap, state.flow, state.batch_left, state.counted = move.gap, move.flow, move.batch, move.counted
        first = first_column[state.flow]
        place = chances[index] * (first_column[state.flow + 1] - first)
        column = columns[first + int(place)]
        packets.sizes[index] = column.own if place - int(place) < column.own_part else column.alias
        packets.gaps[index], packets.counts[index] = gap, state.counted
        packets.flows[index] = state.flow if state.batch_left else NOBODY
        state.batch_left = max(state.batch_left - 1, 0)
        state.written += 1
