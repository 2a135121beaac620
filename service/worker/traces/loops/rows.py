"""Split separated text into rows and cells."""

from service.worker.traces.arrays import Bytes, Integers
from solvers.simulation.compiler import compiled, step

FIRST_CELL, CELLS, FILLED, LINE, START, END = range(6)
"""What is recorded of a row. `FILLED` counts its cells up to the last that is not empty."""
SPACE, _TAB, _FEED, _RETURN, _QUOTE, _APOSTROPHE, _OPEN, _CLOSE, _HASH, _PERCENT, _SLASH = b" \t\n\r\"'[]#%/"
_END_OF_FILE = 0x1A


@step
def _ends_line(byte: int) -> bool:
    return byte in (_FEED, _RETURN)


@step
def _separates(byte: int, separator: int) -> bool:
    return byte == separator or (separator == SPACE and byte == _TAB)


@step
def _pads(byte: int) -> bool:
    return byte <= SPACE and byte in (SPACE, _TAB, 0, _END_OF_FILE)


@step
def _skip_padding(text: Bytes, at: int, separator: int) -> int:
    """Spaces that separate cells run together, and other separators do not."""
    while at < len(text) and _pads(text[at]) and (text[at] != separator or separator == SPACE):
        at += 1
    return at


@step
def _is_comment(text: Bytes, at: int) -> bool:
    """A mark and a space. Without the space it may be a cell, such as #N/A, and the caller judges."""
    if at + 1 >= len(text):
        return False
    mark, following = text[at], text[at + 1]
    if mark == _SLASH and following == _SLASH and at + 2 < len(text):
        mark, following = _HASH, text[at + 2]
    return mark in (_HASH, _PERCENT) and (following == SPACE or _ends_line(following))


@step
def _closing(text: Bytes, at: int, closer: int, separator: int) -> tuple[int, int]:
    """Where a quoted cell closes, and the line breaks in it. Only a quote that ends the cell closes it."""
    breaks = 0
    while at < len(text):
        if text[at] == closer:
            after = _skip_padding(text, at + 1, separator)
            spaced = separator == SPACE and after > at + 1
            if closer == _QUOTE and at + 1 < len(text) and text[at + 1] == _QUOTE:
                at += 1
            elif after == len(text) or _ends_line(text[after]) or _separates(text[after], separator) or spaced:
                break
        elif closer != _QUOTE and _ends_line(text[at]):
            return -1, 0
        breaks += text[at] == _RETURN or (text[at] == _FEED and text[at - 1] != _RETURN)
        at += 1
    return at, breaks


@step
def _cell(text: Bytes, at: int, separator: int) -> tuple[int, int, int, int]:
    """The start and the end of the cell at `at` without its quotes, where it stops, and the line breaks in it."""
    if at < len(text) and (text[at] in (_QUOTE, _APOSTROPHE) or (text[at] == _OPEN and separator == SPACE)):
        close, breaks = _closing(text, at + 1, _CLOSE if text[at] == _OPEN else int(text[at]), separator)
        if close >= 0:
            return at + 1, close, min(close + 1, len(text)), breaks
    stop = at
    while stop < len(text) and not _separates(text[stop], separator) and not _ends_line(text[stop]):
        stop += 1
    return at, stop, stop, 0


@compiled
def split_rows(
    text: Bytes, last: bool, separator: int, line: int, starts: Integers, ends: Integers, rows: Integers
) -> tuple[int, int, int]:
    """Record whole rows until `rows` is full, but for comments and rows with nothing in them.

    `text` starts at line number `line`, and is the end of the file if `last`. `starts` and `ends` have room for one
    cell more than there are bytes. Returns the count of rows, the bytes that they took, and the next line's number.
    """
    count = cells = done = 0
    while done < len(text) and count < len(rows):
        at, first, filled, breaks = done, cells, 0, 0
        if at + 2 < len(text) and text[at] == 0xEF and text[at + 1] == 0xBB and text[at + 2] == 0xBF:
            at += 3  # A byte-order mark, where files were joined.
        begin = at = _skip_padding(text, at, separator)
        if _is_comment(text, at):
            while at < len(text) and not _ends_line(text[at]):
                at += 1
        while True:
            start, end, at, inner_breaks = _cell(text, at, separator)
            while start < end and _pads(text[end - 1]):
                end -= 1
            while start < end and _pads(text[start]):
                start += 1
            starts[cells], ends[cells] = start, end
            cells += 1
            breaks += inner_breaks
            if end > start:
                filled = cells - first
            at = _skip_padding(text, at, separator)
            if at == len(text) or _ends_line(text[at]):
                break
            if separator != SPACE:
                at = _skip_padding(text, at + 1, separator)
        if at + 1 >= len(text) and not last:
            break
        if filled:
            rows[count, FIRST_CELL], rows[count, CELLS], rows[count, FILLED] = first, cells - first, filled
            rows[count, LINE], rows[count, START], rows[count, END] = line, begin, at
            count += 1
        else:
            cells = first
        both = at + 1 < len(text) and text[at] == _RETURN and text[at + 1] == _FEED
        done, line = min(at + 1 + both, len(text)), line + 1 + breaks
    return count, done, line


@compiled
def append_cells(text: Bytes, starts: Integers, ends: Integers, target: Bytes, places: Integers) -> None:
    """Copy each cell to its place in `target`."""
    for cell in range(len(starts)):
        for offset in range(ends[cell] - starts[cell]):
            target[places[cell] + offset] = text[starts[cell] + offset]
