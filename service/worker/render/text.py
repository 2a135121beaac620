"""A summary that fits a terminal, with the figures that matter first."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from schemas.kinds import Kind
from service.jobs import Legend
from service.worker.render import over_time, trace
from service.worker.render.outline import Part, outline, sweep_intervals
from service.worker.render.quantities import stated
from service.worker.render.tables import WIDTH, Block, brief, cell, lines_of, paragraphs, table, warnings
from service.worker.render.wording import Json, Wording, is_simulated, is_sweep, is_trace

_ROWS = 12
_LONGEST_IN_TABLE = 30
"""A longer figure is a sentence, such as the refusal of an item in a batch."""
_TAIL_HEADINGS = {"time": "P(T > t), t", "bytes": "P(backlog > x), x"}


def _figures(figures: list[Part], wording: Wording) -> Iterator[Block]:
    """Those of the whole come first, and then a table for each list of flows, classes or stations."""
    long = [part for part in figures if isinstance(part.value, str) and len(part.value) > _LONGEST_IN_TABLE]
    rows = [(part.label, brief(part.value, part.kind)) for part in figures if not part.group and part not in long]
    yield from table(["", ""], [*wording.stated.items(), *rows])
    yield from paragraphs([f"{part.label}: {part.value}" for part in long])
    groups: dict[str, dict[str, dict[str, str]]] = defaultdict(lambda: defaultdict(dict))
    for part in figures:
        if part.group:
            groups[part.group][part.owner][part.name] = brief(part.value, part.kind)
    for group, members in groups.items():
        names = list(dict.fromkeys(name for member in members.values() for name in member))
        yield from table([group, *names], [[owner, *map(member.get, names)] for owner, member in members.items()])


def _moments(parts: list[Part]) -> Iterator[Block]:
    levels = sorted({entry["probability"] for part in parts for entry in part.value["quantiles"] or []})
    rows = []
    for part in parts:
        found = {entry["probability"]: entry["value"] for entry in part.value["quantiles"] or []}
        variance = part.value["variance"]
        values = [part.value["mean"], variance and variance**0.5, *map(found.get, levels)]
        rows.append([part.label, *(brief(value, part.kind) for value in values)])
    yield from table(["", "mean", "std dev", *(f"{100 * level:.12g}%" for level in levels)], rows)


def _intervals(parts: list[Part]) -> Iterator[Block]:
    """Those of no width are left out: the model's structure gives such a figure."""
    rows = [
        [part.value["label"], cell(low, part.kind), cell(high, part.kind)]
        for part in parts
        if (low := part.value["low"]) < (high := part.value["high"])
    ]
    yield from table(["99% interval", "low", "high"], rows)


def _tails(delays: list[Part]) -> Iterator[Block]:
    """Tails share a table if they are over the same thing in the same unit."""
    alike: dict[tuple[str, Kind | None], dict[str, dict[Any, Any]]] = defaultdict(dict)
    for part in delays:
        if tail := part.tail:
            alike[part.tail_over, part.kind][part.label] = tail
    for (over, kind), columns in alike.items():
        yield from _columns(_TAIL_HEADINGS[over], columns, every_row=True, kind=kind)


def _spaced(count: int) -> list[int]:
    return sorted({round(step * (count - 1) / (_ROWS - 1)) for step in range(_ROWS)}) if count else []


def _columns(
    heading: str, columns: dict[str, dict[Any, Any]], every_row: bool = False, kind: Kind | None = None
) -> Iterator[Block]:
    keys = sorted({key for column in columns.values() for key in column})
    shown = keys if every_row and len(keys) < 4 * _ROWS else [keys[index] for index in _spaced(len(keys))]
    rows = [[stated(key, kind), *(column.get(key) for column in columns.values())] for key in shown]
    yield from table([heading, *columns], rows)


def _vectors(vectors: list[Part]) -> Iterator[Block]:
    """Plain lists share a table if their entries are called alike. Of a long one, some rows are shown."""
    alike: dict[tuple[str, ...], list[Part]] = defaultdict(list)
    for part in vectors:
        alike[part.entries].append(part)
    for names, parts in alike.items():
        length = max(len(part.value) for part in parts)
        rows = [
            [
                names[n] if names else str(n),
                *(cell(part.value[n] if n < len(part.value) else None, part.kind) for part in parts),
            ]
            for n in (range(length) if length < 4 * _ROWS else _spaced(length))
        ]
        yield from table(["state" if names else "entry", *(part.label for part in parts)], rows)


def _sweep(answer: Json, wording: Wording) -> Iterator[Block]:
    points, labels = answer["points"], answer["measures"]
    values = [stated(point["value"], wording.varied) for point in points]

    def column(label: str, figures: Sequence[float | None], end: str = "") -> list[str]:
        kind = wording.kind(label)
        return [wording.named(wording.with_unit(label)) + end, *(cell(figure, kind) for figure in figures)]

    def by_value(heading: str, columns: list[list[str]]) -> Iterator[Block]:
        header, *rows = zip([heading, *values], *columns, strict=True)
        return table(header, rows if columns else [])

    yield from _figures([], wording)
    figures = zip(*(point["measures"] or [None] * len(labels) for point in points), strict=True)
    yield from by_value(wording.named(answer["vary"]), list(map(column, labels, figures)))
    ends = sweep_intervals(answer)
    yield from by_value(
        "99% interval", [column(label, ends[label][end], f".{end}") for label in ends for end in ends[label]]
    )
    errors = [
        f"At {value}, {point['error']['code']}: {point['error']['detail']}"
        for value, point in zip(values, points, strict=True)
        if point["error"]
    ]
    doubts = [f"Warning: {warning['message']}" for point in points for warning in point.get("warnings", [])]
    yield from warnings(errors + list(dict.fromkeys(doubts)))


def _summary(answer: Json, wording: Wording) -> Iterator[Block]:
    by_time = over_time.applies(answer)
    parts = outline(over_time.rest(answer) if by_time else answer, wording)
    yield from _figures(parts.figures, wording)
    yield from over_time.blocks(answer, wording) if by_time else ()
    yield from _moments(parts.delays + parts.counts)
    yield from warnings([f"Warning: {part.owner}{': ' * bool(part.owner)}{part.value}" for part in parts.warnings])
    yield from _intervals(parts.intervals)
    yield from _tails(parts.delays)
    yield from _columns("P(N > n), n", {part.label: dict(enumerate(part.value["tail"])) for part in parts.counts})
    yield from _vectors([part for part in parts.lists if not isinstance(part.value[0], list)])
    for part in parts.lists:
        if isinstance(part.value[0], list) and len(part.value[0]) <= _ROWS:
            yield from _columns(
                part.label, {str(i): dict(enumerate(column)) for i, column in enumerate(zip(*part.value, strict=True))}
            )
    if "method" in (solved := answer.get("result", answer)):
        worst = max(solved["accuracy"].values(), default=0.0)
        checks = "" if is_simulated(solved) else f" Largest residual of its checks: {worst:.1e}."
        yield from paragraphs([f"Method: {solved['method']}.{checks}"])


def blocks(answer: Json, wording: Wording) -> Iterator[Block]:
    return (_sweep if is_sweep(answer) else trace.blocks if is_trace(answer) else _summary)(answer, wording)


def render(answer: Json, legend: Legend) -> str:
    wording = Wording(legend)
    lines = [line for block in blocks(answer, wording) for line in lines_of(block)]
    return "\n".join([*textwrap.wrap(wording.title(answer), WIDTH), *lines]) + "\n"
