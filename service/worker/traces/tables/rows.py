"""Rows of separated text, as the compiled loop splits them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.worker.traces.cells import Bytes, Cells, joined
from service.worker.traces.loops import rows as loop
from service.worker.traces.model import Integers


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

    def __getitem__(self, chosen: slice | NDArray[Any]) -> "Rows":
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
