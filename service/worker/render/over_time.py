"""Read the answer for a queue over time: each of its figures as a series over the times."""

from collections.abc import Iterator
from dataclasses import dataclass

from service.jobs import FEW_POINTS
from service.worker.render.answer import Answer
from service.worker.render.quantities import percent
from service.worker.render.wording import Json

SHARES = {"wait_probability": "waits", "abandon_probability": "abandons", "loss_probability": "lost"}
_LAWS = {"waiting_time": "wait", "number_in_system": "in system", "orbit": "in orbit"}
"""The short names that let a row fit a terminal."""


@dataclass(frozen=True)
class Series:
    """One figure at every time. `measure` and `at` name it as a point's intervals do."""

    heading: str
    measure: str
    at: float | None
    values: list[float | None]

    @property
    def subject(self) -> str:
        return self.measure.partition(".")[0]


def points_in_order(answer: Answer) -> dict[int, Json]:
    """In order of time, each under its place in the answer."""
    return dict(sorted(enumerate(answer.solved["points"]), key=lambda numbered: numbered[1]["time"]))


def series(answer: Answer) -> Iterator[Series]:
    points = list(points_in_order(answer).values())
    first = points[0]
    for index, entry in enumerate(first.get("service_level", [])):
        levels = [point["service_level"][index]["probability"] for point in points]
        yield Series(f"within {answer.wording.time(entry['time'], 'g')}", "service_level", entry["time"], levels)
    for name, heading in SHARES.items():
        if name in first:
            yield Series(heading, name, None, [point[name] for point in points])
    for name, heading in _LAWS.items():
        if name in first:
            yield from _of_a_law(name, heading, [point[name] or {} for point in points])


def _of_a_law(name: str, heading: str, laws: list[Json]) -> Iterator[Series]:
    yield Series(f"mean {heading}", f"{name}.mean", None, [law.get("mean") for law in laws])
    quantiles = [{entry["probability"]: entry["value"] for entry in law.get("quantiles") or []} for law in laws]
    for level in sorted(set().union(*quantiles)):
        yield Series(f"{percent(level)} {heading}", f"{name}.quantile", level, [each.get(level) for each in quantiles])


def without_series(answer: Answer) -> Answer:
    """What is left to show besides the series and the staffing. Of a few points, that includes their whole counts."""
    points = answer.solved["points"]
    few = points if len(points) <= FEW_POINTS else []
    counts = [{"time": point["time"], "number_in_system": point["number_in_system"]} for point in few]
    solved = answer.solved | {"points": counts, "intervals": []}
    return Answer(answer.json | {"staffing": [], "result": solved} if answer.is_search else solved, answer.wording)
