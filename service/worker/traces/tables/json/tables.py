"""JSON as a table: a record for each arrival, on lines or in an array, or else an array for each column."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import fields
from itertools import pairwise

import numpy as np

from service.worker.traces.arrays import Integers, Mask
from service.worker.traces.cells import Cells, joined
from service.worker.traces.faults import unreadable
from service.worker.traces.loops.tokens import ARRAY, CLOSE, KEY, OBJECT, SCALAR
from service.worker.traces.model import ReadingOptions
from service.worker.traces.source import Source, Window
from service.worker.traces.tables.json.tokens import Scanner, Tokens
from service.worker.traces.tables.names import Role, meaning_of
from service.worker.traces.tables.table import (
    LONGEST_ROW,
    MOST_COLUMNS,
    SAMPLE_ROWS,
    Batch,
    Column,
    Table,
    named_column,
)

_SAMPLE_TOKENS = 20_000
_ROOT = 0
_OPTIONS = {field.name for field in fields(ReadingOptions)} - {"start", "end"}
_OPTIONS |= {"from", "to", "bits_per_second", "buffer_bytes", "loss"}
_SHAPES = 'Send {"times": [...], "bytes": [...]}, or an object for each arrival, such as {"time": 0.5, "bytes": 1500}.'


def json_table(source: Source) -> Table:
    """Its first tokens show the shape: several values at the top, an array of records, or arrays of plain values."""
    with source.text() as stream:
        window = Window(stream, LONGEST_ROW)
        head = Scanner().scan(window.data)
        while len(head) < _SAMPLE_TOKENS and not window.last and window.advance(0):
            head = Scanner().scan(window.data)
    if np.count_nonzero((head.depths == 0) & (head.kinds != CLOSE)) > 1:
        return _Records(source, head, _ROOT, "JSON lines")
    head = head[:_SAMPLE_TOKENS]
    names, listed = _names(head), _listed(head)
    records = Counter(head.paths[listed & head.opens].tolist())
    if records and not _lists_times(head, names, listed):
        return _Records(source, head, records.most_common(1)[0][0], "JSON")
    return _Arrays(source)


def _lists_times(head: Tokens, names: dict[int, str], listed: Mask) -> bool:
    """Whether a key at the top, such as "times", holds an array of times or gaps."""
    paths = np.unique(head.paths[listed & (head.depths == 2) & (head.kinds == SCALAR)])
    return any(meaning_of(names[path]).role in (Role.TIME, Role.GAP) for path in paths)


def _listed(tokens: Tokens) -> Mask:
    """Which tokens start an item of an array."""
    starts_value = np.isin(tokens.kinds, (OBJECT, ARRAY, SCALAR))
    return starts_value & np.not_equal(np.roll(tokens.kinds, 1), KEY) & (tokens.depths > 0)


def _key(tokens: Tokens, index: int) -> str:
    (text,) = tokens[index : index + 1].cells.strings()
    with suppress(ValueError):
        text = json.loads(f'"{text}"')
    return text


def _names(tokens: Tokens, record: int | None = None) -> dict[int, str]:
    """The keys that lead to each path, joined by points: from the top, or from the start of a record."""
    names: dict[int, str] = {}
    around = {0: ""}
    for index, (kind, path, depth) in enumerate(np.column_stack([tokens.kinds, tokens.paths, tokens.depths]).tolist()):
        if path not in names:
            names[path] = f"{around[depth]}.{_key(tokens, index)}".removeprefix(".") if kind == KEY else around[depth]
        if kind in (OBJECT, ARRAY):
            around[depth + 1] = "" if path == record else names[path]
    return names


def _stretches(source: Source, scanner: Scanner, record: int | None = None) -> Iterator[Tokens]:
    """The file's tokens, in stretches that split no record."""
    with source.text() as stream:
        window = Window(stream, LONGEST_ROW)
        while True:
            tokens = scanner.scan(window.data)
            brackets = np.flatnonzero((tokens.paths == record) & (tokens.opens | (tokens.kinds == CLOSE)))
            if len(brackets) and tokens.kinds[brackets[-1]] != CLOSE:
                tokens = scanner.back_to(tokens, brackets[-1])
            yield tokens
            if window.last:
                return
            if not window.advance(tokens.used):
                raise unreadable(f"The record or the text at line {scanner.line} is longer than {LONGEST_ROW:,} bytes.")


