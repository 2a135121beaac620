"""The panels of a sweep: each measure against what was varied."""

from collections import defaultdict
from collections.abc import Iterator

from service.worker.render.answer import Answer
from service.worker.render.plots.shapes import Axis, Curve, Curves, spans_decades


def panels(answer: Answer) -> Iterator[Curves]:
    """The same measure of several flows is one panel, with a curve for each."""
    wording = answer.wording
    points = sorted(answer.json["points"], key=lambda point: point["value"])
    values = [point["value"] for point in points]
    by_measure: dict[str, list[Curve]] = defaultdict(list)
    styles: dict[str, int] = {}
    for index, label in enumerate(answer.json["measures"]):
        owner, measure = wording.member(wording.with_unit(label))
        figures = [point["measures"] and point["measures"][index] for point in points]
        style = styles.setdefault(owner, len(styles)) if owner else None
        by_measure[measure].append(Curve(owner or measure, values, figures, style))
    across = Axis(
        wording.named(answer.json["vary"]),
        wording.varied,
        logarithmic=values[0] > 0 and spans_decades(values),
        whole=not wording.varied and all(isinstance(value, int) for value in values),
    )
    for measure, curves in by_measure.items():
        logarithmic = spans_decades(value for curve in curves for value in curve.y)
        yield Curves(across, Axis(measure, wording.kind(measure), logarithmic), curves)
