"""Tables and paragraphs as blocks of text, and how they are laid out in a terminal."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from schemas.kinds import Kind
from service.worker.render.quantities import DIGITS, FEW_DIGITS, measured
from service.worker.render.wording import plain

WIDTH = 80
_WIDEST_CELL = 52


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Paragraphs:
    texts: list[str]


class Warnings(Paragraphs):
    """Every answer has one such block, even if it is empty. It parts the main figures from the rest."""


Block = Table | Paragraphs


def cell(value: Any, kind: Kind | None = None, digits: int = DIGITS) -> str:
    if value is None:
        return "-"
    return measured(value, kind, digits) if type(value) in (int, float) else plain(value)


def brief(value: Any, kind: Kind | None) -> str:
    """Rates keep all their digits, or the throughput would look like the arrival rate."""
    return cell(value, kind, FEW_DIGITS if kind in (Kind.TIME, Kind.SIZE) else DIGITS)


def _cut(text: str) -> str:
    half = (_WIDEST_CELL - len("...")) // 2
    return text if len(text) <= _WIDEST_CELL else f"{text[:half]}...{text[-half:]}"


def table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> Iterator[Block]:
    if rows:
        yield Table([cell(name) for name in header], [[cell(value) for value in row] for row in rows])


def paragraphs(texts: Sequence[str]) -> Iterator[Block]:
    yield Paragraphs([plain(text) for text in texts])


def warnings(texts: Sequence[str]) -> Iterator[Block]:
    yield Warnings([plain(text) for text in texts])


def _aligned(table: Table) -> Iterator[str]:
    """Columns that do not fit go into further tables under the same first column."""
    cells = [[_cut(text) for text in row] for row in [table.header] * any(table.header) + table.rows]
    widths = [max(len(row[column]) for row in cells) for column in range(len(cells[0]))]
    start = 1
    while start < len(widths):
        stop = start + 1
        while stop < len(widths) and widths[0] + sum(width + 2 for width in widths[start : stop + 1]) <= WIDTH:
            stop += 1
        yield ""
        for row in cells:
            yield "  ".join([row[0].ljust(widths[0]), *(row[i].rjust(widths[i]) for i in range(start, stop))]).rstrip()
        start = stop


def lines_of(block: Block) -> Iterator[str]:
    if isinstance(block, Table):
        yield from _aligned(block)
        return
    for index, text in enumerate(block.texts):
        yield from [""] * (index == 0) + textwrap.wrap(text, WIDTH, subsequent_indent="  ")
