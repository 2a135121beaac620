"""The answer for a trace, in which the model and the replay always stand side by side."""

from collections.abc import Iterator
from typing import Any

from schemas.kinds import Kind
from service.worker.render.quantities import percent, stated
from service.worker.render.shapes import Axis, Curve, Curves
from service.worker.render.tables import Block, brief, paragraphs, table, warnings
from service.worker.render.wording import Json, Wording

_SIDES = ("model", "replay")
_PROBABILITY_DIGITS = ".3g"
_FOR_PROGRAMS = "The JSON answer holds the fitted model, ready to post: {}."


def _waits(side: Json | None) -> dict[str, float | None]:
    if not side:
        return {}
    quantiles = {percent(entry["probability"]): entry["value"] for entry in side["quantiles"] or []}
    return {"mean": side["mean"], **quantiles}


def _predicted_wait(answer: Json) -> Json | None:
    predicted: Json | None = answer.get("predicted")
    return predicted and predicted["flows"][0]["waiting_time"]


def _buffers(sizes: Json) -> Iterator[Block]:
    cells = [(size := sizes[side]) and f"{size} B ({brief(size, Kind.SIZE)})" for side in _SIDES]
    yield from table(["", *_SIDES], [["buffer_bytes", *cells]])


def _port(answer: Json, wording: Wording) -> Iterator[Block]:
    replay, predicted, speed = answer["replay"], answer["predicted"] or {}, wording.stated["bits_per_second"]
    buffer = stated(replay["buffer_bytes"], Kind.SIZE) if replay["buffer_bytes"] else "no limit"
    losses = [side.get("loss_probability") for side in (predicted, replay)]
    model, own = _waits(_predicted_wait(answer)), _waits(replay["waiting_time"])
    rows: list[list[Any]] = [
        ["loss_probability", *(None if loss is None else format(loss, _PROBABILITY_DIGITS) for loss in losses)],
        *(
            [f"waiting_time, {name}", *(brief(side.get(name), Kind.TIME) for side in (model, own))]
            for name in model | own
        ),
        ["peak_backlog_bytes", None, brief(replay["peak_backlog_bytes"], Kind.SIZE)],
    ]
    yield from table([f"{speed}, {buffer}", *_SIDES], rows)


def _validation(heading: str, rows: list[Json]) -> Iterator[Block]:
    columns = [(name, side) for name in _waits(rows[0]["replay"]) for side in _SIDES] if rows else []
    yield from table(
        [heading, *(f"{side} {name}" for name, side in columns)],
        [
            [f"load {row['load']:g}", *(brief(_waits(row[side])[name], Kind.TIME) for name, side in columns)]
            for row in rows
        ],
    )


def _trust(validation: Json) -> Iterator[Block]:
    yield from _validation("wait, fixed service", validation["rows"])
    yield from _validation("wait, own sizes", validation.get("sized_rows", []))
    ratios = {name: validation[name] for name in ("worst_ratio", "halves_ratio")}
    yield from table(["", ""], [[name, ratio and f"{ratio:.3g}"] for name, ratio in ratios.items()])


def _warnings(answer: Json) -> list[Json]:
    return [*answer["warnings"], *(answer.get("predicted") or {}).get("warnings", [])]


def blocks(answer: Json, wording: Wording) -> Iterator[Block]:
    """The answer comes first, then why to doubt it, and then what it rests on."""
    if "buffer_bytes" in answer:
        yield from _buffers(answer["buffer_bytes"])
    if "replay" in answer:
        yield from _port(answer, wording)
    yield from warnings([f"Warning: {warning['message']}" for warning in _warnings(answer)])
    kinds = {name: wording.kind(name) for name in answer["summary"]} | {"duration": Kind.TIME}
    yield from table(["", ""], [[name, brief(value, kinds[name])] for name, value in answer["summary"].items()])
    yield from _trust(answer["validation"])
    fitted = ", ".join(name for name in ("arrival", "flow", "service") if name in answer)
    yield from paragraphs([f"Read as: {answer['source']}.", _FOR_PROGRAMS.format(fitted)])


def _tails(title: str, model: list[Json] | None, replay: list[Json] | None) -> Curves:
    curves = [
        Curve(side, [point["time"] for point in tail], [point["probability"] for point in tail], style)
        for style, (side, tail) in enumerate(zip(_SIDES, (model, replay), strict=True))
        if tail
    ]
    return Curves(Axis("t", Kind.TIME), Axis("P(wait > t)", logarithmic=True), curves, title)


def _by_load(rows: list[Json]) -> Curves:
    loads = [row["load"] for row in rows]
    curves = [
        Curve(f"{side}, {name}", loads, [_waits(row[side])[name] for row in rows])
        for name in (_waits(rows[0]["replay"]) if rows else ())
        for side in _SIDES
    ]
    return Curves(Axis("load"), Axis("wait", Kind.TIME, logarithmic=True), curves, "fixed service, by load")


def panels(answer: Json) -> list[Curves]:
    """Both tails on the caller's link, or else at one load; and the waits at each load of the validation."""
    tails, drawn = answer["validation"].get("tails"), []
    if "replay" in answer:
        waits = (_predicted_wait(answer), answer["replay"]["waiting_time"])
        drawn.append(_tails("on the link", *((side or {}).get("tail") for side in waits)))
    if tails and not any(panel.curves for panel in drawn):
        drawn.append(_tails(f"fixed service, at a load of {tails['load']:g}", tails["model"], tails["replay"]))
    return [panel for panel in (*drawn, _by_load(answer["validation"]["rows"])) if panel.curves]


def _wait_rows(item: str, measure: str, side: Json | None) -> Iterator[list[Any]]:
    if side:
        yield [item, f"{measure}.mean", None, side["mean"]]
        yield from (
            [item, f"{measure}.quantile", each["probability"], each["value"]] for each in side["quantiles"] or []
        )
        yield from ([item, f"{measure}.tail", each["time"], each["probability"]] for each in side.get("tail") or [])


def rows(answer: Json) -> Iterator[list[Any]]:
    """For a spreadsheet, in the four columns of every answer. The fitted matrices are left to the JSON."""
    yield from ([side, "buffer_bytes", None, size] for side, size in answer.get("buffer_bytes", {}).items())
    yield from (["", f"warning.{warning['code']}", None, warning["message"]] for warning in _warnings(answer))
    yield from (["summary", name, None, value] for name, value in answer["summary"].items())
    if predicted := answer.get("predicted"):
        yield ["model", "loss_probability", None, predicted["loss_probability"]]
        yield from _wait_rows("model", "waiting_time", _predicted_wait(answer))
    if replay := answer.get("replay"):
        yield from (["replay", name, None, replay[name]] for name in ("loss_probability", "peak_backlog_bytes"))
        yield from _wait_rows("replay", "waiting_time", replay["waiting_time"])
    validation = answer["validation"]
    yield from (["validation", name, None, validation[name]] for name in ("worst_ratio", "halves_ratio"))
    for name, words in (("rows", "load"), ("sized_rows", "own sizes, load")):
        for row in validation.get(name, []):
            for side in _SIDES:
                yield from _wait_rows(f"{words} {row['load']:g}", side, row[side])
