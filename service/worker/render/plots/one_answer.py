"""The panels of one model's answer: its tails on a logarithmic axis, a chain's states, and the loss of each flow."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from schemas.kinds import Kind
from service.worker.render.answer import Answer
from service.worker.render.outline import Part
from service.worker.render.plots import networks
from service.worker.render.plots.shapes import Axis, Curve, Curves, Dots, Panel, spans_decades
from service.worker.render.quantities import percent
from service.worker.render.wording import Json

_MOST_POINTS = 1000
_UNLIKE_RATIO = 10
"""Times get a logarithmic axis if one curve ends this much later than another, and would press it against the axis."""
_COUNTS_OVER_TIME = 5
_STATES_OVER_TIME = 10
"""Of a larger chain, the states that get most probable are drawn."""
_NAMED_STATES = 20
"""Up to so many states with names get a row each."""


def panels(answer: Answer) -> list[Panel]:
    parts, solved = answer.outline, answer.solved
    over_time: list[Panel] = []
    counts = parts.counts
    if points := sorted(solved.get("points", []), key=lambda point: point["time"]):
        time = Axis("time", answer.wording.known(Kind.TIME))
        is_chain = "probabilities" in points[0]
        over_time = [_states(points, time, solved.get("states", ())) if is_chain else _number_present(points, time)]
        counts = counts[:: max(math.ceil(len(counts) / _COUNTS_OVER_TIME), 1)]
    return [
        *over_time,
        count_tails(counts),
        *_delays(parts.delays),
        *_stationary([part for part in parts.lists if part.name == "stationary"]),
        *_losses(parts.figures),
        *networks.panels(solved, answer.wording),
    ]


def _states(points: list[Json], time: Axis, names: Sequence[str]) -> Curves:
    times = [point["time"] for point in points]
    states = list(zip(*(point["probabilities"] for point in points), strict=True))
    most_probable_first = sorted(range(len(states)), key=lambda n: -max(states[n]))
    shown = sorted(most_probable_first[:_STATES_OVER_TIME])
    up = Axis("probability", logarithmic=spans_decades(max(states[n]) for n in shown))
    return Curves(time, up, [Curve(names[n] if names else f"state {n}", times, states[n]) for n in shown])


def _number_present(points: list[Json], time: Axis) -> Curves:
    times, counts = [point["time"] for point in points], [point["number_in_system"] for point in points]
    curves = [Curve("mean", times, [count["mean"] for count in counts])]
    for index, entry in enumerate(counts[0]["quantiles"]):
        quantiles = [count["quantiles"][index]["value"] for count in counts]
        curves.append(Curve(f"{percent(entry['probability'])} quantile", times, quantiles))
    return Curves(time, Axis("number in system"), curves)


def count_tails(counts: list[Part]) -> Curves:
    curves = []
    for part in counts:
        tail = part.value["tail"]
        step = math.ceil(len(tail) / _MOST_POINTS)
        curves.append(Curve(part.label, range(0, len(tail), step), tail[::step]))
    return Curves(Axis("n", whole=True), Axis("P(N > n)", logarithmic=True), curves, "more than n")


def _delays(delays: list[Part]) -> list[Curves]:
    """The delays of the whole share a panel. Flows and classes get one for each delay, with a curve for each."""
    alike: dict[tuple[str, str, Kind | None], list[Part]] = defaultdict(list)
    for part in delays:
        if part.tail:
            alike[part.group, part.name if part.group else part.tail_over, part.kind].append(part)
    times_first = sorted(alike.values(), key=lambda parts: parts[0].tail_over != "time")
    return [_tails(parts) for parts in times_first]


def _tails(parts: list[Part]) -> Curves:
    first, curves = parts[0], []
    for part in parts:
        tail = dict(sorted(part.tail.items()))
        curves.append(Curve(part.owner if part.group else part.label, list(tail), list(tail.values())))
    if first.tail_over == "bytes":
        return Curves(Axis("x", first.kind), Axis("P(backlog > x)", logarithmic=True), curves, "a backlog over x")
    ends = [curve.x[-1] for curve in curves if curve.x[-1] > 0]
    unlike = bool(first.group and ends) and max(ends) > _UNLIKE_RATIO * min(ends)
    title = f"{first.name} of the {first.group}" if first.group else "longer than t"
    return Curves(Axis("t", first.kind, logarithmic=unlike), Axis("P(T > t)", logarithmic=True), curves, title)


def _stationary(vectors: list[Part]) -> Iterator[Panel]:
    """A few states with names get a row each. Others lie along an axis."""
    named = [part for part in vectors if 0 < len(part.entries) <= _NAMED_STATES]
    curves = [Curve(part.label, range(len(part.value)), part.value) for part in vectors if part not in named]
    up = Axis("probability", logarithmic=any(spans_decades(curve.y) for curve in curves))
    yield Curves(Axis("state", whole=True), up, curves)
    yield from (Dots(part.label, dict(zip(part.entries, part.value, strict=True))) for part in named)


def _losses(figures: list[Part]) -> Iterator[Dots]:
    losses = [part for part in figures if part.group and part.name == "loss_probability"]
    if any(part.value for part in losses):
        yield Dots(f"loss_probability of the {losses[0].group}", {part.owner: part.value for part in losses})
