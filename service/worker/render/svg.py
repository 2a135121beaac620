"""Draw the panels of an answer."""

import io
import math
import textwrap
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis as DrawnAxis
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from service.worker.render.answer import Answer
from service.worker.render.headline import title
from service.worker.render.plots import panels
from service.worker.render.plots.shapes import Axis, Bars, Curve, Curves, Dots
from service.worker.render.quantities import FEW_DIGITS, common_unit, measured, stated
from service.worker.render.wording import plain

_COLUMNS = 2
_PANEL_WIDTH, _PANEL_HEIGHT, _MARGIN_WIDTH, _HEADING_HEIGHT = 4.5, 3.8, 2, 0.4
"""In inches."""
_LETTERS_PER_INCH = 9.5
_MOST_CURVES = 10
_MOST_MARKERS = 30
_LINES = ("solid", "dashed", "dotted", "dashdot")
"""Curves often coincide, as the waits of two Poisson flows do, and a solid one would hide those before it."""
_LONGEST_IN_LEGEND = 60
_LONGEST_ON_AXIS = 24
_GAPS_WITH_UNITS = 5
"""Ticks with units are wide, so an axis has at most this many gaps between them."""
_NARROW_RATIO = 8
"""A logarithmic axis that spans less may have no power of ten to label, so its minor ticks are labelled."""
_NOTHING = Curves(Axis(""), Axis("nothing to plot"), [Curve("nothing to plot", [], [])])
# Text stays text, never math markup or glyph outlines, and the same answer gives the same bytes.
_OWN_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "sojourn", "text.parse_math": False, "font.size": 10}
# Everything else is set to the library's default, whatever a matplotlibrc on this machine says.
_DEFAULTS = {str(name): matplotlib.rcParamsDefault[name] for name in matplotlib.rcParamsDefault if name != "backend"}
_STYLE = _DEFAULTS | _OWN_STYLE


def _short(label: str, longest: int) -> str:
    text = plain(label)
    return text if len(text) <= longest else f"{text[: longest - 3]}..."


def _left_out(count: int) -> str | None:
    return f"{count} more not shown" if count else None


def _power_of_ten(value: float) -> str:
    return f"{value:.0e}".replace("e-0", "e-") if value < 0.01 else f"{value:g}"


class _Scale:
    """How the values of one axis are placed and labelled."""

    def __init__(self, axis: Axis, values: Sequence[float | None]) -> None:
        self.axis = axis
        known = [value for value in values if value is not None]
        self.logarithmic = axis.logarithmic and any(value > 0 for value in known)
        # Ticks fall on round numbers of the unit. On a logarithmic axis each tick has a unit of its own.
        self.unit = common_unit(known, None if self.logarithmic else axis.kind)

    @property
    def name(self) -> str:
        return "log" if self.logarithmic else "linear"

    def place(self, values: Sequence[float | None]) -> list[float]:
        return [
            math.nan if value is None or (self.logarithmic and value <= 0) else value / self.unit.size
            for value in values
        ]

    def label(self, drawn: DrawnAxis) -> None:
        kind = self.axis.kind
        drawn.set_label_text(_short(self.axis.label, _LONGEST_IN_LEGEND))
        if self.logarithmic:
            low, high = drawn.get_view_interval()
            minor = FuncFormatter(lambda value, _: stated(value, kind, FEW_DIGITS) if kind else f"{value:.3g}")
            drawn.set_major_formatter(minor if kind else FuncFormatter(lambda value, _: _power_of_ten(value)))
            drawn.set_minor_formatter(minor if high < _NARROW_RATIO * low else NullFormatter())
        elif kind:
            drawn.set_major_locator(MaxNLocator(_GAPS_WITH_UNITS, steps=[1, 2, 2.5, 5, 10]))
            drawn.set_major_formatter(FuncFormatter(lambda value, _: self.unit.of(value * self.unit.size)))
        elif self.axis.whole:
            drawn.set_major_locator(MaxNLocator(integer=True))


def _draw_curves(axes: Axes, panel: Curves) -> None:
    curves = panel.curves[:_MOST_CURVES]
    across = _Scale(panel.x, [value for curve in curves for value in curve.x])
    up = _Scale(panel.y, [value for curve in curves for value in curve.y])
    lines = []
    for index, curve in enumerate(curves):
        style = index if curve.style is None else curve.style
        lines += axes.plot(
            across.place(curve.x),
            up.place(curve.y),
            color=f"C{style}",
            linestyle=_LINES[style % len(_LINES)],
            linewidth=1.6,
            marker="o" if len(curve.y) <= _MOST_MARKERS else None,
            markersize=3.5,
        )
    axes.set(xscale=across.name, yscale=up.name)
    across.label(axes.xaxis)
    up.label(axes.yaxis)
    if [curve.label for curve in curves] != [panel.y.label]:
        labels = [_short(curve.label, _LONGEST_IN_LEGEND) for curve in curves]
        axes.legend(lines, labels, fontsize=8, title=_left_out(len(panel.curves) - len(curves)))


