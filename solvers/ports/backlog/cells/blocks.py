"""The cells at the full end of a buffer, in blocks that are solved at once, and the jumps between them."""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from solvers.numerics import Array
from solvers.ports.backlog.cells.grid import Grid
from solvers.ports.backlog.traffic import landing_table

_MOST_CELLS, _FEWEST_CELLS = 64, 32
"""A block is long enough to be worth a call to numpy, and short enough that its table of jumps stays small."""
_INNER_JUMPS, _INNER_ROUNDS = 0.05, 10
"""A block is longer than the least packet only if so few such packets come as the backlog crosses it. They then take
about this many rounds, so it must be longer by that factor to gain."""
_BLOCK_OVERHEAD = 4e6
"""The calls to numpy for one block and one packet of a batch take as long as this many operations in BLAS."""
_SLOWER_THAN_BLAS = 300
"""Copying a number to and fro takes as long as this many operations in BLAS."""


class Landings(NamedTuple):
    """shares[i, j] is the chance that a packet takes cell i of a block to cells[j]."""

    cells: Array
    shares: Array


def without_copying(cells: Array) -> Array | slice:
    """An index for some rising cells, which is a slice if they have no gaps."""
    return slice(cells[0], cells[-1] + 1) if cells[-1] - cells[0] + 1 == len(cells) else cells


class Blocks:
    """`cells` cells, counted from the full end, in blocks in which at most `events` events are expected.

    One more block follows, of one cell. It is not solved, but its head is the level of an empty buffer.
    """

    def __init__(self, grid: Grid, cells: int, events: float) -> None:
        self.grid, self.traffic, self.cells = grid, grid.traffic, cells
        self._events = events
        self.slots = grid.rule.order + 1
        """A cell has its nodes, and then its head. A backlog can be exactly there, after a jump from 0."""
        self.columns = self.traffic.columns
        ends = np.cumsum([1] + [len(stream.batches) - 1 for stream in self.traffic.streams]).tolist()
        self.layers = [[0, *range(first, last)] for first, last in pairwise(ends)]
        """Entry [stream][n] is the *layer* of the states with n packets of a batch yet to be admitted. 0 is shared."""
        self.layer_count: int = ends[-1]

    @cached_property
    def length(self) -> int:
        """The cells in a block."""
        width = self.traffic.unit / self.grid.per_unit
        longest = int(min(max(self._events / (self.grid.event_rate * width), 1), _MOST_CELLS))
        least = min(int(steps.values[0]) for steps in self.grid.steps)
        length = min(max(least, _FEWEST_CELLS), longest)
        while length > least and self._inner_rate(length) * length * width > _INNER_JUMPS:
            length = max(length // 2, least)
        return length if length >= _INNER_ROUNDS * least else min(length, least)

    def _inner_rate(self, length: int) -> float:
        """The highest rate of packets that are shorter than a block of so many cells."""
        pairs = zip(self.traffic.streams, self.grid.steps, strict=True)
        return float(np.max(sum(stream.packet_rates * steps.up_to(length - 1) for stream, steps in pairs)))

    @cached_property
    def has_inner_jumps(self) -> bool:
        return any(steps.values[0] < self.length for steps in self.grid.steps)

    @cached_property
    def spans(self) -> list[range]:
        """The cells of each block."""
        parts = (range(self.cells), range(self.cells, self.cells + 1))
        return [part[start : start + self.length] for part in parts for start in range(0, len(part), self.length)]

    @property
    def solved(self) -> int:
        """How many blocks hold the `cells`."""
        return -(-self.cells // self.length)

    @cached_property
    def block_of(self) -> Array:
        """For each cell."""
        return np.repeat(np.arange(len(self.spans)), [len(span) for span in self.spans])

    @cached_property
    def longest_step(self) -> int:
        return max(int(steps.values[-1]) for steps in self.grid.steps)

    def first_in_reach(self, block: int) -> int:
        """The highest block that one packet takes this one to."""
        return int(self.block_of[max(self.spans[block].start - self.longest_step, 0)])

    @cached_property
    def _patterns(self) -> list[Landings]:
        """The landings from a block that starts at cell 0, as if there were no top."""
        return [Landings(*landing_table(-steps.values, steps.shares, self.length)) for steps in self.grid.steps]

    def landings(self, stream: int, span: range, low: int, high: int) -> Landings:
        """Where a stream's packets take the cells of `span`, among the cells from `low` to before `high`."""
        offsets, shares = self._patterns[stream]
        first, last = offsets.searchsorted(low - span.start), offsets.searchsorted(high - span.start)
        return Landings(offsets[first:last] + span.start, shares[: len(span), first:last])

    @property
    def numbers(self) -> float:
        """The numbers that the passages from all cells take."""
        return float(self.layer_count * self.cells * self.slots * self.traffic.phases * self.columns)

    @property
    def work(self) -> float:
        """About as many operations in BLAS as take the time of a pass down and a pass up."""
        phases, columns, length, cells = self.traffic.phases, self.columns, self.length, self.cells
        cell = float(self.slots * phases * columns)
        # The maps of the cells, the prolonging of the passages within reach, and each stream's landings.
        work = self.cells * cell * (2 * self.slots * phases + _SLOWER_THAN_BLAS)
        work += cells / length * min(self.longest_step, cells) / length * 2 * columns**3
        for stream, steps in zip(self.traffic.streams, self.grid.steps, strict=True):
            targets = min(int(np.minimum(np.diff(steps.values), length).sum()) + length, self.cells)
            landing = targets * cell * (2 * (columns + length) + _SLOWER_THAN_BLAS / 2)
            work += len(stream.batches) * cells / length * (landing + 2 * length * cell * phases + _BLOCK_OVERHEAD)
        return float(work)
