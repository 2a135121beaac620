"""Labelled plots: tails on a log axis, and sweeps and transients as curves."""

import io
import math
import textwrap
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from service.worker.render.outline import Json, is_sweep, outline, plain, title

_MOST_CURVES = 10
_MOST_PANELS = 12
# Text stays text, never math markup or glyph outlines, and the same answer gives the same bytes.
_OWN_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "sojourn", "text.parse_math": False, "font.size": 10}
# Everything else is set to the library's default, whatever a matplotlibrc on this machine says.
_DEFAULTS = {str(name): matplotlib.rcParamsDefault[name] for name in matplotlib.rcParamsDefault if name != "backend"}
_STYLE = _DEFAULTS | _OWN_STYLE

Curve = tuple[str, Sequence[float], Sequence[float | None]]


@dataclass(frozen=True)
class Panel:
    x_label: str
    y_label: str
    curves: list[Curve]
    logarithmic: bool = False


def _spans_decades(values: Sequence[float | None]) -> bool:
    positive = [value for value in values if value]
    return bool(positive) and max(positive) > 300 * min(positive)


def _sweep(answer: Json) -> list[Panel]:
    points = sorted(answer["points"], key=lambda point: point["value"])
    panels = []
    for index, label in enumerate(answer["measures"]):
        values = [point["measures"] and point["measures"][index] for point in points]
        curve = (label, [point["value"] for point in points], values)
        panels.append(Panel(answer["vary"], label, [curve], ".tail" in label or _spans_decades(values)))
    return panels


def _over_time(points: list[Json]) -> Panel:
    points = sorted(points, key=lambda point: point["time"])
    times = [point["time"] for point in points]
    if "probabilities" in points[0]:
        states = list(zip(*(point["probabilities"] for point in points), strict=True))
        spread = _spans_decades([max(state) for state in states])
        return Panel("time", "probability", [(f"state {n}", times, state) for n, state in enumerate(states)], spread)
    counts = [point["number_in_system"] for point in points]
    curves: list[Curve] = [("mean", times, [count["mean"] for count in counts])]
    for index, entry in enumerate(counts[0]["quantiles"]):
        curves.append(
            (
                f"{100 * entry['probability']:.12g}% quantile",
                times,
                [count["quantiles"][index]["value"] for count in counts],
            )
        )
    return Panel("time", "number in system", curves)


def _panels(answer: Json) -> list[Panel]:
    if is_sweep(answer):
        return _sweep(answer)
    parts = outline(answer)
    counts = (
        parts.counts[:: math.ceil(len(parts.counts) / 5)] if answer.get("points") and parts.counts else parts.counts
    )
    delays: list[Curve] = [
        (
            part.label,
            *zip(*sorted((entry["time"], entry["probability"] or 0.0) for entry in part.value["tail"]), strict=True),
        )  # type: ignore[misc]
        for part in parts.delays
        if part.value["tail"]
    ]
    vectors: list[Curve] = [
        (part.label, range(len(part.value)), part.value) for part in parts.lists if part.name == "stationary"
    ]
    panels = [
        *([_over_time(answer["points"])] if answer.get("points") else []),
        Panel(
            "n", "P(N > n)", [(part.label, range(len(part.value["tail"])), part.value["tail"]) for part in counts], True
        ),
        Panel("t", "P(T > t)", delays, True),
        Panel("state", "probability", vectors, any(_spans_decades(values) for _, _, values in vectors)),
    ]
    return [panel for panel in panels if panel.curves]


def _draw(axes: Axes, panel: Panel) -> None:
    lines, labels = [], []
    logarithmic = panel.logarithmic and any(value for _, _, values in panel.curves for value in values)
    for label, x, values in panel.curves[:_MOST_CURVES]:
        y = [math.nan if value is None or (logarithmic and value <= 0) else value for value in values]
        lines += axes.plot(x, y, marker="o" if len(y) <= 30 else None, markersize=3.5, linewidth=1.6)
        labels.append(textwrap.shorten(plain(label), 60, placeholder="...", break_long_words=True) or plain(label)[:60])
    if logarithmic:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(
            FuncFormatter(lambda value, _: f"{value:.0e}".replace("e-0", "e-") if value < 0.01 else f"{value:g}")
        )
        low, high = axes.get_ylim()
        axes.yaxis.set_minor_formatter(
            FuncFormatter(lambda value, _: f"{value:.3g}") if high < 8 * low else NullFormatter()
        )
    if panel.x_label in ("n", "state"):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel=plain(panel.x_label), ylabel=plain(panel.y_label))
    axes.grid(alpha=0.3)
    if labels != [panel.y_label]:
        hidden = len(panel.curves) - len(labels)
        axes.legend(lines, labels, fontsize=8, title=f"{hidden} more not shown" if hidden else None)


def render(answer: Json) -> str:
    panels = _panels(answer)[:_MOST_PANELS] or [Panel("", "nothing to plot", [("nothing to plot", [], [])])]
    columns, rows = min(len(panels), 2), math.ceil(len(panels) / 2)
    heading, solved = title(answer), answer.get("result", answer)
    if solved.get("loss_probability"):
        heading += f", loss {solved['loss_probability']:.3g}"
    image = io.StringIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):  # type: ignore[arg-type]
        figure = Figure(figsize=(2 + 4.5 * columns, 0.4 + 3.8 * rows), layout="constrained")
        figure.suptitle(textwrap.fill(heading, 30 + 35 * columns))
        for index, panel in enumerate(panels):
            _draw(figure.add_subplot(rows, columns, index + 1), panel)
        figure.savefig(image, format="svg", metadata={"Title": heading, "Date": None, "Creator": None})
    return image.getvalue()
