"""A batch of like models as one table, with a column for each."""

from collections.abc import Iterator
from itertools import chain

from service.worker.render.outline import Outline, outline
from service.worker.render.quantities import percent
from service.worker.render.tables import Block, brief, cell, table, warnings
from service.worker.render.wording import Json, Wording, how_solved, is_sweep

_ONLY_ALONE = ("points", "stationary", "staffing", "g", "r")
"""An answer with one of these is mostly lists, for which a column has no room."""


def _column(answer: Json, parts: Outline, wording: Wording) -> dict[str, str]:
    solved = answer.get("result", answer)
    cells = {"model": solved["model"], "solved": how_solved(solved), **wording.stated}
    cells |= {part.label: brief(part.value, part.kind) for part in parts.figures}
    for law in parts.delays + parts.counts:
        cells[f"{law.label}, mean"] = brief(law.value["mean"], law.kind)
        for entry in law.value["quantiles"] or []:
            cells[f"{law.label}, {percent(entry['probability'])}"] = brief(entry["value"], law.kind)
        for at, probability in ({} if "pmf" in law.value else law.tail).items():
            cells[f"P({law.label} > {wording.number(at, law.kind, 'g')})"] = cell(probability)
    for part in parts.intervals:
        ends = (brief(part.value[end], part.kind) for end in ("low", "high"))
        cells[f"99% interval, {part.value['label']}"] = " to ".join(ends)
    return cells


def _are_alike(answers: list[Json], columns: list[dict[str, str]]) -> bool:
    """Each has most of its rows in common with the first."""
    is_flat = not any(key in part for each in answers for part in (each, each.get("result", {})) for key in _ONLY_ALONE)
    return is_flat and all(2 * len(each.keys() & columns[0].keys()) > len(each) for each in columns)


def side_by_side(answer: Json, wording: Wording) -> Iterator[Block] | None:
    """None unless this is a batch with two or more like answers, and no other but refusals."""
    items = dict(enumerate(answer.get("results", [])))
    solved = {index: item["body"] for index, item in items.items() if item["status"] == 200}
    if len(solved) < 2 or any(map(is_sweep, solved.values())):
        return None
    parts = {index: outline(body, wording.of_item(index)) for index, body in solved.items()}
    columns = [_column(body, parts[index], wording.of_item(index)) for index, body in solved.items()]
    if not _are_alike(list(solved.values()), columns):
        return None
    rows = [[label, *(column.get(label) for column in columns)] for label in dict.fromkeys(chain(*columns))]
    remarks = [
        f"request {index}: {item['body']['code']}: {item['body']['detail']}"
        for index, item in items.items()
        if index not in solved
    ]
    remarks += [f"Warning: request {index}: {each.value}" for index in solved for each in parts[index].warnings]
    return chain(table(["", *(f"request {index}" for index in solved)], rows), warnings(remarks))
