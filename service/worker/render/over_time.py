"""A queue over time and the staffing of its schedule: a row for each time, and curves over the times."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from schemas.kinds import Kind
from service.jobs import FEW_POINTS
from service.worker.render.quantities import FEW_DIGITS, measured, percent, stated
from service.worker.render.shapes import Axis, Curve, Curves
from service.worker.render.tables import Block, table
from service.worker.render.wording import Json, Wording

_SHARE_DIGITS = 4
_MINUTE, _HOUR = 60, 3600
_SHARES = {"wait_probability": "waits", "abandon_probability": "abandons", "loss_probability": "lost"}
_LAWS = {"waiting_time": "wait", "number_in_system": "in system", "orbit": "in orbit"}
"""The short names that let a row fit a terminal."""


@dataclass(frozen=True)
class _Series:
    """One figure at every time. `measure` and `at` name it as a point's intervals do."""

    heading: str
    measure: str
    at: float | None
    values: list[float | None]

    @property
    def subject(self) -> str:
        return self.measure.partition(".")[0]


def _solved(answer: Json) -> Json:
    solved: Json = answer.get("result", answer)
    return solved


def applies(answer: Json) -> bool:
    """Whether its points tell what a customer meets."""
    return "wait_probability" in (_solved(answer).get("points") or [{}])[0]


def _in_order(answer: Json) -> list[tuple[int, Json]]:
    return sorted(enumerate(_solved(answer)["points"]), key=lambda each: each[1]["time"])


def _series(points: Sequence[Json], wording: Wording) -> Iterator[_Series]:
    for index, entry in enumerate(points[0].get("service_level", [])):
        heading = f"within {wording.number(entry['time'], wording.known(Kind.TIME), 'g')}"
        levels = [point["service_level"][index]["probability"] for point in points]
        yield _Series(heading, "service_level", entry["time"], levels)
    for name in filter(points[0].__contains__, _SHARES):
        yield _Series(_SHARES[name], name, None, [point[name] for point in points])
    for name in filter(points[0].__contains__, _LAWS):
        laws = [point[name] or {} for point in points]
        yield _Series(f"mean {_LAWS[name]}", f"{name}.mean", None, [law.get("mean") for law in laws])
        found = [{entry["probability"]: entry["value"] for entry in law.get("quantiles") or []} for law in laws]
        for level in sorted(set().union(*found)):
            values = [each.get(level) for each in found]
            yield _Series(f"{percent(level)} {_LAWS[name]}", f"{name}.quantile", level, values)


def _times(heading: str, times: Sequence[float], wording: Wording) -> list[str]:
    """A column under its heading. Whole minutes over more than an hour are shown as on a clock."""
    kind = wording.known(Kind.TIME)
    if kind and max(times) >= _HOUR and not any(time % _MINUTE for time in times):
        return [f"{heading} (h:mm)", *(f"{time // _HOUR:.0f}:{time % _HOUR // _MINUTE:02.0f}" for time in times)]
    return [heading, *(stated(time, kind) if kind else f"{time:.10g}" for time in times)]


def _shown(value: float | None, kind: Kind | None) -> str:
    if value is None:
        return "-"
    return measured(value, kind, FEW_DIGITS) if kind else f"{float(f'{value:.{_SHARE_DIGITS}g}'):g}"


def _table(*columns: Sequence[str]) -> Iterator[Block]:
    header, *rows = zip(*columns, strict=True)
    return table(header, rows)


def blocks(answer: Json, wording: Wording) -> Iterator[Block]:
    if steps := answer.get("staffing"):
        starts = _times("from", [step["from"] for step in steps], wording)
        yield from _table(starts, ["servers", *(str(step["servers"]) for step in steps)])
    numbers, points = zip(*_in_order(answer), strict=True)
    times, series = _times("time", [point["time"] for point in points], wording), list(_series(points, wording))
    kinds = [wording.kind(each.measure) for each in series]
    columns = [times]
    for each, kind in zip(series, kinds, strict=True):
        columns.append([each.heading, *(_shown(value, kind) for value in each.values)])
    yield from _table(*columns)
    if intervals := {(entry["measure"], entry["at"]): entry for entry in _solved(answer).get("intervals", [])}:
        columns = [["99% interval", *times[1:]]]
        for each, kind in zip(series, kinds, strict=True):
            ends = [intervals.get((f"points.{number}.{each.measure}", each.at)) for number in numbers]
            spans = (f"{_shown(end['low'], kind)} to {_shown(end['high'], kind)}" if end else "-" for end in ends)
            columns.append([each.heading, *spans])
        yield from _table(*columns)


def rest(answer: Json) -> Json:
    """The answer without what `blocks` and `panels` show."""
    solved = _solved(answer)
    few = solved["points"] if len(solved["points"]) <= FEW_POINTS else []
    counts = [{"time": point["time"], "number_in_system": point["number_in_system"]} for point in few]
    solved = solved | {"points": counts, "intervals": []}
    return answer | {"staffing": [], "result": solved} if "result" in answer else solved


def panels(answer: Json, wording: Wording) -> list[Curves]:
    points = [point for _, point in _in_order(answer)]
    times, across = [point["time"] for point in points], Axis("time", wording.known(Kind.TIME))
    series = list(_series(points, wording))

    def panel(label: str, *subjects: str) -> Curves:
        curves = [Curve(each.heading, times, each.values) for each in series if each.subject in subjects]
        return Curves(across, Axis(label, wording.kind(subjects[0])), curves)

    return [
        *([_staffing(steps, times[-1], across)] if (steps := answer.get("staffing")) else []),
        panel("share of customers", "service_level", *_SHARES),
        panel("waiting time", "waiting_time"),
        panel("number in system", "number_in_system", "orbit"),
    ]


def _staffing(steps: Sequence[Json], last: float, across: Axis) -> Curves:
    """Each step is a level line until the next."""
    starts = [step["from"] for step in steps]
    corners = [time for span in zip(starts, [*starts[1:], max(last, starts[-1])], strict=True) for time in span]
    servers = [step["servers"] for step in steps for _ in range(2)]
    return Curves(across, Axis("servers", whole=True), [Curve("servers", corners, servers)])
