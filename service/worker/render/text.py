"""A summary that fits a terminal, with the figures that matter first."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from service.worker.render.outline import (
    Json,
    Part,
    is_simulated,
    is_sweep,
    outline,
    plain,
    sweep_intervals,
    title,
    with_argument,
)

_WIDTH = 80
_ROWS = 12


def _cell(value: Any) -> str:
    return "-" if value is None else f"{value:.6g}" if isinstance(value, float) else plain(value)


def _table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> Iterator[str]:
    """Aligned columns. Those that do not fit go into further tables under the same first column."""
    if not rows:
        return
    cells = [[_cell(value) for value in row] for row in ([header] if any(header) else []) + list(rows)]
    cells = [[cell if len(cell) <= 44 else f"{cell[:19]}...{cell[-22:]}" for cell in row] for row in cells]
    widths = [max(len(row[column]) for row in cells) for column in range(len(cells[0]))]
    start = 1
    while start < len(widths):
        stop = start + 1
        while stop < len(widths) and widths[0] + sum(width + 2 for width in widths[start : stop + 1]) <= _WIDTH:
            stop += 1
        yield ""
        for row in cells:
            yield "  ".join([row[0].ljust(widths[0]), *(row[i].rjust(widths[i]) for i in range(start, stop))]).rstrip()
        start = stop


def _paragraphs(texts: Sequence[str]) -> Iterator[str]:
    for index, text in enumerate(texts):
        yield from [""] * (index == 0) + textwrap.wrap(plain(text), _WIDTH, subsequent_indent="  ")


def _moments(parts: list[Part]) -> Iterator[str]:
    levels = sorted({entry["probability"] for part in parts for entry in part.value["quantiles"] or []})
    rows = []
    for part in parts:
        found = {entry["probability"]: entry["value"] for entry in part.value["quantiles"] or []}
        variance = part.value["variance"]
        rows.append([part.label, part.value["mean"], variance and variance**0.5, *map(found.get, levels)])
    yield from _table(["", "mean", "std dev", *(f"{100 * level:.12g}%" for level in levels)], rows)


def _intervals(parts: list[Part]) -> Iterator[str]:
    """Those of no width are left out: the model's structure gives such a figure."""
    rows = [
        [with_argument(part.label, part.value["at"]), low, high]
        for part in parts
        if (low := part.value["low"]) < (high := part.value["high"])
    ]
    yield from _table(["99% interval", "low", "high"], rows)


def _spaced(count: int) -> list[int]:
    return sorted({round(step * (count - 1) / (_ROWS - 1)) for step in range(_ROWS)}) if count else []


def _columns(heading: str, columns: dict[str, dict[Any, Any]], every_row: bool = False) -> Iterator[str]:
    keys = sorted({key for column in columns.values() for key in column})
    shown = keys if every_row and len(keys) < 4 * _ROWS else [keys[index] for index in _spaced(len(keys))]
    yield from _table([heading, *columns], [[key, *(column.get(key) for column in columns.values())] for key in shown])


def _sweep(answer: Json) -> Iterator[str]:
    points, blank = answer["points"], [None] * len(answer["measures"])
    yield from _table(
        [answer["vary"], *answer["measures"]], [[point["value"], *(point["measures"] or blank)] for point in points]
    )
    if ends := sweep_intervals(answer):
        values = [point["value"] for point in points]
        yield from _table(["99% interval", *ends], list(zip(values, *ends.values(), strict=True)))
    errors = [
        f"At {point['value']:g}, {point['error']['code']}: {point['error']['detail']}"
        for point in points
        if point["error"]
    ]
    warnings = [f"Warning: {warning['message']}" for point in points for warning in point.get("warnings", [])]
    yield from _paragraphs(errors + list(dict.fromkeys(warnings)))


def _summary(answer: Json) -> Iterator[str]:
    parts = outline(answer)
    long = [part for part in parts.figures if isinstance(part.value, str) and len(part.value) > 30]
    yield from _table(["", ""], [[part.label, part.value] for part in parts.figures if part not in long])
    yield from _paragraphs([f"{part.label}: {part.value}" for part in long])
    yield from _moments(parts.delays + parts.counts)
    yield from _intervals(parts.intervals)
    yield from _paragraphs([f"Warning: {part.owner}{': ' * bool(part.owner)}{part.value}" for part in parts.warnings])
    tails = {
        part.label: {entry["time"]: entry["probability"] for entry in part.value["tail"]}
        for part in parts.delays
        if part.value["tail"]
    }
    yield from _columns("P(T > t), t", tails, every_row=True)
    yield from _columns("P(N > n), n", {part.label: dict(enumerate(part.value["tail"])) for part in parts.counts})
    vectors = {part.label: dict(enumerate(part.value)) for part in parts.lists if not isinstance(part.value[0], list)}
    yield from _columns("entry", vectors, every_row=True)
    for part in parts.lists:
        if isinstance(part.value[0], list) and len(part.value[0]) <= _ROWS:
            yield from _columns(
                part.label, {str(i): dict(enumerate(column)) for i, column in enumerate(zip(*part.value, strict=True))}
            )
    if "method" in (solved := answer.get("result", answer)):
        worst = max(solved["accuracy"].values(), default=0.0)
        checks = "" if is_simulated(solved) else f" Largest residual of its checks: {worst:.1e}."
        yield from _paragraphs([f"Method: {solved['method']}.{checks}"])


def render(answer: Json) -> str:
    lines = [*textwrap.wrap(title(answer), _WIDTH), *(_sweep(answer) if is_sweep(answer) else _summary(answer))]
    return "\n".join(lines) + "\n"
