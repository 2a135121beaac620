"""One table that opens cleanly in a spreadsheet.

A sweep has a row for each point. Every other answer has a row for each number, under the same four columns.
"""

import csv
import io
from collections.abc import Iterator
from typing import Any

from service.worker.render.answer import Answer
from service.worker.render.outline import Part, sweep_intervals
from service.worker.render.trace import SIDES, all_warnings, predicted_wait
from service.worker.render.wording import Json, plain, refusal_in_words

Rows = Iterator[list[Any]]
_HEADER = ["item", "measure", "at", "value"]
_BYTE_ORDER_MARK = "\ufeff"
"""Excel reads a file without it in a legacy code page."""


def render(answer: Answer) -> str:
    """The numbers stay plain whatever the legend says, so that a spreadsheet can compute with them."""
    if answer.is_sweep:
        rows = list(_of_a_sweep(answer.json))
    elif answer.is_trace:
        rows = [_HEADER, *_of_a_trace(answer.json)]
    else:
        rows = [_HEADER, *_of_one_answer(Answer.of(answer.json, legend=None))]
    table = io.StringIO()
    csv.writer(table).writerows([_cell(value) for value in row] for row in rows)
    text = table.getvalue()
    return text if text.isascii() else _BYTE_ORDER_MARK + text


def _cell(value: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if not isinstance(value, str):
        return value
    text = plain(value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _of_a_sweep(sweep: Json) -> Rows:
    ends = sweep_intervals(sweep)
    yield [sweep["vary"], *sweep["measures"], "error", "warnings", *(f"{label}.{end}" for label, end in ends)]
    for index, point in enumerate(sweep["points"]):
        error = point["error"] and refusal_in_words(point["error"])
        warnings = " ".join(warning["message"] for warning in point.get("warnings", []))
        measures = point["measures"] or [None] * len(sweep["measures"])
        yield [point["value"], *measures, error, warnings, *(column[index] for column in ends.values())]


def _of_one_answer(answer: Answer) -> Rows:
    parts = answer.outline
    yield from (["", key, None, answer.solved[key]] for key in ("model", "exact") if key in answer.solved)
    yield from ([part.owner, part.name, None, part.value] for part in parts.figures)
    yield from ([part.owner, f"warning.{part.name}", None, part.value] for part in parts.warnings)
    for part in parts.delays + parts.counts:
        yield from _moments_and_quantiles(part.owner, part.name, part.value)
    for part in parts.intervals:
        yield from ([part.owner, f"{part.name}.{end}", part.value["at"], part.value[end]] for end in ("low", "high"))
    for part in parts.delays:
        yield from ([part.owner, f"{part.name}.tail", at, probability] for at, probability in part.tail.items())
    for part in parts.counts:
        for key in ("pmf", "tail"):
            yield from ([part.owner, f"{part.name}.{key}", n, value] for n, value in enumerate(part.value[key]))
    for part in parts.lists:
        yield from _entries(part)


def _moments_and_quantiles(item: str, name: str, law: Json) -> Rows:
    yield from ([item, f"{name}.{key}", None, law[key]] for key in ("mean", "variance", "decay_rate") if key in law)
    yield from ([item, f"{name}.quantile", entry["probability"], entry["value"]] for entry in law["quantiles"] or [])


def _entries(part: Part) -> Rows:
    """Of a vector, or of a matrix, whose columns count as measures of their own."""
    for n, entry in enumerate(part.value):
        if isinstance(entry, list):
            yield from ([part.owner, f"{part.name}.{column}", n, value] for column, value in enumerate(entry))
        else:
            yield [part.owner, part.name, part.entries[n] if part.entries else n, entry]


def _of_a_trace(trace: Json) -> Rows:
    """The fitted matrices are left to the JSON."""
    yield from ([side, "buffer_bytes", None, size] for side, size in trace.get("buffer_bytes", {}).items())
    if lossless := trace.get("lossless_buffer_bytes"):
        yield ["replay", "lossless_buffer_bytes", None, lossless]
    yield from (["", f"warning.{warning['code']}", None, warning["message"]] for warning in all_warnings(trace))
    yield from (["summary", name, None, value] for name, value in trace["summary"].items())
    if predicted := trace.get("predicted"):
        yield ["model", "loss_probability", None, predicted["loss_probability"]]
        yield from _wait("model", "waiting_time", predicted_wait(trace))
    if replay := trace.get("replay"):
        yield from (["replay", name, None, replay[name]] for name in ("loss_probability", "peak_backlog_bytes"))
        yield from _wait("replay", "waiting_time", replay["waiting_time"])
    validation = trace["validation"]
    yield from (["validation", name, None, validation[name]] for name in ("worst_ratio", "halves_ratio"))
    for name, words in (("rows", "load"), ("sized_rows", "own sizes, load")):
        for row in validation.get(name, []):
            for side in SIDES:
                yield from _wait(f"{words} {row['load']:g}", side, row[side])


def _wait(item: str, name: str, wait: Json | None) -> Rows:
    """Only what both the model and the replay have, so no variance."""
    if wait:
        yield from _moments_and_quantiles(item, name, {key: wait[key] for key in ("mean", "quantiles")})
        yield from ([item, f"{name}.tail", each["time"], each["probability"]] for each in wait.get("tail") or [])
