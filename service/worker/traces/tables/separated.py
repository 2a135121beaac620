"""CSV and other separated text, as a table."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from service.worker.traces.cells import Cells, Kind, Mask, joined
from service.worker.traces.faults import Warnings, counted, unreadable
from service.worker.traces.model import ReadingOptions
from service.worker.traces.source import Source, Window
from service.worker.traces.tables.layout import SEPARATORS, find_layout
from service.worker.traces.tables.rows import Rows, split
from service.worker.traces.tables.table import FOOTER_ROWS, LONGEST_ROW, Batch, Column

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
        layout, uneven, first_uneven = self._layout, 0, 0
        for rows, last in self._rows():
            unended = last and len(rows) > 0 and rows.whole.ends[-1] == len(rows.cells.text)
            if unended and self._is_cut(rows) and not self._swallows_rows(rows[-1:], columns[0])[0]:
                rows, unended, self.cut_short = rows[:-1], False, True
            if last:
                rows, unended = self._without_total(rows, unended)
            longer, shorter = rows.filled > layout.width, rows.widths < layout.usual_width
            misshapen = self._swallows_rows(rows, columns[0])
            if not layout.ends_in_text:
                misshapen |= longer | (shorter & (layout.separator == " "))
            elif layout.separator == "," and longer.any():
                # The comma of 1,500 or 0,25 pushes a number into the text, and every cell before it may be wrong.
                misshapen |= longer & (rows.column(layout.width - 1).kinds() == Kind.NUMBER)
            cells = [rows.column(*column.parts) for column in columns]
            odd = (longer | shorter) & (layout.separator != " ")
            if odd.any() and (odd := odd & (cells[0].kinds() >= Kind.NUMBER)).any():
                uneven, first_uneven = uneven + int(odd.sum()), first_uneven or int(rows.lines[odd][0])
            open_cell = None
            if unended:
                ending = [column.parts[-1] + 1 for column in columns]
                open_cell = ending.index(rows.widths[-1]) if rows.widths[-1] in ending else -1
            yield Batch(cells, rows.lines, self._asides(rows), misshapen, last, open_cell)
        if uneven:
            self._warnings.add(
                "uneven_rows",
                f"The count of cells is unusual in {counted(uneven, 'row')}, first in row {first_uneven}. "
                "Their cells are counted from the left.",
            )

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
        too_short = rows.widths[-1] < self._layout.usual_width and not (
            self._layout.ends_in_text and self._layout.separator == " "
        )
        in_quotes = rows.cells.text[rows.row(-1).starts[-1] - 1] == ord('"') != rows.cells.text[-1]
        return bool(self._source.cut_short or too_short or in_quotes)

    def _swallows_rows(self, rows: Rows, time: Column) -> Mask:
        """A stray quote makes one cell of many rows. A real cell with line breaks does not have rows of data in it."""
        swallows = np.zeros(len(rows), bool)
        owners, cells = rows.with_line_breaks()
        if len(cells):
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