class _Records:
    """Objects, whose keys name the columns, or arrays, whose items are numbered."""

    row_word = "record"
    has_rows = True
    usual_mark: str | None = "point"

    def __init__(self, source: Source, head: Tokens, record: int, name: str) -> None:
        self._source, self._record, self.name, self.cut_short = source, record, name, False
        head = head[:_SAMPLE_TOKENS]
        openings = self._openings(head)
        self._numbered = head.kinds[openings[0]] == ARRAY
        # The sample ends where the array of records does.
        outside = np.flatnonzero(head.depths[openings[-1] :] < head.depths[openings[0]])
        end = openings[-1] + outside[0] if len(outside) else len(head)
        inside = head[openings[0] : end]
        keys, scalars = self._keys(inside), inside.kinds == SCALAR
        names = {} if self._numbered else _names(head, record)
        distinct_keys = list(dict.fromkeys(keys[scalars].tolist()))[:MOST_COLUMNS]
        self.columns = [
            named_column(number, names.get(key, ""), key, inside[scalars & (keys == key)][:SAMPLE_ROWS].values)
            for number, key in enumerate(distinct_keys, 1)
        ]
        if not self.columns:
            raise unreadable(f"The JSON has no arrivals. {_SHAPES}")

    def _openings(self, tokens: Tokens) -> Integers:
        return np.flatnonzero((tokens.paths == self._record) & tokens.opens)

    def _keys(self, tokens: Tokens) -> Integers:
        """What tells the column of each token: its path, or how far it is into its array."""
        if not self._numbered:
            return tokens.paths
        starts, places = np.zeros(len(tokens), np.int64), np.arange(len(tokens))
        starts[self._openings(tokens)] = self._openings(tokens)
        return places - np.maximum.accumulate(starts)

    def batches(self, columns: Sequence[Column]) -> Iterator[Batch]:
        scanner, done = Scanner(), 0
        for tokens in _stretches(self._source, scanner, self._record):
            if len(openings := self._openings(tokens)):
                keys = np.where(tokens.kinds == SCALAR, self._keys(tokens), -1)
                cells = [
                    joined([self._cells(tokens, openings, keys == key, done, column) for key in column.parts])
                    for column in columns
                ]
                yield Batch(cells, done + 1 + np.arange(len(openings)))
                done += len(openings)
        self.cut_short = scanner.unfinished

    def _cells(self, tokens: Tokens, openings: Integers, wanted: Mask, done: int, column: Column) -> Cells:
        """Empty for a record that lacks the key."""
        found = np.flatnonzero(wanted)
        found = found[(found > openings[0]) & (tokens.depths[found] > tokens.depths[openings[0]])]
        rows, values = np.searchsorted(openings, found) - 1, tokens[found].values
        if len(twice := rows[1:][rows[1:] == rows[:-1]]):
            raise unreadable(f"Record {done + twice[0] + 1} has more than one value in {column}. {_SHAPES}")
        starts, ends = np.zeros((2, len(openings)), np.int64)
        starts[rows], ends[rows] = values.starts, values.ends
        return Cells(tokens.text, starts, ends)


class _Arrays:
    """One array, or an object of arrays. The columns come one after another, so finding them takes a pass."""

    name = "JSON"
    row_word = "item"
    has_rows = False
    usual_mark: str | None = "point"
    cut_short = False

    def __init__(self, source: Source) -> None:
        self._source = source
        scanner, name = Scanner(), ""
        names: dict[int, str] = {}
        samples: dict[int, list[str]] = {}
        for tokens in _stretches(source, scanner):
            keys = np.flatnonzero((tokens.kinds == KEY) & (tokens.depths == 1)).tolist()
            if len(names) + len(keys) > MOST_COLUMNS:
                raise unreadable(f"The JSON has more than {MOST_COLUMNS} keys. {_SHAPES}")
            # Each part belongs to one key. The first goes on from the stretch before.
            for start, stop in pairwise([0, *keys, len(tokens)]):
                part = tokens[start:stop]
                if start in keys and len(part):
                    name = _key(part, 0)
                scalars = part[part.kinds == SCALAR]
                items = scalars[scalars.depths == (2 if name else 1)]
                if len(items):
                    path = int(items.paths[0])
                    names[path] = name
                    sample = samples.setdefault(path, [])
                    sample += items[: SAMPLE_ROWS - len(sample)].cells.strings()
                elif name in _OPTIONS and scalars[scalars.depths == 1].values.lengths.any():
                    raise unreadable(f"The body is only the trace. Give the option `{name}` in the query.", name)
        if scanner.unfinished:
            raise unreadable(f"The JSON is cut short at line {scanner.line}, so its arrays may not be whole.")
        if not any(len(sample) > 1 for sample in samples.values()):
            raise unreadable(f"The JSON has fewer than 2 arrivals. {_SHAPES}")
        self.columns = [
            named_column(number, name, path, Cells.of(samples[path]))
            for number, (path, name) in enumerate(names.items(), 1)
        ]

    def batches(self, columns: Sequence[Column]) -> Iterator[Batch]:
        done = [0] * len(columns)
        for tokens in _stretches(self._source, Scanner()):
            for index, column in enumerate(columns):
                items = tokens[tokens.paths == column.parts[0]]
                items = items[items.kinds != KEY]
                lines = done[index] + 1 + np.arange(len(items))
                if (nested := items.kinds != SCALAR).any():
                    raise unreadable(f"Item {lines[nested][0]} of {column} is an array or an object. {_SHAPES}")
                yield Batch([items.cells], lines, only=index)
                done[index] += len(items)
