"""What a summary is made of, apart from how it is laid out: tables and paragraphs of text."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from schemas.kinds import Kind
from service.worker.render.quantities import DIGITS, FEW_DIGITS, measured
from service.worker.render.wording import plain


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Paragraphs:
    texts: list[str]


Block = Table | Paragraphs


@dataclass(frozen=True)
class Summary:
    """The figures that answer the question, then why to doubt them, and then all the rest."""

    figures: list[Block]
    warnings: list[str]
    details: list[Block] = field(default_factory=list)


def cell(value: Any, kind: Kind | None = None, digits: int = DIGITS) -> str:
    if value is None:
        return "-"
    return measured(value, kind, digits) if type(value) in (int, float) else plain(value)


def brief(value: Any, kind: Kind | None) -> str:
    """Rates keep all their digits, or the throughput would look like the arrival rate."""
    return cell(value, kind, FEW_DIGITS if kind in (Kind.TIME, Kind.SIZE) else DIGITS)


def table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> Iterator[Block]:
    """A table, or nothing if it has no rows."""
    if rows:
        yield Table([cell(name) for name in header], [[cell(value) for value in row] for row in rows])


def table_of_columns(*columns: Sequence[str]) -> Iterator[Block]:
    """Each column begins with its heading."""
    header, *rows = zip(*columns, strict=True)
    return table(header, rows)


def paragraphs(texts: Sequence[str]) -> Iterator[Block]:
    if texts:
        yield Paragraphs([plain(text) for text in texts])
