"""The tables of one answer or one sweep, with the figures that matter first."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from service.worker.render import over_time
from service.worker.render.listings import listings
from service.worker.render.outline import Part, outline, sweep_intervals
from service.worker.render.quantities import percent, stated
from service.worker.render.tables import Block, brief, cell, paragraphs, table, warnings
from service.worker.render.wording import Json, Wording, is_simulated

_LONGEST_IN_TABLE = 30
"""A longer figure is a sentence, such as the refusal of an item in a batch."""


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
    yield from table(["", "mean", "std dev", *map(percent, levels)], rows)


def _intervals(parts: list[Part]) -> Iterator[Block]:
    """Those of no width are left out: the model's structure gives such a figure."""
    rows = [
        [part.value["label"], cell(low, part.kind), cell(high, part.kind)]
        for part in parts
        if (low := part.value["low"]) < (high := part.value["high"])
    ]
    yield from table(["99% interval", "low", "high"], rows)


def of_a_sweep(answer: Json, wording: Wording) -> Iterator[Block]:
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


def of_one_answer(answer: Json, wording: Wording) -> Iterator[Block]:
    by_time = over_time.applies(answer)
    parts = outline(over_time.rest(answer) if by_time else answer, wording)
    yield from _figures(parts.figures, wording)
    yield from over_time.blocks(answer, wording) if by_time else ()
    yield from _moments(parts.delays + parts.counts)
    yield from warnings([f"Warning: {part.owner}{': ' * bool(part.owner)}{part.value}" for part in parts.warnings])
    yield from _intervals(parts.intervals)
    yield from listings(parts)
    if "method" in (solved := answer.get("result", answer)):
        worst = max(solved["accuracy"].values(), default=0.0)
        checks = "" if is_simulated(solved) else f" Largest residual of its checks: {worst:.1e}."
        yield from paragraphs([f"Method: {solved['method']}.{checks}"])
