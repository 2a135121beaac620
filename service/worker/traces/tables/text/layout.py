"""Work out from its first rows how separated text is laid out: the separator, the header and the columns."""

import re
from dataclasses import dataclass

import numpy as np

from service.worker.traces.arrays import Bytes, Integers
from service.worker.traces.cells import Cells, Kind
from service.worker.traces.faults import unreadable
from service.worker.traces.loops import dates
from service.worker.traces.model import ReadingOptions
from service.worker.traces.tables.names import meaning_of
from service.worker.traces.tables.table import MOST_COLUMNS, SAMPLE_ROWS, Column
from service.worker.traces.tables.text.header import Header, find_header
from service.worker.traces.tables.text.rows import Rows, split

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
"""Of two that explain a file equally well, the earlier is taken."""
_MOST_PARTS = 6
"""As in Thu Nov 16 18:17:03 UTC 2023."""
_SCORED_ROWS = 200
_MONTH_AND_DAY = re.compile(r"[A-Z][a-z]{2} +\d\d?")
"""tshark writes Nov 16, 2023 without quotes, even between commas."""
_SAYS_NOTHING_YET = re.compile(r"[ap]\.?m\.?|utc|gmt", re.IGNORECASE)
"""These belong to the time even where they change none of the first rows."""
_UNLIKELY_NUMBER = re.compile(r"0\d|.*\d \d")
"""What a wrong separator leaves: the 05 of 1,05, or 1 500 for two cells."""


@dataclass(frozen=True)
class Layout:
    separator: str
    header: Header
    first_line: int
    """Of the data."""
    columns: list[Column]
    width: int
    """The most cells that a row should have."""
    usual_width: int
    """The cells that most rows fill."""
    ends_in_text: bool
    """Then a row may have more cells, as the text may have separators in it."""
    fits_header: bool
    explained: int
    """How many digits of the first rows are in numbers and times."""


def find_layout(text: Bytes, last: bool, options: ReadingOptions) -> Layout:
    """Take the separator under which the header fits the rows, or else the one that makes most sense of them."""
    layouts = [layout for separator in SEPARATORS if (layout := _layout(text, last, separator))]
    if not layouts:
        raise unreadable(
            "The file has no rows of data: no column of numbers, dates or clock times, separated by commas, "
            "semicolons, tabs, bars or spaces. With curl, send it by --data-binary, since -d drops line ends."
        )
    wants_more_columns = options.size_column is not None or options.duration_column is not None
    commas_are_decimal = options.decimal_mark == "comma" and not wants_more_columns

    def merit(layout: Layout) -> tuple[bool, bool, int, bool]:
        several = layout.width > 1
        likely = layout.separator != "," if commas_are_decimal else several
        return layout.fits_header and several, layout.fits_header, layout.explained, likely

    best = max(layouts, key=merit)
    if best.width == 1 and sum(bool(meaning_of(name).role) for name in re.split("[,;]", best.columns[0].name)) > 1:
        raise unreadable("The header names several columns, but each row is one cell. Save it without outer quotes.")
    return best


