"""Find where the data start in separated text, and which of the rows above them names the columns."""

import re
from dataclasses import dataclass, field

import numpy as np

from service.worker.traces.cells import Bytes, Cells, Kind, decoded
from service.worker.traces.tables.names import is_unit, meaning_of
from service.worker.traces.tables.rows import Rows, split
from service.worker.traces.tables.table import MOST_COLUMNS

_LOOK_AHEAD = 30
"""Rows of details about an export, such as "Rows,500", may look like data. A header this near below shows them up."""
_HEADER_ROWS = 3
"""The names may have a row of units and a rule between them and the data."""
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
    valued = usual >= Kind.NUMBER
    matches = (kinds[:, valued] == usual[valued]).sum(axis=1)
    wordy = ~(kinds >= Kind.NUMBER).any(axis=1)
    start = int(np.argmax(2 * matches > valued.sum()))
    if _is_numbered(rows.row(start)):
        return Header(start + 1)

    def names_at(index: int) -> list[str]:
        return _names(rows.row(index), separator)

    def named(first: int, stop: int) -> list[int]:
        return [row for row in range(max(first, 0), min(stop, len(rows))) if wordy[row] and _has_roles(names_at(row))]

    if not named(0, start) and (below := [row for row in named(start, start + _LOOK_AHEAD) if matches[row:].any()]):
        # Rows that are just like the data are data, whatever comes below them.
        if not (kinds[start : below[0]] == usual).all() or (usual == Kind.TEXT).any():
            start = below[0] + int(np.argmax(matches[below[0] :] > 0))
    candidates = named(0, start)
    full = [row for row in candidates if rows.filled[row] > np.flatnonzero(valued)[-1]]
    near = [row for row in full or candidates if row >= start - _HEADER_ROWS] or full
    if near:
        row = ([row for row in near if not all(map(is_unit, names_at(row)))] or near)[-1]
        return _below(rows, row, start, matches > 0, separator)
    if commented := _commented(rows, start, len(usual), separator):
        return Header(start, commented, sure=True)
    while start and (kinds[start - 1, valued] >= Kind.NUMBER).any() and rows.widths[start - 1] == rows.widths[start]:
        start -= 1
    if start and wordy[start - 1] and rows.filled[start - 1] > np.flatnonzero(valued)[-1]:
        if any(re.match(r"[-+.]?\d", name) for name in names_at(start - 1)):
            return Header(start - 1, doubtful=start - 1)
        return Header(start, names_at(start - 1), text=_text(rows, start - 1))
    return Header(start, doubtful=start)


def _below(rows: Rows, header: int, start: int, has_value: np.ndarray, separator: str) -> Header:
    """Between the names and the data there may be units, a rule, or rows that are damaged."""
    start = header + 1 + int(np.argmax(has_value[header + 1 : start + 1]))
    between = [rows.row(row).strings() for row in range(header + 1, start)]
    units = [row for row in between if any(is_unit(cell) and re.search(r"\w", cell) for cell in row)]
    rules = [row for row in between if not re.search(r"\w", "".join(row))]
    doubtful = len(between) - len(units[:1]) - len(rules)
    names = _names(rows.row(header), separator)
    return Header(start, names, units[0] if units else [], True, _text(rows, header), doubtful)


def _names(cells: Cells, separator: str) -> list[str]:
    names = cells[:MOST_COLUMNS].strings()
    if re.fullmatch(r"#fields:?", names[0], re.IGNORECASE):
        return names[1:]
    if separator != " ":
        return names
    merged = names[:1]
    for name in names[1:]:
        if name.strip("()") != "bytes" and is_unit(name) or name.startswith("("):
            merged[-1] += f" {name}"
        else:
            merged.append(name)
    return merged


def _has_roles(names: list[str]) -> bool:
    return any(meaning_of(name).role for name in names)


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
                    names = _names(found.row(0), between)
                    if len(names) == width and any(meaning_of(name).plain for name in names):
                        return names
    return []


def _text(rows: Rows, index: int) -> bytes:
    return rows.cells.text[rows.whole.starts[index] : rows.whole.ends[index]].tobytes()
