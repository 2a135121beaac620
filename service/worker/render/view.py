"""What the workbench shows, as JSON: the tables of the text format and the panels of the SVG, under a headline.

The page and this change together, so programs should not read it.
"""

import json
from collections.abc import Iterator
from dataclasses import asdict

from schemas.kinds import Kind
from service.worker.render.answer import Answer, How
from service.worker.render.around import around, targets
from service.worker.render.headline import headline, title
from service.worker.render.labels import Labels
from service.worker.render.plots import panels
from service.worker.render.plots.shapes import Axis, Bars, Curves, Dots
from service.worker.render.quantities import to_the_byte, units_of
from service.worker.render.tables import summary
from service.worker.render.tables.blocks import Block, Table
from service.worker.render.wording import Json, plain

_MOST_ROWS = 200
_HOW = {
    How.EXACT: "Exact.",
    How.BOUNDED: "Exact to within proved intervals.",
    How.PARTLY_SIMULATED: "Partly simulated: the figures that have a 99% interval.",
    How.SIMULATED: "Simulated, with 99% intervals.",
    How.APPROXIMATE: "Approximate: the warnings say what was assumed.",
}
_EXACT_VALUE = "This value is exact. Some of the other figures are simulated, with 99% intervals."
_OF_A_TRACE = "The model is fitted to the trace, so its figures are estimates. The replay is the trace itself."
_SOJOURN = "The waiting time ends when service starts. The sojourn time is the whole delay, with the service."


def render(answer: Answer) -> str:
    shown, labels, how = summary(answer), Labels(answer), _how(answer)
    has_sojourn = not answer.is_trace and any(part.name == "sojourn_time" for part in answer.outline.delays)
    view = {
        "headline": labels.in_words(headline(answer) or title(answer)),
        "subtitle": _subtitle(answer, labels),
        "how": how,
        "exact": how in (_HOW[How.EXACT], _EXACT_VALUE),
        "warnings": [plain(warning) for warning in shown.warnings],
        "figures": [*_blocks(shown.figures, labels), *([_SOJOURN] if has_sojourn else [])],
        "details": list(_blocks(shown.details, labels)),
        # The tables already give each figure of a panel of dots.
        "panels": [_panel(panel, labels) for panel in panels(answer) if not isinstance(panel, Dots)],
        "plots_first": answer.is_sweep or answer.is_queue_over_time,
        "around": around(answer),
        "targets": targets(answer),
        "next": _next(answer),
    }
    return json.dumps(view)


def _how(answer: Answer) -> str:
    """Of a search, it speaks of the value found, which may be exact though other figures there are not."""
    if answer.is_trace:
        return _OF_A_TRACE
    if answer.how is None:
        return ""
    words = _HOW[answer.how]
    if ends := answer.json.get("interval"):
        return f"{words} {_range(ends['low'], ends['high'], answer)}"
    is_unstaffed_search = answer.is_search and not answer.json.get("staffing")
    if is_unstaffed_search and answer.how is How.PARTLY_SIMULATED and not answer.rests_on_an_assumption:
        return _EXACT_VALUE
    return words


def _range(low: float | None, high: float | None, answer: Answer) -> str:
    """What the intervals leave open of the value of a search."""
    least = None if low is None else answer.wording.found(low, up=False)
    most = None if high is None else answer.wording.found(high, up=True)
    if least and most:
        return "They leave no other value." if low == high else f"They put the value between {least} and {most}."
    if least or most:
        return f"They show only that the value is {f'at least {least}' if least else f'at most {most}'}."
    return "They put no bounds on the value."


def _subtitle(answer: Answer, labels: Labels) -> str:
    """What the headline rounds, and what was solved."""
    given, wording = answer.json, answer.wording
    if answer.is_trace:
        sizes = [f"By the {side}: {to_the_byte(size)}." for side, size in given.get("buffer_bytes", {}).items() if size]
        return " ".join([*sizes, f"{given['summary']['count']:,} arrivals, read as: {given['source']}."])
    if answer.is_sweep or answer.is_batch:
        return ""
    model = f"Model: {answer.solved['model']}."
    if not answer.is_search or given.get("staffing"):
        return model
    is_buffer = wording.varied is Kind.SIZE and answer.seeks_least
    value = to_the_byte(given["value"]) if is_buffer else wording.found(given["value"], answer.seeks_least)
    meets = "was found to meet" if "interval" in given else "meets"
    which = "the target" if len(given["targets"]) == 1 else "every target"
    name = labels.in_words(wording.named(given["vary"]))
    return f"The {given['sought']} value of “{name}” that {meets} {which} is {value}. {model}"


def _blocks(blocks: list[Block], labels: Labels) -> Iterator[Json | str]:
    for block in blocks:
        if not isinstance(block, Table):
            yield from block.texts
            continue
        rows = block.rows
        shown = [[labels.in_words(label), *cells] for label, *cells in rows[:_MOST_ROWS]]
        if len(rows) > _MOST_ROWS:
            shown.append([f"{len(rows) - _MOST_ROWS:,} more rows"])
        yield {"header": [labels.in_words(name) for name in block.header], "rows": shown}


def _axis(axis: Axis, labels: Labels) -> Json:
    """`key` is the label as the service spells it, by which the targets find their axis."""
    return {
        "key": axis.label,
        "label": labels.in_words(axis.label),
        "logarithmic": axis.logarithmic,
        "whole": axis.whole,
        "units": [asdict(unit) for unit in units_of(axis.kind)],
    }


def _panel(panel: Curves | Bars, labels: Labels) -> Json:
    """Names go into lists, since JavaScript reorders the keys of an object."""
    caption = labels.in_words(panel.title)
    if isinstance(panel, Bars):
        bars = [
            {"name": bar, "pieces": [{"name": name, "value": value} for name, value in pieces.items()]}
            for bar, pieces in panel.pieces.items()
        ]
        return {"title": caption, "x": _axis(panel.axis, labels), "end": panel.end, "bars": bars}
    curves = [
        {"label": labels.in_words(curve.label), "x": list(curve.x), "y": list(curve.y), "style": curve.style}
        for curve in panel.curves
    ]
    return {"title": caption, "x": _axis(panel.x, labels), "y": _axis(panel.y, labels), "curves": curves}


def _next(answer: Answer) -> Json | None:
    """A model to go on with: the flow that was fitted to a trace, on the same link and buffer."""
    if "flow" not in answer.json:
        return None
    assert answer.wording.legend
    request = {
        "bits_per_second": answer.wording.legend.stated.get("bits_per_second"),
        "buffer_bytes": answer.json.get("replay", {}).get("buffer_bytes"),
        "flows": [answer.json["flow"]],
    }
    return {"label": "Open the fitted flow on a port", "route": "/v1/port", "request": request}