def _largest(sizes: Mapping[str, float | None]) -> list[str]:
    """The names of as many as a panel can show, in their own order."""
    kept = set(sorted(sizes, key=lambda name: -(sizes[name] or 0))[:_MOST_CURVES])
    return [name for name in sizes if name in kept]


def _draw_dots(axes: Axes, panel: Dots) -> None:
    """The figure stands beside the name, since 0 has no place on the axis."""
    shown = {name: panel.values[name] for name in _largest(panel.values)}
    across = _Scale(Axis("probability", logarithmic=True), list(shown.values()))
    for row, place in enumerate(across.place(list(shown.values()))):
        axes.plot([place], [row], marker="o", markersize=7, color="black")
    labels = [
        f"{_short(name, _LONGEST_ON_AXIS)}\n{'unresolved' if value is None else format(value, '.3g')}"
        for name, value in shown.items()
    ]
    axes.set_yticks(range(len(shown)), labels, fontsize=8)
    axes.set(xscale=across.name, ylim=(len(shown) - 0.5, -0.5))
    if positive := [value for value in shown.values() if value]:
        axes.set_xlim(min(positive) / 10, min(max(positive) * 10, 1.5))
    across.label(axes.xaxis)
    if hidden := len(panel.values) - len(shown):
        axes.legend([], [], title=_left_out(hidden))


def _draw_bars(axes: Axes, panel: Bars) -> None:
    """The longest bars, with their largest pieces in colour. The rest of each is grey."""
    lengths = {name: sum(pieces.values()) for name, pieces in panel.pieces.items()}
    shown = _largest(lengths)
    totals = Counter[str]()
    for name in shown:
        totals.update(panel.pieces[name])
    across, rows = _Scale(panel.axis, list(lengths.values())), range(len(shown))
    axes.barh(rows, across.place([lengths[name] for name in shown]), color="0.85")
    labels, ends = _largest(totals), [0.0] * len(shown)
    drawn: list[BarContainer] = []
    for label in labels:
        widths = across.place([panel.pieces[name][label] for name in shown])
        drawn.append(axes.barh(rows, widths, left=ends, color=f"C{len(drawn)}"))
        ends = [end + width for end, width in zip(ends, widths, strict=True)]
    figures = {name: measured(float(f"{lengths[name]:.3g}"), panel.axis.kind, FEW_DIGITS) for name in shown}
    axes.set_yticks(rows, [f"{_short(name, _LONGEST_ON_AXIS)}\n{figures[name]}" for name in shown], fontsize=8)
    axes.set(ylim=(len(shown) - 0.5, -0.5), xlim=(0, panel.end))
    across.label(axes.xaxis)
    named = [_short(label, _LONGEST_ON_AXIS) for label in labels if label]
    if (hidden := len(lengths) - len(shown)) or named:
        bars = drawn[: len(named)]
        axes.legend(bars, named, fontsize=8, title=_left_out(hidden), loc="upper left", bbox_to_anchor=(1, 1))


def _heading(answer: Answer) -> str:
    words = [title(answer), *answer.wording.stated.values()]
    if loss := answer.solved.get("loss_probability"):
        words.append(f"loss {loss:.3g}")
    return ", ".join(words)


def render(answer: Answer) -> str:
    shown, heading = panels(answer) or [_NOTHING], _heading(answer)
    columns, rows = min(len(shown), _COLUMNS), math.ceil(len(shown) / _COLUMNS)
    width, height = _MARGIN_WIDTH + _PANEL_WIDTH * columns, _HEADING_HEIGHT + _PANEL_HEIGHT * rows
    image = io.StringIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):  # type: ignore[arg-type]
        figure = Figure(figsize=(width, height), layout="constrained")
        figure.suptitle(textwrap.fill(heading, int(_LETTERS_PER_INCH * width)))
        for index, panel in enumerate(shown):
            axes = figure.add_subplot(rows, columns, index + 1)
            if isinstance(panel, Dots):
                _draw_dots(axes, panel)
            elif isinstance(panel, Bars):
                _draw_bars(axes, panel)
            else:
                _draw_curves(axes, panel)
            axes.set_title(panel.title, fontsize=10)
            axes.grid(alpha=0.3)
        figure.savefig(image, format="svg", metadata={"Title": heading, "Date": None, "Creator": None})
    return image.getvalue()
