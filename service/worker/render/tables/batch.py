"""The tables of a batch. Like models share one, with a column for each. Others follow one another."""

from collections.abc import Callable, Iterator
from itertools import chain

from service.worker.render.answer import Answer
from service.worker.render.headline import title
from service.worker.render.quantities import percent
from service.worker.render.tables import one_answer
from service.worker.render.tables.blocks import Block, Summary, brief, cell, paragraphs, table
from service.worker.render.wording import refusal_in_words

_ONLY_ALONE = {"points", "stationary", "staffing", "g", "r"}
"""An answer with one of these is mostly lists, for which a column has no room."""


def summary(batch: Answer, of_item: Callable[[Answer], Summary]) -> Summary:
    solved = {name: item for name, item in batch.items.items() if not item.is_refusal}
    remarks = [f"{name}: {refusal_in_words(item.json)}" for name, item in batch.items.items() if item.is_refusal]
    if figures := list(_side_by_side(solved)):
        remarks += [f"{name}: {warning}" for name, item in solved.items() for warning in one_answer.warnings(item)]
        return Summary(figures, remarks)
    details: list[Block] = []
    for name, item in solved.items():
        own = of_item(item)
        figures += [*paragraphs([f"{name}: {title(item)}"]), *own.figures]
        remarks += [f"{name}: {warning}" for warning in own.warnings]
        if own.details:
            details += [*paragraphs([f"More of {name}"]), *own.details]
    return Summary(figures, remarks, details)


def _side_by_side(answers: dict[str, Answer]) -> Iterator[Block]:
    """Nothing, unless there are several and each has most of its rows in common with the first."""
    if len(answers) < 2 or any(_ONLY_ALONE & {*each.json, *each.solved} for each in answers.values()):
        return
    columns = [_column(each) for each in answers.values()]
    if all(2 * len(column.keys() & columns[0].keys()) > len(column) for column in columns):
        labels = dict.fromkeys(chain(*columns))
        yield from table(["", *answers], [[label, *(column.get(label) for column in columns)] for label in labels])


def _column(answer: Answer) -> dict[str, str]:
    """The cells of one answer, by the labels of their rows."""
    parts, wording = answer.outline, answer.wording
    cells = {"model": answer.solved["model"], "solved": str(answer.how), **wording.stated}
    cells |= {part.label: brief(part.value, part.kind) for part in parts.figures}
    for law in parts.delays + parts.counts:
        cells[f"{law.label}, mean"] = brief(law.mean, law.kind)
        for level, value in law.quantiles.items():
            cells[f"{law.label}, {percent(level)}"] = brief(value, law.kind)
        for at, probability in ({} if "pmf" in law.value else law.tail).items():
            cells[f"P({law.label} > {wording.number(at, law.kind, 'g')})"] = cell(probability)
    for part in parts.intervals:
        ends = (brief(part.value[end], part.kind) for end in ("low", "high"))
        cells[f"99% interval, {part.value['label']}"] = " to ".join(ends)
    return cells
