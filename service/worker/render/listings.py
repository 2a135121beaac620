"""The long parts of an answer as short tables: tails, vectors and matrices."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from typing import Any

from schemas.kinds import Kind
from service.worker.render.outline import Outline, Part
from service.worker.render.quantities import stated
from service.worker.render.tables import Block, cell, table

_ROWS = 12
_MOST_STEPS = 14
_TAIL_HEADINGS = {"time": "P(T > t), t", "bytes": "P(backlog > x), x"}
_FAR_TAIL = 1e-12
_ALL_BUT_CERTAIN = 0.999999
"""While every tail is above this, its rows would all read 1."""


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


def _round_step(span: int) -> int:
    """The least of 1, 2, 5, 10, 20 and so on that covers `span` in a table's rows."""
    steps: Iterator[int] = (digit * 10**power for power in count() for digit in (1, 2, 5))
    return next(step for step in steps if span <= _MOST_STEPS * step)


def _first_under(level: float, tail: list[float | None]) -> int:
    return next((n for n, each in enumerate(tail) if each is None or each < level), len(tail) - 1)


def _count_tails(counts: list[Part]) -> Iterator[Block]:
    """The count in a large pool falls only far out, and would hide that of its queue in a table for both."""
    far = [part for part in counts if _first_under(_ALL_BUT_CERTAIN, part.value["tail"]) > _MOST_STEPS**2]
    for alike in filter(None, (far, [part for part in counts if part not in far])):
        yield from _in_even_steps(alike)


def _in_even_steps(counts: list[Part]) -> Iterator[Block]:
    """From where the first tail begins to fall to where the last one ends."""
    tails = [part.value["tail"] for part in counts]
    start = min(_first_under(_ALL_BUT_CERTAIN, tail) for tail in tails)
    end = max(_first_under(_FAR_TAIL, tail) for tail in tails) + 1
    step = _round_step(end - 1 - start)
    shown = range(start // step * step, end, step)
    rows = [[str(n), *(tail[n] if n < len(tail) else None for tail in tails)] for n in shown]
    yield from table(["P(N > n), n", *(part.label for part in counts)], rows)


def listings(parts: Outline) -> Iterator[Block]:
    yield from _tails(parts.delays)
    yield from _count_tails(parts.counts)
    yield from _vectors([part for part in parts.lists if not isinstance(part.value[0], list)])
    for part in parts.lists:
        if isinstance(part.value[0], list) and len(part.value[0]) <= _ROWS:
            yield from _columns(
                part.label, {str(i): dict(enumerate(column)) for i, column in enumerate(zip(*part.value, strict=True))}
            )
