"""What separated text and JSON have in common: columns, whose cells come in batches."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from service.worker.traces.arrays import Integers, Mask
from service.worker.traces.cells import Cells, Kind
from service.worker.traces.loops import dates
from service.worker.traces.tables.names import Meaning, meaning_of

LONGEST_ROW = 2**22
MOST_COLUMNS = 1024
SAMPLE_ROWS = 1000
FOOTER_ROWS = 5
_LONGEST_NAME = 32
_NAME = re.compile(r"[@_]?[^\W\d][\w .()\[\]-]*")
_LIKE_AN_ADDRESS = re.compile(r"\d[.-]\d|\d{4}|\.(com|org|net|io|local|example)\b")


@dataclass(frozen=True, eq=False)
class Column:
    number: int
    """From 1."""
    name: str
    """Empty where there is no header."""
    parts: tuple[int, ...]
    """The table's own keys for its cells. A date and a clock time may be several."""
    sample: Cells
    """Its first cells."""
    meaning: Meaning = field(default_factory=Meaning)
    name_is_sure: bool = False
    """Whether the name is surely from a header, and not a cell, so that a message may show it."""
    date: "Column | None" = None
    """The column whose dates are joined to this one's clock times."""

    def __str__(self) -> str:
        return f"{self.date} and {self._label}" if self.date else self._label

    @property
    def _label(self) -> str:
        if not self.name_is_sure or not _NAME.fullmatch(self.name) or _LIKE_AN_ADDRESS.search(self.name):
            return f"column {self.number}"
        return f'column {self.number} ("{self.name[:_LONGEST_NAME]}")'

    @cached_property
    def kind(self) -> Kind:
        """That of most of its cells that are not empty."""
        counts = np.bincount(self.sample.kinds(), minlength=len(Kind))
        most = max(Kind.NUMBER, Kind.DATETIME, Kind.TEXT, key=lambda kind: counts[kind])
        return most if counts[most] else Kind.EMPTY

    @cached_property
    def form(self) -> int:
        """That of most of its cells that are datetimes."""
        forms = self.sample.any_datetimes().forms
        forms = forms[forms != dates.NO_DATETIME]
        return int(np.bincount(forms).argmax()) if len(forms) else dates.NO_DATETIME


def named_column(number: int, name: str, key: int, sample: Cells) -> Column:
    """A column of JSON, whose name is surely a name. tshark nests its fields, and their own names say it all."""
    field_of_frame = re.search(r"\bframe[._](?!frame\.).*", name)
    return Column(number, name, (key,), sample, meaning_of(field_of_frame[0] if field_of_frame else name), True)


@dataclass(frozen=True)
class Batch:
    """Some rows of the columns that were asked for. Its cells hold until the next batch is read."""

    cells: list[Cells]
    lines: Integers
    """The number of each row, as a message gives it."""
    asides: Mask | None = None
    """Rows that are left out if they have no time, such as a second copy of the header."""
    misshapen: Mask | None = None
    """Rows whose cells cannot be matched to the columns."""
    last: bool = False
    """Whether the last row is the file's, and may be a footer."""
    open_cell: int | None = None
    """With no line end after the last row: the place in `cells` of the one that ends the file, or -1."""
    only: int | None = None
    """Where the columns come one after another: the place of the one that `cells` holds."""


class Table(Protocol):
    name: str
    """Of the format."""
    row_word: str
    """What `Batch.lines` counts."""
    columns: list[Column]
    usual_mark: str | None
    """The decimal mark that the format implies."""
    has_rows: bool
    """Whether the cells of an arrival come together."""
    cut_short: bool
    """Once all is read: whether an unfinished last row was left out."""

    def batches(self, columns: Sequence[Column]) -> Iterator[Batch]: ...
