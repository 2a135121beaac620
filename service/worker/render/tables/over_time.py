"""The tables of a queue over time: the staffing of its schedule, and a row for each time."""

from collections.abc import Iterator, Sequence

from schemas.kinds import Kind
from service.worker.render.answer import Answer
from service.worker.render.over_time import Series, points_in_order, series
from service.worker.render.quantities import FEW_DIGITS, measured
from service.worker.render.tables.blocks import Block, table_of_columns
from service.worker.render.wording import Wording

_SHARE_DIGITS = 4
_MINUTE, _HOUR = 60, 3600


def tables(answer: Answer) -> Iterator[Block]:
    wording = answer.wording
    if steps := answer.json.get("staffing"):
        starts = _times("from", [step["from"] for step in steps], wording)
        yield from table_of_columns(starts, ["servers", *(str(step["servers"]) for step in steps)])
    points, figures = points_in_order(answer), list(series(answer))
    times = _times("time", [point["time"] for point in points.values()], wording)
    yield from table_of_columns(times, *(_values(each, wording) for each in figures))
    if answer.solved.get("intervals"):
        yield from table_of_columns(["99% interval", *times[1:]], *(_intervals(each, answer) for each in figures))


def _times(heading: str, times: Sequence[float], wording: Wording) -> list[str]:
    """Whole minutes over more than an hour are shown as on a clock."""
    if wording.known(Kind.TIME) and max(times) >= _HOUR and not any(time % _MINUTE for time in times):
        return [f"{heading} (h:mm)", *(f"{time // _HOUR:.0f}:{time % _HOUR // _MINUTE:02.0f}" for time in times)]
    return [heading, *(wording.time(time, ".10g") for time in times)]


def _values(figure: Series, wording: Wording) -> list[str]:
    kind = wording.kind(figure.measure)
    return [figure.heading, *(_shown(value, kind) for value in figure.values)]


def _intervals(figure: Series, answer: Answer) -> list[str]:
    kind = answer.wording.kind(figure.measure)
    spans = {
        entry["measure"]: f"{_shown(entry['low'], kind)} to {_shown(entry['high'], kind)}"
        for entry in answer.solved["intervals"]
        if entry["at"] == figure.at
    }
    return [figure.heading, *(spans.get(f"points.{index}.{figure.measure}", "-") for index in points_in_order(answer))]


def _shown(value: float | None, kind: Kind | None) -> str:
    if value is None:
        return "-"
    return measured(value, kind, FEW_DIGITS) if kind else f"{float(f'{value:.{_SHARE_DIGITS}g}'):g}"
