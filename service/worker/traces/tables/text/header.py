"""Find where the data start in separated text, and which of the rows above them names the columns."""

import re
from dataclasses import dataclass, field

import numpy as np

from service.worker.traces.arrays import Bytes
from service.worker.traces.cells import Cells, Kind, decoded
from service.worker.traces.tables.names import is_unit, meaning_of
from service.worker.traces.tables.table import MOST_COLUMNS
from service.worker.traces.tables.text.rows import Rows, split

_LOOK_AHEAD = 30
"""Rows of details about an export, such as "Rows,500", may look like data. A header this near below shows them up."""
_HEADER_ROWS = 3
"""The names may have a row of units and a rule between them and the data."""
_LIKE_DATA = re.compile(r"[-+.]?\d|nan$|n/?a$|null$|#n/a|#value|###", re.IGNORECASE)
_COMMENT = re.compile(r"\s*(?:#+|%|//)\s*(?:(?:fields|columns):?\s+)?", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    start: int
    """The first row of data."""
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    sure: bool = False
    """Whether a name is one that headers have."""
    text: bytes = b""
    doubtful: int = 0
    """How many rows were passed over that are not plainly a title, names or units."""


def find_header(rows: Rows, kinds: Bytes, usual: Bytes, separator: str) -> Header:
    """`kinds` has a row of kinds for each of `rows`, and `usual` is the kind of each column in the data."""
    top = _Top(rows, kinds, usual, separator)
    start = top.first_data()
    if _is_numbered(rows.row(start)):
        return Header(start + 1)
    if (row := top.header_above(start)) is not None:
        return top.headed_by(row, start)
    if commented := _commented(rows, start, len(usual), separator):
        return Header(start, commented, sure=True)
    return top.without_known_names(start)


class _Top:
    """The first rows of a file."""

    def __init__(self, rows: Rows, kinds: Bytes, usual: Bytes, separator: str) -> None:
        self._rows, self._kinds, self._usual, self._separator = rows, kinds, usual, separator
        self._valued = np.flatnonzero(usual >= Kind.NUMBER)
        self._matches = np.count_nonzero(kinds[:, self._valued] == usual[self._valued], axis=1)
        """For each row, how many of the columns of numbers and datetimes have one there."""
        self._wordy = kinds.max(axis=1) < Kind.NUMBER
        """For each row, whether it has no number and no datetime."""
        self._wide = rows.filled > self._valued[-1]
        """For each row, whether it reaches the last column that has those."""

    def _names(self, row: int) -> list[str]:
        return _names(self._rows.row(row), self._separator, len(self._usual))

    def _named(self, first: int, stop: int) -> list[int]:
        """The rows of words, one of which is a name that headers have."""
        wordy: list[int] = (first + np.flatnonzero(self._wordy[first:stop])).tolist()
        return [row for row in wordy if any(meaning_of(name).role for name in self._names(row))]

    def first_data(self) -> int:
        """The first row that is mostly like the data, unless it proves to be a detail above a header."""
        start = int(np.argmax(2 * self._matches > len(self._valued)))
        above = [self._names(row) for row in self._named(0, start) if self._wide[row]]
        for row in self._named(start, start + _LOOK_AHEAD):
            # Details have a word in each row, and no header of their own.
            details = (self._kinds[start:row] == Kind.TEXT).any(axis=1)
            if np.all(details) and self._wide[row] and self._matches[row:].any() and self._names(row) not in above:
                return row + int(np.argmax(self._matches[row:] > 0))
        return start

    def header_above(self, start: int) -> int | None:
        """The nearest row with a known name. A wide one is preferred, and one that has more than units."""
        # Zeek has a row of types, such as "time", below its names.
        named = [row for row in self._named(0, start) if self._names(row)[0] != "types"]
        wide = [row for row in named if self._wide[row]]
        near = [row for row in wide or named if row >= start - _HEADER_ROWS] or wide
        not_units = [row for row in near if not all(map(is_unit, self._names(row)))]
        return (not_units or near)[-1] if near else None

    def headed_by(self, header: int, start: int) -> Header:
        """Between the names and the data there may be units, a rule, or rows that are damaged."""
        start = header + 1 + int(np.argmax(self._matches[header + 1 : start + 1] > 0))
        between = [self._rows.row(row).strings() for row in range(header + 1, start)]
        units = [row for row in between if any(is_unit(cell) and re.search(r"\w", cell) for cell in row)]
        rules = [row for row in between if not re.search(r"\w", "".join(row)) or row[0] == "#types"]
        like_data = (self._matches == len(self._valued)) & (self._rows.widths == len(self._usual))
        doubtful = len(between) - len(units[:1]) - len(rules) + int(like_data[:header].sum())
        return Header(start, self._names(header), units[0] if units else [], True, _text(self._rows, header), doubtful)

    def without_known_names(self, start: int) -> Header:
        """A row of words just above the data may name the columns, unless it looks like damaged data."""
        while start and self._matches[start - 1] and self._rows.widths[start - 1] == self._rows.widths[start]:
            start -= 1
        if not (start and self._wordy[start - 1] and self._wide[start - 1]):
            return Header(start, doubtful=start)
        if any(_LIKE_DATA.match(name) for name in self._names(start - 1)):
            return Header(start - 1, doubtful=start - 1)
        return Header(start, self._names(start - 1), text=_text(self._rows, start - 1))


def _names(cells: Cells, separator: str, width: int) -> list[str]:
    """Without the mark of a comment. Between spaces, a unit belongs to the name before it."""
    names = cells[:MOST_COLUMNS].strings()
    if re.fullmatch(r"#fields:?", names[0], re.IGNORECASE):
        return names[1:] or names
    names[0] = names[0].lstrip("#%") or names[0]
    if separator != " " or len(names) <= width:
        return names
    merged = names[:1]
    for name in names[1:]:
        if name.startswith("(") or (is_unit(name) and not meaning_of(name).plain):
            merged[-1] += f" {name}"
        else:
            merged.append(name)
    return merged


def _is_numbered(cells: Cells) -> bool:
    """pandas writes ",0,1" above columns that have no names."""
    return len(cells) > 1 and cells.strings() == ["", *map(str, range(len(cells) - 1))]


def _commented(rows: Rows, start: int, width: int, separator: str) -> list[str]:
    """Names in a comment above the data, as NumPy, gnuplot and web servers write them."""
    above = decoded(rows.cells.text[: rows.whole.starts[start]].tobytes())
    for line in reversed(above.splitlines()[-_LOOK_AHEAD:]):
        if comment := _COMMENT.match(line):
            for between in (separator, ",", " "):
                if found := split(Cells.of([line[comment.end() :]]).text, True, between):
                    names = _names(found.row(0), between, width)
                    if len(names) == width and any(meaning_of(name).plain for name in names):
                        return names
    return []


def _text(rows: Rows, index: int) -> bytes:
    return rows.cells.text[rows.whole.starts[index] : rows.whole.ends[index]].tobytes()