def _layout(text: Bytes, last: bool, separator: str) -> Layout | None:
    """None if this separator leaves no column of numbers or datetimes."""
    rows = split(text, last, separator, most=SAMPLE_ROWS)
    if not len(rows):
        return None
    kinds = rows.kinds(MOST_COLUMNS)
    with_values = np.flatnonzero((kinds >= Kind.NUMBER).any(axis=1))
    if not len(with_values):
        return None
    # Titles come first, and a footer or a cut row last.
    body = with_values[(len(with_values) - 1) // 2 : max(len(with_values) - 1, 1)]
    width = min(_commonest(rows.widths[body]), MOST_COLUMNS)
    usual = np.array([_commonest(column) for column in kinds[body, :width].T], np.uint8)
    if not (usual >= Kind.NUMBER).any():
        return None
    header = find_header(rows, kinds[:, :width], usual, separator)
    if not len(data := rows[header.start :]):
        return None
    parts = _joined_datetimes(data[:_SCORED_ROWS], usual, separator)
    names, parts = _aligned(header, parts, data, separator)
    columns = _columns(header, names, parts, data)
    most = max(part[-1] for part in parts[: len(columns)]) + 1
    return Layout(
        separator,
        header,
        first_line=int(data.lines[0]),
        columns=columns,
        width=most,
        usual_width=min(_commonest(rows.filled[body]), most),
        ends_in_text=bool((usual[most - 1 :] == Kind.TEXT).any()) and len(parts[len(columns) - 1]) == 1,
        fits_header=header.sure and bool(names) and most == width,
        explained=sum(_explained(rows[-_SCORED_ROWS:].column(*part)) for part in set(parts)),
    )


def _commonest(values: Integers) -> int:
    return int(np.bincount(values).argmax())


def _columns(header: Header, names: list[str], parts: list[tuple[int, ...]], data: Rows) -> list[Column]:
    """A row of units adds to what each name means."""
    if names and len(header.units) == len(names):
        units = header.units
    else:
        names = names or [""] * len(parts)
        units = [""] * len(names)
    return [
        Column(number, name, part, data.column(*part), meaning_of(f"{name} {unit}"), header.sure)
        for number, (name, unit, part) in enumerate(zip(names, units, parts, strict=False), 1)
    ]


def _aligned(
    header: Header, parts: list[tuple[int, ...]], data: Rows, separator: str
) -> tuple[list[str], list[tuple[int, ...]]]:
    """A name for each column, or none at all, and the cells that make each column."""
    names, distinct = header.names, list(dict.fromkeys(parts))
    if len(names) == len(parts) or not names:
        return names, parts
    if len(names) == len(distinct):
        return names, distinct
    if len(names) == len(distinct) - 1 and _has_row_names(names, data, distinct[-1]):
        return ["", *names], distinct
    if len(names) == 1 or (separator == " " and len(names) > len(parts)):
        return [], parts
    return names, distinct + [(part,) for part in range(len(parts), len(names))]


def _has_row_names(names: list[str], data: Rows, last: tuple[int, ...]) -> bool:
    """R numbers its rows in a column with no name. But a cell too many may also be the rest of a text at the end."""
    ends_in_value = np.all(data.column(*last).kinds() >= Kind.NUMBER)
    numbered = data[:3].column(0).strings() == ["1", "2", "3"]
    return numbered and bool(ends_in_value or meaning_of(names[0]).role)


def _joined_datetimes(data: Rows, usual: Bytes, separator: str) -> list[tuple[int, ...]]:
    """The cells that make each column, where the separator also stands between the parts of a date and time."""
    parts: list[tuple[int, ...]] = []
    while (first := len(parts)) < len(usual):
        run: tuple[int, ...] = (first,)
        if separator == " ":
            run = _longest_datetime(data, usual, first)
        elif first + 1 < len(usual) and _MONTH_AND_DAY.fullmatch(data[:1].column(first).strings()[0]):
            run = (first, first + 1) if _datetimes(data.column(first, first + 1)) is not None else run
        parts += [run] * len(run)
    return parts


def _longest_datetime(data: Rows, usual: Bytes, first: int) -> tuple[int, ...]:
    """The cells from `first` that make one datetime, for as long as each adds to it. Or else that one cell."""
    run, best = range(first, first + 1), None
    for stop in range(first + 1, min(first + _MOST_PARTS, len(usual)) + 1):
        if Kind.DATETIME in usual[first:stop] and (found := _datetimes(data.column(*range(first, stop)))) is not None:
            adds = best is None or not np.array_equal(found, best)
            if adds or _SAYS_NOTHING_YET.fullmatch(data[:1].column(stop - 1).strings()[0]):
                run, best = range(first, stop), found
    return tuple(run)


def _datetimes(cells: Cells) -> Integers | None:
    """The times and zones of cells that are mostly datetimes. A word that is no known zone is a cell of its own."""
    found = cells.any_datetimes()
    mostly = np.mean((found.forms != dates.NO_DATETIME) & (found.zones <= dates.NO_ZONE)) > 1 / 2
    return np.stack([found.local, found.zones]) if mostly else None


def _explained(cells: Cells) -> int:
    """How many digits are in likely numbers and in datetimes, if those are most of the column."""
    kinds = cells.kinds()
    if 2 * np.count_nonzero(kinds >= Kind.NUMBER) < np.count_nonzero(kinds):
        return 0
    numbers = [number for number in cells[kinds == Kind.NUMBER].strings() if not _UNLIKELY_NUMBER.match(number)]
    # Any words pass for the name of a zone, so only a datetime's digits count.
    return len(re.sub(r"\D", "", "".join(numbers + cells[kinds == Kind.DATETIME].strings())))
