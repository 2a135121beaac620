"""The long parts of an answer as short tables: tails, vectors and matrices."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
from typing import TypeVar

from schemas.kinds import Kind
from service.worker.render.outline import Part
from service.worker.render.quantities import stated
from service.worker.render.tables.blocks import Block, cell, table

T = TypeVar("T")
_LONG = 48
"""A table with fewer rows than this is shown whole."""
_MOST_COLUMNS = 12
"""A wider matrix is left to the JSON."""
_MOST_STEPS = 14
"""In a table that is shown in even steps."""
_TAIL_HEADINGS = {"time": "P(T > t), t", "bytes": "P(backlog > x), x"}
_FAR_TAIL = 1e-12
_ALL_BUT_CERTAIN = 0.999999
"""While every tail is above this, its rows would all read 1."""
_LATE_FALL = 196
"""A count whose tail begins to fall beyond this gets a table of its own."""


def _sampled(rows: Sequence[T]) -> Sequence[T]:
    """All of a short list. Of a long one, entries in even steps, and the last."""
    if len(rows) < _LONG:
        return rows
    return [*rows[: -1 : _round_step(len(rows) - 1)], rows[-1]]


def _entry(values: Sequence[T], n: int) -> T | None:
    return values[n] if n < len(values) else None


def delay_tails(delays: list[Part]) -> Iterator[Block]:
    """Tails share a table if they are over the same thing in the same unit."""
    alike: dict[tuple[str, Kind | None], dict[str, dict[float, float | None]]] = defaultdict(dict)
    for part in delays:
        if tail := part.tail:
            alike[part.tail_over, part.kind][part.label] = tail
    for (over, kind), tails in alike.items():
        points = _sampled(sorted(set().union(*tails.values())))
        rows = [[stated(point, kind), *(tail.get(point) for tail in tails.values())] for point in points]
        yield from table([_TAIL_HEADINGS[over], *tails], rows)


def count_tails(counts: list[Part]) -> Iterator[Block]:
    """The count in a large pool falls only far out, and would hide that of its queue in a table for both."""
    late, early = list[Part](), list[Part]()
    for part in counts:
        (late if _first_under(_ALL_BUT_CERTAIN, part.value["tail"]) > _LATE_FALL else early).append(part)
    for alike in (late, early):
        if alike:
            yield from _in_even_steps(alike)


def _in_even_steps(counts: list[Part]) -> Iterator[Block]:
    """From where the first tail begins to fall to where the last one ends."""
    tails = [part.value["tail"] for part in counts]
    start = min(_first_under(_ALL_BUT_CERTAIN, tail) for tail in tails)
    end = max(_first_under(_FAR_TAIL, tail) for tail in tails)
    step = _round_step(end - start)
    rows = [[str(n), *(_entry(tail, n) for tail in tails)] for n in range(start // step * step, end + 1, step)]
    return table(["P(N > n), n", *(part.label for part in counts)], rows)


def _first_under(level: float, tail: list[float | None]) -> int:
    """The first entry that is under `level` or not resolved, or else the last."""
    return next((n for n, each in enumerate(tail) if each is None or each < level), len(tail) - 1)


def _round_step(span: int) -> int:
    """The least of 1, 2, 5, 10, 20 and so on that covers `span` in a table's rows."""
    steps: Iterator[int] = (digit * 10**power for power in count() for digit in (1, 2, 5))
    return next(step for step in steps if span <= _MOST_STEPS * step)


def vectors(lists: list[Part]) -> Iterator[Block]:
    """Lists of numbers share a table if their entries are called alike."""
    alike: dict[tuple[str, ...], list[Part]] = defaultdict(list)
    for part in lists:
        if not isinstance(part.value[0], list):
            alike[part.entries].append(part)
    for names, parts in alike.items():
        rows = [
            [names[n] if names else str(n), *(cell(_entry(part.value, n), part.kind) for part in parts)]
            for n in _sampled(range(max(len(part.value) for part in parts)))
        ]
        yield from table(["state" if names else "entry", *(part.label for part in parts)], rows)


def matrices(lists: list[Part]) -> Iterator[Block]:
    for part in lists:
        matrix = part.value
        if isinstance(matrix[0], list) and len(matrix[0]) <= _MOST_COLUMNS:
            rows = [[str(n), *matrix[n]] for n in range(0, len(matrix), _round_step(len(matrix) - 1))]
            yield from table([part.label, *map(str, range(len(matrix[0])))], rows)
