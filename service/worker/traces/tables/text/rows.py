"""Rows of separated text, as the compiled loop splits them."""

from dataclasses import dataclass, replace

import numpy as np

from service.worker.traces.arrays import Bytes, Integers, Selection
from service.worker.traces.cells import Cells, Kind, joined
from service.worker.traces.loops import rows as loop


@dataclass(frozen=True)
class Rows:
    cells: Cells
    """Of all rows, one after another."""
    records: Integers
    used: int
    """The bytes that were split."""
    next_line: int

    def __len__(self) -> int:
        return len(self.records)

    def __getitem__(self, chosen: Selection) -> "Rows":
        return replace(self, records=self.records[chosen])

    @property
    def widths(self) -> Integers:
        return self.records[:, loop.CELLS]

    @property
    def filled(self) -> Integers:
        """The widths without any empty cells at the end."""
        return self.records[:, loop.FILLED]

    @property
    def lines(self) -> Integers:
        return self.records[:, loop.LINE]

    @property
    def whole(self) -> Cells:
        """Each row as one cell."""
        return Cells(self.cells.text, self.records[:, loop.START], self.records[:, loop.END])

    def column(self, *parts: int) -> Cells:
        """Empty where a row is too short."""
        columns = []
        for part in parts:
            present = part < self.widths
            cells = self.cells[self.records[:, loop.FIRST_CELL] + part * present]
            columns.append(Cells(cells.text, cells.starts, np.where(present, cells.ends, cells.starts)))
        return joined(columns)

    def kinds(self, most: int) -> Bytes:
        """For each row, the kinds of its first cells."""
        parts = np.arange(min(self.widths.max(), most))
        present = parts < self.widths[:, None]
        kinds = np.full(present.shape, Kind.EMPTY, np.uint8)
        kinds[present] = self.cells[(self.records[:, loop.FIRST_CELL, None] + parts)[present]].kinds()
        return kinds

    def with_line_breaks(self) -> tuple[Integers, Cells]:
        """The cells that run over several lines, and the row of each."""
        firsts, text = self.records[:, loop.FIRST_CELL], self.cells.text
        long_rows = np.flatnonzero(np.diff(self.lines, append=self.next_line) > 1)
        if not len(long_rows):
            return long_rows, self.cells[:0]
        breaks = np.flatnonzero((text == ord("\n")) | (text == ord("\r")))
        broken = np.flatnonzero(np.searchsorted(breaks, self.cells.starts) < np.searchsorted(breaks, self.cells.ends))
        broken = broken[(broken >= firsts[0]) & (broken < firsts[-1] + self.widths[-1])]
        return np.searchsorted(firsts, broken, side="right") - 1, self.cells[broken]

    def row(self, index: int) -> Cells:
        first = self.records[index, loop.FIRST_CELL]
        return self.cells[first : first + self.widths[index]]


def split(text: Bytes, last: bool, separator: str, line: int = 1, most: int | None = None) -> Rows:
    """The whole rows in `text`, which starts at `line` and ends the file if `last`. A space stands for any blanks."""
    starts, ends = np.empty((2, len(text) + 1), np.int64)
    records = np.empty((most or len(text) // 2 + 1, loop.END + 1), np.int64)
    count, used, next_line = loop.split_rows(text, last, ord(separator), line, starts, ends, records)
    cells = records[count - 1, loop.FIRST_CELL] + records[count - 1, loop.CELLS] if count else 0
    return Rows(Cells(text, starts[:cells], ends[:cells]), records[:count], used, next_line)
