"""CSV and other separated text, as a table."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from service.worker.traces.arrays import Integers, Mask
from service.worker.traces.cells import Cells, Kind, joined
from service.worker.traces.faults import Warnings, unreadable
from service.worker.traces.model import ReadingOptions
from service.worker.traces.source import Source, Window
from service.worker.traces.tables.table import FOOTER_ROWS, LONGEST_ROW, Batch, Column
from service.worker.traces.tables.text.layout import SEPARATORS, find_layout
from service.worker.traces.tables.text.rows import Rows, split
from service.worker.words import counted

_TOTAL = re.compile(r"\W*(grand total|totals?|sum|summe|gesamt|average|mean)\b", re.IGNORECASE)
_COMMENT_MARKS = list(b"#%")
_ENOUGH_ROWS = 50
"""To find the layout from."""


class SeparatedTable:
    row_word = "row"
    has_rows = True

    def __init__(self, source: Source, options: ReadingOptions, warnings: Warnings) -> None:
        self._source, self._warnings = source, warnings
        with source.text() as stream:
            window = Window(stream, LONGEST_ROW)
            while not window.last and len(split(window.data, False, ",", most=_ENOUGH_ROWS)) < _ENOUGH_ROWS:
                if not window.advance(0):
                    break
            self._layout = layout = find_layout(window.data, window.last, options)
        self.columns, self.cut_short = layout.columns, False
        self.name = f"text separated by {SEPARATORS[layout.separator]}" if layout.width > 1 else "text"
        self.usual_mark = "comma" if layout.separator == ";" else None
        if doubtful := layout.header.doubtful:
            above = f"{counted(doubtful, 'row')} above row {layout.first_line}"
            warnings.add("skipped_rows", f"Left out: {above}, where the data seem to start.")

    def batches(self, columns: Sequence[Column]) -> Iterator[Batch]:
        """The first of `columns` has the times."""
        uneven = first_uneven = 0
        for rows, last in self._rows():
            unended = last and len(rows) > 0 and rows.whole.ends[-1] == len(rows.cells.text)
            if unended and self._is_cut(rows) and not self._swallows_rows(rows[-1:], columns[0])[0]:
                rows, unended, self.cut_short = rows[:-1], False, True
            if last:
                rows, unended = self._without_total(rows, unended)
            cells = [rows.column(*column.parts) for column in columns]
            if len(lines := self._uneven_lines(rows, cells[0])):
                uneven, first_uneven = uneven + len(lines), first_uneven or int(lines[0])
            open_cell = _place_of_last_cell(rows, columns) if unended else None
            yield Batch(cells, rows.lines, self._asides(rows), self._misshapen(rows, columns[0]), last, open_cell)
        if uneven:
            self._warnings.add(
                "uneven_rows",
                f"The count of cells is unusual in {counted(uneven, 'row')}, first in row {first_uneven}. "
                "Their cells are counted from the left.",
            )

    def _misshapen(self, rows: Rows, time: Column) -> Mask:
        """The rows whose cells cannot be matched to the columns."""
        layout = self._layout
        misshapen, longer = self._swallows_rows(rows, time), rows.filled > layout.width
        if not layout.ends_in_text:
            misshapen |= longer
            if layout.separator == " ":
                misshapen |= rows.widths < layout.usual_width  # Between spaces, nothing shows which cell is missing.
        elif layout.separator == "," and longer.any():
            # The comma of 1,500 or 0,25 pushes a number into the text, and every cell before it may be wrong.
            misshapen |= longer & (rows.column(layout.width - 1).kinds() == Kind.NUMBER)
        return misshapen

    def _uneven_lines(self, rows: Rows, times: Cells) -> Integers:
        """Those with a time, and with more or fewer cells than usual. Between spaces, any text makes them so."""
        layout = self._layout
        uneven = (rows.filled > layout.width) | (rows.widths < layout.usual_width)
        if layout.separator == " " or not uneven.any():
            return rows.lines[:0]
        return np.compress(uneven & (times.kinds() >= Kind.NUMBER), rows.lines)

    def _rows(self) -> Iterator[tuple[Rows, bool]]:
        """The rows of data, and whether they are the last. The last few of the file come together."""
        line = 1
        with self._source.text() as stream:
            window = Window(stream, LONGEST_ROW)
            while True:
                rows = split(window.data, window.last, self._layout.separator, line)
                used, line = rows.used, rows.next_line
                if not window.last and len(rows) > 2 * FOOTER_ROWS:
                    held = -FOOTER_ROWS - 1
                    used, line, rows = int(rows.whole.starts[held]), int(rows.lines[held]), rows[:held]
                yield rows[np.searchsorted(rows.lines, self._layout.first_line) :], window.last
                if window.last:
                    return
                if not window.advance(used):
                    raise unreadable(
                        f"Row {line} is longer than {LONGEST_ROW:,} bytes, or opens a quote that stays open."
                    )

    def _is_cut(self, rows: Rows) -> bool:
        """Whether a last row with no line end is surely unfinished."""
        layout, text = self._layout, rows.cells.text
        any_width_will_do = layout.ends_in_text and layout.separator == " "
        too_short = rows.widths[-1] < layout.usual_width and not any_width_will_do
        in_quotes = text[rows.row(-1).starts[-1] - 1] == ord('"') and text[-1] != ord('"')
        return bool(self._source.cut_short or too_short or in_quotes)

    def _swallows_rows(self, rows: Rows, time: Column) -> Mask:
        """A stray quote makes one cell of many rows. A real cell with line breaks does not have rows of data in it."""
        swallows = np.zeros(len(rows), bool)
        owners, cells = rows.with_line_breaks()
        if len(cells):
            # Copy those cells, each on lines of its own and without quotes, and split the copy as rows.
            inside = joined([cells, Cells(cells.text, cells.starts, cells.starts)])
            inside.text[inside.text == ord('"')] = ord(" ")
            inside.text[inside.starts[1:] - 1] = ord("\n")
            inner = split(inside.text, True, self._layout.separator)
            like_data = (inner.widths >= self._layout.usual_width) & (inner.column(*time.parts).kinds() == time.kind)
            swallows[owners[np.searchsorted(inside.starts, inner.whole.starts[like_data], side="right") - 1]] = True
        return swallows

    def _without_total(self, rows: Rows, unended: bool) -> tuple[Rows, bool]:
        """A spreadsheet's last row may add up the others, times and all."""
        totals = [bool(_TOTAL.match(text)) for text in rows[-FOOTER_ROWS:].whole.strings()]
        if not totals or not totals[-1] or any(totals[:-1]):
            return rows, unended
        self._warnings.add("skipped_rows", f"Left out: row {rows.lines[-1]}, which is a total.")
        return rows[:-1], False

    def _asides(self, rows: Rows) -> Mask:
        """Comments, and the header again where files were joined."""
        whole, header = rows.whole, np.frombuffer(self._layout.header.text, np.uint8)
        firsts = whole.text[whole.starts]
        asides = np.isin(firsts, _COMMENT_MARKS)
        if len(header):
            alike = np.flatnonzero((whole.lengths == len(header)) & (firsts == header[0]))
            asides[alike] |= (whole.text[whole.starts[alike, None] + np.arange(len(header))] == header).all(axis=1)
        return asides


def _place_of_last_cell(rows: Rows, columns: Sequence[Column]) -> int:
    """The place among `columns` of the one that the last row ends in, or -1."""
    widths = [column.parts[-1] + 1 for column in columns]
    return widths.index(rows.widths[-1]) if rows.widths[-1] in widths else -1
