"""What the workbench shows, as JSON: the tables of the text format and the panels of the SVG, under a headline.

The page and this change together, so programs should not read it.
"""

import json
from dataclasses import asdict

from schemas.kinds import Kind
from service.jobs import Legend
from service.worker.render.around import around
from service.worker.render.headline import headline, to_the_byte
from service.worker.render.panels import panels
from service.worker.render.quantities import units_of
from service.worker.render.shapes import MOST_PANELS, Axis, Bars, Curves, Dots
from service.worker.render.tables import Block, Table, Warnings
from service.worker.render.text import blocks
from service.worker.render.wording import Json, Wording, how_solved, is_sweep, is_trace

_MOST_ROWS = 200
_HOW = {
    "exact": "Exact.",
    "approximate": "Approximate: the warnings say what was assumed.",
    "simulated": "Simulated. The 99% intervals are under “All figures”.",
    "partly simulated": "Partly exact and partly simulated. The 99% intervals are under “All figures”.",
    "exact within its intervals": "Exact, within the intervals under “All figures”.",
}
_OF_A_TRACE = "Exact for a fitted model, which is not the trace. The replay beside it is the trace itself."


def _how(answer: Json) -> str:
    if is_trace(answer):
        return _OF_A_TRACE
    if not is_sweep(answer):
        return "" if "results" in answer else _HOW[how_solved(answer.get("result", answer))]
    if any("intervals" in point for point in answer["points"]):
        return "Simulated."
    return _HOW["exact" if all(point.get("exact", True) for point in answer["points"]) else "approximate"]


def _subtitle(answer: Json, wording: Wording) -> str:
    """What the headline rounds, and what was solved."""
    if is_trace(answer):
        sizes = answer.get("buffer_bytes", {})
        found = [f"By the {side}: {to_the_byte(size)}." for side, size in sizes.items() if size]
        return " ".join([*found, f"{answer['summary']['count']:,} arrivals, read as: {answer['source']}."])
    if "result" not in answer:
        return str(answer.get("model", ""))
    value = to_the_byte(answer["value"]) if wording.varied is Kind.SIZE else wording.found(answer["value"])
    found_words = f"The {answer['sought']} value of {wording.named(answer['vary'])} that meets every target is {value}."
    return f"{'' if answer.get('staffing') else found_words} Model: {answer['result']['model']}."


def _shown(part: list[Block]) -> list[Json | str]:
    shown: list[Json | str] = []
    for block in part:
        if isinstance(block, Table):
            more = [[f"{len(block.rows) - _MOST_ROWS:,} more rows"]] if len(block.rows) > _MOST_ROWS else []
            shown.append({"header": block.header, "rows": block.rows[:_MOST_ROWS] + more})
        else:
            shown += block.texts
    return shown


def _axis(axis: Axis) -> Json:
    units = [asdict(unit) for unit in units_of(axis.kind)]
    return {"label": axis.label, "logarithmic": axis.logarithmic, "whole": axis.whole, "units": units}


def _panel(panel: Curves | Bars) -> Json:
    """Names go into lists, since JavaScript reorders the keys of an object."""
    if isinstance(panel, Bars):
        bars = [
            {"name": bar, "pieces": [{"name": name, "value": value} for name, value in pieces.items()]}
            for bar, pieces in panel.pieces.items()
        ]
        return {"title": panel.title, "x": _axis(panel.axis), "end": panel.end, "bars": bars}
    curves = [vars(curve) | {"x": list(curve.x), "y": list(curve.y)} for curve in panel.curves]
    return {"title": panel.title, "x": _axis(panel.x), "y": _axis(panel.y), "curves": curves}


def _next(answer: Json, legend: Legend) -> Json | None:
    """A model to go on with."""
    if "flow" not in answer:
        return None
    link = {"bits_per_second": legend.stated.get("bits_per_second"), "buffer_bytes": None}
    request = link | {"buffer_bytes": answer.get("replay", {}).get("buffer_bytes"), "flows": [answer["flow"]]}
    return {"label": "Open the fitted flow on a port", "route": "/v1/port", "request": request}


def render(answer: Json, legend: Legend) -> str:
    """What the text format says before its warnings is in plain sight, and the rest is folded away."""
    wording = Wording(legend)
    said = list(blocks(answer, wording))
    fold = next(index for index, block in enumerate(said) if isinstance(block, Warnings))
    how = _how(answer)
    view = {
        "headline": headline(answer, wording) or wording.title(answer),
        "subtitle": _subtitle(answer, wording),
        "how": how,
        "exact": how == _HOW["exact"],
        "warnings": _shown(said[fold : fold + 1]),
        "figures": _shown(said[:fold]),
        "details": _shown(said[fold + 1 :]),
        "panels": [_panel(panel) for panel in panels(answer, wording) if not isinstance(panel, Dots)][:MOST_PANELS],
        "around": around(answer, wording),
        "next": _next(answer, legend),
    }
    return json.dumps(view)
