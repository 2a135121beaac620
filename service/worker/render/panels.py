"""What to plot for an answer: tails on a log axis, the loss of each flow, and sweeps and transients as curves."""

import math
from collections import defaultdict
from collections.abc import Sequence

from schemas.kinds import Kind
from service.worker.render import networks, over_time, trace
from service.worker.render.outline import Part, outline
from service.worker.render.quantities import percent
from service.worker.render.shapes import Axis, Curve, Curves, Dots, Panel
from service.worker.render.wording import Json, Wording, is_sweep, is_trace

_MOST_POINTS = 1000
_WIDE_RATIO = 300
"""Values that are further apart than this get a logarithmic axis."""
_UNLIKE_RATIO = 10
"""So do times, if one curve ends this much later than another and would press it against the axis."""
_COUNTS_OVER_TIME = 5
_STATES_OVER_TIME = 10
"""Of a larger chain, the states that get most probable are drawn."""
_NAMED_STATES = 20
"""Up to so many states with names get a row each."""


def panels(answer: Json, wording: Wording) -> list[Panel]:
    if is_sweep(answer):
        return _sweep(answer, wording)
    if is_trace(answer):
        return [*trace.panels(answer)]
    if over_time.applies(answer):
        laws = _counts(outline(over_time.rest(answer), wording).counts)
        return [panel for panel in (*over_time.panels(answer, wording), laws) if panel.curves]
    parts, points = outline(answer, wording), answer.get("result", answer).get("points")
    counts = (
        parts.counts[:: math.ceil(len(parts.counts) / _COUNTS_OVER_TIME)] if points and parts.counts else parts.counts
    )
    names = answer.get("result", answer).get("states", ())
    stationary = [part for part in parts.lists if part.name == "stationary"]
    named = [part for part in stationary if 0 < len(part.entries) <= _NAMED_STATES]
    by_name = [Dots(part.label, dict(zip(part.entries, part.value, strict=True))) for part in named]
    drawn = [
        *([_over_time(points, Axis("time", wording.known(Kind.TIME)), names)] if points else []),
        _counts(counts),
        *_delays(parts.delays),
        _stationary([part for part in stationary if part not in named]),
    ]
    bars = networks.panels(answer.get("result", answer), wording)
    return [*(panel for panel in drawn if panel.curves), *by_name, *_losses(parts.figures), *bars]


def _spans_decades(values: Sequence[float | None]) -> bool:
    positive = [value for value in values if value]
    return bool(positive) and max(positive) > _WIDE_RATIO * min(positive)


def _sweep(answer: Json, wording: Wording) -> list[Panel]:
    """A panel for each measure. The same measure of several flows is one panel, with a curve for each."""
    points = sorted(answer["points"], key=lambda point: point["value"])
    values = [point["value"] for point in points]
    by_measure: dict[str, list[Curve]] = defaultdict(list)
    owners: dict[str, int] = {}
    for index, label in enumerate(answer["measures"]):
        owner, measure = wording.member(wording.with_unit(label))
        figures = [point["measures"] and point["measures"][index] for point in points]
        style = owners.setdefault(owner, len(owners)) if owner else None
        by_measure[measure].append(Curve(owner or measure, values, figures, style))
    across = Axis(
        wording.named(answer["vary"]),
        wording.varied,
        logarithmic=values[0] > 0 and _spans_decades(values),
        whole=not wording.varied and all(isinstance(value, int) for value in values),
    )
    return [
        Curves(across, Axis(measure, wording.kind(measure), ".tail" in measure or _spread(curves)), curves)
        for measure, curves in by_measure.items()
    ]


def _spread(curves: list[Curve]) -> bool:
    return _spans_decades([value for curve in curves for value in curve.y])


def _over_time(points: list[Json], across: Axis, names: Sequence[str]) -> Curves:
    points = sorted(points, key=lambda point: point["time"])
    times = [point["time"] for point in points]
    if "probabilities" in points[0]:
        states = list(zip(*(point["probabilities"] for point in points), strict=True))
        shown = sorted(sorted(range(len(states)), key=lambda n: -max(states[n]))[:_STATES_OVER_TIME])
        up = Axis("probability", logarithmic=_spans_decades([max(states[n]) for n in shown]))
        return Curves(across, up, [Curve(names[n] if names else f"state {n}", times, states[n]) for n in shown])
    counts = [point["number_in_system"] for point in points]
    curves = [Curve("mean", times, [count["mean"] for count in counts])]
    for index, entry in enumerate(counts[0]["quantiles"]):
        quantiles = [count["quantiles"][index]["value"] for count in counts]
        curves.append(Curve(f"{percent(entry['probability'])} quantile", times, quantiles))
    return Curves(across, Axis("number in system"), curves)


def _counts(counts: list[Part]) -> Curves:
    curves = []
    for part in counts:
        tail = part.value["tail"]
        step = math.ceil(len(tail) / _MOST_POINTS)
        curves.append(Curve(part.label, range(0, len(tail), step), tail[::step]))
    return Curves(Axis("n", whole=True), Axis("P(N > n)", logarithmic=True), curves)


def _delays(delays: list[Part]) -> list[Curves]:
    """The delays of the whole share a panel. Flows and classes get one for each delay, with a curve for each."""
    alike: dict[tuple[str, str, Kind | None], list[Part]] = defaultdict(list)
    for part in delays:
        if part.tail:
            alike[part.group, part.name if part.group else part.tail_over, part.kind].append(part)
    return [_tails(parts) for parts in sorted(alike.values(), key=lambda parts: parts[0].tail_over != "time")]


def _tails(parts: list[Part]) -> Curves:
    first, curves = parts[0], []
    for part in parts:
        tail = dict(sorted(part.tail.items()))
        curves.append(Curve(part.owner if part.group else part.label, list(tail), list(tail.values())))
    ends = [curve.x[-1] for curve in curves if curve.x[-1] > 0]
    unlike = bool(first.group and ends) and max(ends) > _UNLIKE_RATIO * min(ends)
    x, y = ("t", "P(T > t)") if first.tail_over == "time" else ("x", "P(backlog > x)")
    title = f"{first.name} of the {first.group}" if first.group else ""
    return Curves(Axis(x, first.kind, unlike), Axis(y, logarithmic=True), curves, title)


def _stationary(vectors: list[Part]) -> Curves:
    curves = [Curve(part.label, range(len(part.value)), part.value) for part in vectors]
    up = Axis("probability", logarithmic=any(_spans_decades(curve.y) for curve in curves))
    return Curves(Axis("state", whole=True), up, curves)


def _losses(figures: list[Part]) -> list[Dots]:
    losses = [part for part in figures if part.group and part.name == "loss_probability"]
    if not any(part.value for part in losses):
        return []
    return [Dots(f"loss_probability of the {losses[0].group}", {part.owner: part.value for part in losses})]
