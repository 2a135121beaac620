"""An answer in a few words: what a search found, or the figures that a planner looks for first."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from schemas.kinds import Kind
from service.worker.render.outline import Part, outline
from service.worker.render.quantities import FEW_DIGITS, measured, stated, unit_for
from service.worker.render.wording import Json, Wording, is_sweep, is_trace, plain, trace_buffer

_LEADING = {
    "loss_probability": "loss",
    "abandon_probability": "abandoned",
    "passage": "mean time to reach the target",
    "waiting_time": "mean wait",
    "response_time": "response time",
    "sojourn_time": "mean time in the system",
    "throughput": "throughput",
    "number_in_system": "mean number present",
    "level": "mean level",
    "utilization": "utilization",
}
"""Figures in the order in which they make a headline, with their words."""
_MOST_FIGURES = 2
_COUNTED = {"servers": "server", "sources": "source", "capacity": "place", "population": "customer"}
_KIB = 1024


def safely_rounded(value: float, kind: Kind | None, least: bool = True) -> str:
    """A value that a search found, in few digits, and rounded to the side on which the targets still hold."""
    unit = unit_for(value, kind)
    digits = Context(prec=FEW_DIGITS, rounding=ROUND_CEILING if least else ROUND_FLOOR)
    return unit.of(float(digits.plus(Decimal(f"{value / unit.size:.12g}"))) * unit.size)


def to_the_byte(size: float) -> str:
    return f"{size:,.0f} bytes, or {size / _KIB:,.1f} KiB"


def _found(answer: Json, wording: Wording) -> str:
    value, name = answer["value"], wording.named(answer["vary"])
    owner, _, field = name.rpartition(" " if " " in name else ".")
    if (noun := _COUNTED.get(field)) and not wording.varied:
        counted = f"{value:,} {'unit' if owner and field == 'capacity' else noun}{'s' * (value != 1)}"
        return f"{owner} {counted}" if owner.endswith(":") else counted
    if isinstance(value, int) and not wording.varied:
        return f"{name} = {value:,}"
    rounded = safely_rounded(value, wording.varied, answer["sought"] == "least")
    return rounded if name in ("buffer_bytes", "bits_per_second") else f"{name} = {rounded}"


def _trace(answer: Json) -> str:
    if buffer := trace_buffer(answer):
        size, whose = buffer
        return safely_rounded(size, Kind.SIZE) + whose
    if "buffer_bytes" in answer:
        return "No buffer was found"
    if replay := answer.get("replay"):
        if replay["buffer_bytes"]:
            return f"The trace loses {replay['loss_probability']:.3g}"
        return f"The backlog peaks at {measured(replay['peak_backlog_bytes'], Kind.SIZE, FEW_DIGITS)}"
    return f"{stated(answer['summary']['arrival_rate'], Kind.RATE, FEW_DIGITS)} on average"


def _figure(words: str, parts: list[Part]) -> str | None:
    """That of the whole, or else the largest among the flows, classes or stations. A 0 says nothing."""
    values = [(part.value["mean"] if isinstance(part.value, dict) else part.value, part) for part in parts]
    known = [(value, part) for value, part in values if value]
    if not known:
        return None
    value, part = max(known, key=lambda each: (not each[1].owner, each[0]))
    number = measured(value, part.kind, FEW_DIGITS) if part.kind else f"{value:.{FEW_DIGITS}g}"
    if not part.owner:
        return f"{words} {number}"
    return f"{words} {'up to ' * (len(parts) > 1)}{number} ({part.owner})"


def leading_figures(answer: Json, wording: Wording) -> str:
    """Of one model's answer. Empty if it has none of them."""
    parts = outline(answer, wording)
    every = [*parts.figures, *parts.delays, *parts.counts]
    found = (_figure(words, [part for part in every if part.name == name]) for name, words in _LEADING.items())
    text = ", ".join([figure for figure in found if figure][:_MOST_FIGURES])
    return plain(text[:1].upper() + text[1:])


def headline(answer: Json, wording: Wording) -> str:
    """Empty where no figure stands out, as for a sweep."""
    if is_sweep(answer) or "results" in answer:
        return ""
    if is_trace(answer):
        return _trace(answer)
    if "result" not in answer:
        return leading_figures(answer, wording)
    return plain(("At the peak, " if answer.get("staffing") else "") + _found(answer, wording))
