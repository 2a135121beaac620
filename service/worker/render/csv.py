"""One table that opens cleanly in a spreadsheet."""

import csv
import io
from collections.abc import Iterator
from typing import Any

from service.jobs import Legend
from service.worker.render import trace
from service.worker.render.outline import outline, sweep_intervals
from service.worker.render.wording import Json, Wording, is_sweep, is_trace, plain


def _cell(value: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if not isinstance(value, str):
        return value
    text = plain(value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _sweep(answer: Json) -> Iterator[list[Any]]:
    ends = {f"{label}.{end}": column for label, both in sweep_intervals(answer).items() for end, column in both.items()}
    yield [answer["vary"], *answer["measures"], "error", "warnings", *ends]
    for index, point in enumerate(answer["points"]):
        error = point["error"] and f"{point['error']['code']}: {point['error']['detail']}"
        warnings = " ".join(warning["message"] for warning in point.get("warnings", []))
        measures = point["measures"] or [None] * len(answer["measures"])
        yield [point["value"], *measures, error, warnings, *(column[index] for column in ends.values())]


def _rows(answer: Json) -> Iterator[list[Any]]:
    """A row for each number, so that every answer has the same four columns."""
    yield ["item", "measure", "at", "value"]
    if is_trace(answer):
        yield from trace.rows(answer)
        return
    parts, solved = outline(answer, Wording()), answer.get("result", answer)
    yield from (["", key, None, solved[key]] for key in ("model", "exact") if key in solved)
    yield from ([part.owner, part.name, None, part.value] for part in parts.figures)
    yield from ([part.owner, f"warning.{part.name}", None, part.value] for part in parts.warnings)
    for part in parts.delays + parts.counts:
        law = part.value
        yield from (
            [part.owner, f"{part.name}.{key}", None, law[key]]
            for key in ("mean", "variance", "decay_rate")
            if key in law
        )
        yield from (
            [part.owner, f"{part.name}.quantile", entry["probability"], entry["value"]]
            for entry in law["quantiles"] or []
        )
    for part in parts.intervals:
        yield from ([part.owner, f"{part.name}.{end}", part.value["at"], part.value[end]] for end in ("low", "high"))
    for part in parts.delays:
        yield from ([part.owner, f"{part.name}.tail", at, probability] for at, probability in part.tail.items())
    for part in parts.counts:
        for key in ("pmf", "tail"):
            yield from ([part.owner, f"{part.name}.{key}", n, value] for n, value in enumerate(part.value[key]))
    for part in parts.lists:
        for n, entry in enumerate(part.value):
            if isinstance(entry, list):
                yield from ([part.owner, f"{part.name}.{column}", n, value] for column, value in enumerate(entry))
            else:
                yield [part.owner, part.name, part.entries[n] if part.entries else n, entry]


def render(answer: Json, legend: Legend) -> str:
    """The numbers stay plain whatever the legend says, so that a spreadsheet can compute with them."""
    table = io.StringIO()
    csv.writer(table).writerows(
        [_cell(value) for value in row] for row in (_sweep if is_sweep(answer) else _rows)(answer)
    )
    text = table.getvalue()
    # Excel reads a file without a byte-order mark in a legacy code page.
    return text if text.isascii() else "\ufeff" + text
