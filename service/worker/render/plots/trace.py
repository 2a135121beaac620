"""The panels of a trace, each with the curves of the model and of the replay."""

from collections.abc import Iterator

from schemas.kinds import Kind
from service.worker.render.plots.shapes import Axis, Curve, Curves
from service.worker.render.trace import SIDES, predicted_wait, wait_figures
from service.worker.render.wording import Json


def panels(trace: Json) -> Iterator[Curves]:
    """Both tails on the caller's link, or else at one load; and the waits at each load of the validation."""
    waits = (predicted_wait(trace), trace.get("replay", {}).get("waiting_time"))
    on_the_link = _tails("on the link", *((wait or {}).get("tail") for wait in waits))
    if on_the_link.curves:
        yield on_the_link
    elif tails := trace["validation"].get("tails"):
        yield _tails(f"fixed service, at a load of {tails['load']:g}", tails["model"], tails["replay"])
    if rows := trace["validation"]["rows"]:
        yield _by_load(rows)


def _tails(title: str, model: list[Json] | None, replay: list[Json] | None) -> Curves:
    curves = [
        Curve(side, [point["time"] for point in tail], [point["probability"] for point in tail], style)
        for style, (side, tail) in enumerate(zip(SIDES, (model, replay), strict=True))
        if tail
    ]
    return Curves(Axis("t", Kind.TIME), Axis("P(wait > t)", logarithmic=True), curves, title)


def _by_load(rows: list[Json]) -> Curves:
    loads = [row["load"] for row in rows]
    curves = [
        Curve(f"{side}, {name}", loads, [wait_figures(row[side])[name] for row in rows])
        for name in wait_figures(rows[0]["replay"])
        for side in SIDES
    ]
    return Curves(Axis("load"), Axis("wait", Kind.TIME, logarithmic=True), curves, "fixed service, by load")
