"""The tables of a sweep: a row for each value, and a column for each measure."""

from collections.abc import Sequence

from service.worker.render.answer import Answer
from service.worker.render.outline import sweep_intervals
from service.worker.render.quantities import stated
from service.worker.render.tables.blocks import Summary, cell, table, table_of_columns
from service.worker.render.wording import refusal_in_words


def summary(answer: Answer) -> Summary:
    points, wording = answer.json["points"], answer.wording
    values = [stated(point["value"], wording.varied) for point in points]

    def column(label: str, figures: Sequence[float | None], ending: str = "") -> list[str]:
        kind = wording.kind(label)
        return [wording.named(wording.with_unit(label)) + ending, *(cell(figure, kind) for figure in figures)]

    measures = [
        column(label, [point["measures"] and point["measures"][index] for point in points])
        for index, label in enumerate(answer.json["measures"])
    ]
    figures = [
        *table(["", ""], list(wording.stated.items())),
        *table_of_columns([wording.named(answer.json["vary"]), *values], *measures),
    ]
    if ends := sweep_intervals(answer.json):
        bounds = [column(label, numbers, f".{end}") for (label, end), numbers in ends.items()]
        figures += table_of_columns(["99% interval", *values], *bounds)
    errors = [
        f"At {value}, {refusal_in_words(point['error'])}"
        for value, point in zip(values, points, strict=True)
        if point["error"]
    ]
    messages = dict.fromkeys(warning["message"] for point in points for warning in point.get("warnings", []))
    return Summary(figures, errors + [f"Warning: {wording.with_names(message)}" for message in messages])
