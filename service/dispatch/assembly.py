"""The answer to a sweep or a batch, joined from the bytes of its items.

The items are not parsed again, since that would hold up the HTTP process. The layout is that of `SweepAnswer` and
`BatchAnswer`, and the tests hold it to them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from pydantic_core import to_json

from service.jobs import Batch, Sweep
from service.problems import Refusal, refusal

_BETWEEN = b",\n"
_LARGEST_WHOLE = 1e15
"""A whole value up to here is written without a point. Every JSON reader takes it exactly."""


@dataclass(frozen=True)
class Result:
    """The JSON answer or problem of one item. It is `lasting` if it depends on the item alone."""

    status: int
    body: bytes
    lasting: bool

    @classmethod
    def refused(cls, error: Refusal) -> Self:
        return cls(error.problem.status, error.body(), not error.passing)


@dataclass(frozen=True)
class _Layout:
    """What stands before and after the list of items, and how one is written, given its index."""

    opening: bytes
    entry: Callable[[int, Result], bytes]
    closing: bytes


def batch_answer(batch: Batch, results: list[Result], limit: int) -> bytes:
    def entry(index: int, result: Result) -> bytes:
        return b'{"status": %d, "body": %s}' % (result.status, result.body.rstrip())

    layout = _Layout(b'{"results": [\n', entry, b"\n]}\n")
    return _joined(layout, results, len(batch.items), limit)


def sweep_answer(sweep: Sweep, results: list[Result], limit: int) -> bytes:
    def entry(index: int, result: Result) -> bytes:
        value = sweep.values[index]
        written = to_json(int(value) if value.is_integer() and abs(value) < _LARGEST_WHOLE else value)
        if result.status == 200:
            fields = b'%s,\n  "error": null' % _fields(result.body)
        else:
            fields = b'  "measures": null,\n  "error": %s' % _indented(result.body.rstrip()).lstrip()
        return _indented(b'{\n  "value": %s,\n%s\n}' % (written, fields), levels=2)

    heading = to_json({"vary": sweep.vary, "model_hash": sweep.model_hash, "measures": sweep.labels}, indent=2)
    layout = _Layout(b'{\n%s,\n  "points": [\n' % _fields(heading), entry, b"\n  ]\n}\n")
    return _joined(layout, results, len(sweep.values), limit)


def _fields(indented_object: bytes) -> bytes:
    """An object without its braces."""
    return indented_object.strip().removeprefix(b"{\n").removesuffix(b"\n}")


def _indented(text: bytes, levels: int = 1) -> bytes:
    return b"  " * levels + text.replace(b"\n", b"\n" + b"  " * levels)


def _joined(layout: _Layout, results: list[Result], count: int, limit: int) -> bytes:
    """Of `count` items, the longest run of results from the first on that fits in `limit` bytes.

    The others get `too_large`. Which they are does not depend on the order in which the items finished, so equal
    requests get equal answers.
    """
    too_large = refusal("too_large", f"The answers together passed the limit max_answer_bytes of {limit}.")
    left_out = Result.refused(too_large)
    padded = results + [left_out] * (count - len(results))
    entries = [layout.entry(index, result) for index, result in enumerate(padded)]
    size = len(layout.opening) + sum(map(len, entries)) + len(_BETWEEN) * (count - 1) + len(layout.closing)
    for index in reversed(range(len(results))):
        if size <= limit:
            break
        size -= len(entries[index])
        entries[index] = layout.entry(index, left_out)
        size += len(entries[index])
    if size > limit:
        raise too_large
    return b"".join([layout.opening, _BETWEEN.join(entries), layout.closing])
