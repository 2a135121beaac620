"""A summary that fits a terminal, with the answer first."""

import textwrap
from collections.abc import Iterator

from service.worker.render.answer import Answer
from service.worker.render.headline import headline, title
from service.worker.render.tables import summary
from service.worker.render.tables.blocks import Block, Table, paragraphs

_WIDTH = 80
_WIDEST_CELL = 52
_GAP = "  "


def render(answer: Answer) -> str:
    """The title of a search or a trace begins with what it found, so only a single model needs a headline."""
    titles = [headline(answer), title(answer)] if "model" in answer.json else [title(answer)]
    lines = [line for text in titles for line in textwrap.wrap(text, _WIDTH)]
    shown = summary(answer)
    for block in (*shown.figures, *paragraphs(shown.warnings), *shown.details):
        lines += _lines(block)
    return "\n".join(lines) + "\n"


def _lines(block: Block) -> Iterator[str]:
    if isinstance(block, Table):
        yield from _aligned(block)
        return
    yield ""
    for text in block.texts:
        yield from textwrap.wrap(text, _WIDTH, subsequent_indent=_GAP)


def _cut(text: str) -> str:
    half = (_WIDEST_CELL - len("...")) // 2
    return text if len(text) <= _WIDEST_CELL else f"{text[:half]}...{text[-half:]}"


def _aligned(table: Table) -> Iterator[str]:
    """Columns that do not fit go into further tables under the same first column."""
    rows = [table.header, *table.rows] if any(table.header) else table.rows
    cells = [[_cut(text) for text in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for columns in _that_fit_together(widths):
        yield ""
        for row in cells:
            figures = (row[column].rjust(widths[column]) for column in columns)
            yield _GAP.join([row[0].ljust(widths[0]), *figures]).rstrip()


def _that_fit_together(widths: list[int]) -> Iterator[list[int]]:
    """The columns after the first, in runs that fit on a line beside it."""
    run: list[int] = []
    for column in range(1, len(widths)):
        if run and widths[0] + sum(len(_GAP) + widths[each] for each in (*run, column)) > _WIDTH:
            yield run
            run = []
        run.append(column)
    yield run
