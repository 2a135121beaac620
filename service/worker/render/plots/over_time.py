"""The panels of a queue over time: the staffing of its schedule, and curves over the times."""

from collections.abc import Iterator, Sequence

from schemas.kinds import Kind
from service.worker.render.answer import Answer
from service.worker.render.over_time import SHARES, points_in_order, series, without_series
from service.worker.render.plots.one_answer import count_tails
from service.worker.render.plots.shapes import Axis, Curve, Curves
from service.worker.render.wording import Json

_PANELS = {
    "share of customers": ("service_level", *SHARES),
    "waiting time": ("waiting_time",),
    "number in system": ("number_in_system", "orbit"),
}
"""The label of each panel, and what it shows."""


def panels(answer: Answer) -> Iterator[Curves]:
    times = [point["time"] for point in points_in_order(answer).values()]
    across, figures = Axis("time", answer.wording.known(Kind.TIME)), list(series(answer))
    if steps := answer.json.get("staffing"):
        yield _staffing(steps, times[-1], across)
    for label, subjects in _PANELS.items():
        curves = [Curve(each.heading, times, each.values) for each in figures if each.subject in subjects]
        yield Curves(across, Axis(label, answer.wording.kind(subjects[0])), curves)
    yield count_tails(without_series(answer).outline.counts)


def panel_of(measure: str) -> str | None:
    """The label of the panel that draws this measure of a point. None draws a tail or a variance."""
    subject, _, statistic = measure.partition(".")
    labels = (label for label, subjects in _PANELS.items() if subject in subjects)
    return next(labels, None) if statistic in ("", "mean", "quantile") else None


def _staffing(steps: Sequence[Json], last_time: float, across: Axis) -> Curves:
    """Each step is a level line until the next."""
    starts = [step["from"] for step in steps]
    ends = [*starts[1:], max(last_time, starts[-1])]
    times, servers = [], []
    for step, end in zip(steps, ends, strict=True):
        times += [step["from"], end]
        servers += [step["servers"], step["servers"]]
    return Curves(across, Axis("servers", whole=True), [Curve("servers", times, servers)])
