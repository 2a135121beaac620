"""The tables of a trace, with a column for the model and one for the replay."""

from collections.abc import Iterator

from schemas.kinds import Kind
from service.worker.render.answer import Answer
from service.worker.render.quantities import FEW_DIGITS, found_value, safely_rounded
from service.worker.render.tables.blocks import Block, Summary, brief, paragraphs, table
from service.worker.render.trace import SIDES, all_warnings, predicted_wait, wait_figures
from service.worker.render.wording import Json, Wording


def summary(answer: Answer) -> Summary:
    trace, wording = answer.json, answer.wording
    on_the_link = [*_buffers(trace), *_port(trace, wording)]
    arrivals = list(_arrivals(trace["summary"], wording))
    warnings = [f"Warning: {wording.with_names(warning['message'])}" for warning in all_warnings(trace)]
    fitted = ", ".join(name for name in ("arrival", "flow", "service") if name in trace)
    notes = [f"Read as: {trace['source']}.", f"The JSON answer holds the fitted model, ready to post: {fitted}."]
    details = [*_validation(trace["validation"]), *paragraphs(notes)]
    return Summary(on_the_link, warnings, arrivals + details) if on_the_link else Summary(arrivals, warnings, details)


def _few_digits(number: float | None) -> str | None:
    return None if number is None else f"{number:.{FEW_DIGITS}g}"


def _buffers(trace: Json) -> Iterator[Block]:
    if sizes := trace.get("buffer_bytes"):
        cells = [sizes[side] and found_value(sizes[side], Kind.SIZE, up=True) for side in SIDES]
        yield from table(["", *SIDES], [["buffer_bytes", *cells]])


def _port(trace: Json, wording: Wording) -> Iterator[Block]:
    if not (replay := trace.get("replay")):
        return
    size = replay["buffer_bytes"]
    buffer = wording.stated.get("buffer_bytes") or (found_value(size, Kind.SIZE, up=True) if size else "no limit")
    losses = [_few_digits(side.get("loss_probability")) for side in (trace["predicted"] or {}, replay)]
    model, own = wait_figures(predicted_wait(trace)), wait_figures(replay["waiting_time"])
    waits = [
        [f"waiting_time, {name}", brief(model.get(name), Kind.TIME), brief(own.get(name), Kind.TIME)]
        for name in model | own
    ]
    peak = safely_rounded(replay["peak_backlog_bytes"], Kind.SIZE, up=True)
    yield from table(
        [f"{wording.stated['bits_per_second']}, {buffer}", *SIDES],
        [
            ["loss_probability", *losses],
            *waits,
            ["peak_backlog_bytes", None, peak],
        ],
    )


def _arrivals(figures: Json, wording: Wording) -> Iterator[Block]:
    kinds = {name: wording.kind(name) for name in figures} | {"duration": Kind.TIME}
    return table(["", ""], [[name, brief(value, kinds[name])] for name, value in figures.items()])


def _validation(validation: Json) -> Iterator[Block]:
    yield from _waits_by_load("wait, fixed service", validation["rows"])
    yield from _waits_by_load("wait, own sizes", validation.get("sized_rows", []))
    yield from table(["", ""], [[name, _few_digits(validation[name])] for name in ("worst_ratio", "halves_ratio")])


def _waits_by_load(heading: str, loads: list[Json]) -> Iterator[Block]:
    if not loads:
        return
    columns = [(side, name) for name in wait_figures(loads[0]["replay"]) for side in SIDES]
    rows = [
        [f"load {load['load']:g}", *(brief(wait_figures(load[side])[name], Kind.TIME) for side, name in columns)]
        for load in loads
    ]
    yield from table([heading, *(f"{side} {name}" for side, name in columns)], rows)
