"""Tokens of JSON, as the compiled loop splits them."""

from dataclasses import dataclass

import numpy as np

from service.worker.traces.arrays import Bytes, Integers, Mask, Selection
from service.worker.traces.cells import Cells
from service.worker.traces.faults import unreadable
from service.worker.traces.loops import tokens as loop

_DEEPEST = 64
_NULL = np.frombuffer(b"null", np.uint8)


@dataclass(frozen=True)
class Tokens:
    text: Bytes
    records: Integers
    used: int
    """The bytes that were split."""

    def __len__(self) -> int:
        return len(self.records)

    def __getitem__(self, chosen: Selection) -> "Tokens":
        return Tokens(self.text, self.records[chosen], self.used)

    @property
    def kinds(self) -> Integers:
        return self.records[:, loop.KIND]

    @property
    def opens(self) -> Mask:
        """Which tokens open an object or an array."""
        return np.asarray((self.kinds == loop.OBJECT) | (self.kinds == loop.ARRAY))

    @property
    def paths(self) -> Integers:
        """Hashes. All the items of an array have one path."""
        return self.records[:, loop.PATH]

    @property
    def depths(self) -> Integers:
        return self.records[:, loop.DEPTH]

    @property
    def lines(self) -> Integers:
        return self.records[:, loop.LINE]

    @property
    def cells(self) -> Cells:
        return Cells(self.text, self.records[:, loop.START].copy(), self.records[:, loop.END].copy())

    @property
    def values(self) -> Cells:
        """The same, with null as an empty cell."""
        cells = self.cells
        four = np.flatnonzero(cells.lengths == len(_NULL))
        null = four[np.all(self.text[cells.starts[four, None] + np.arange(len(_NULL))] == _NULL, axis=1)]
        cells.ends[null] = cells.starts[null]
        return cells


class Scanner:
    """Splits a file in stretches, each of which starts where the last one stopped."""

    def __init__(self) -> None:
        self._stack = np.zeros((_DEEPEST + 1, loop.STACK_WIDTH), np.int64)
        self._wants, self.line = loop.WANTS_VALUE, 1
        self.depth = 0
        self.unfinished = False
        """Whether the last stretch ended inside a value."""

    def scan(self, text: Bytes) -> Tokens:
        records = np.empty((len(text), loop.LINE + 1), np.int64)
        count, used, sound, self.depth, self._wants, self.line = loop.split_tokens(
            text, self.depth, self._wants, self.line, self._stack, records
        )
        if not sound:
            raise unreadable(f"Line {self.line} is not valid JSON, or is nested over {_DEEPEST} deep.")
        self.unfinished = self.depth > 0
        return Tokens(text, records[:count], used)

    def back_to(self, tokens: Tokens, index: int) -> Tokens:
        """Undo the scan from a bracket that is still open."""
        self.depth, self._wants, self.line = int(tokens.depths[index]), loop.WANTS_VALUE, int(tokens.lines[index])
        return Tokens(tokens.text, tokens.records[:index], int(tokens.records[index, loop.START]))
