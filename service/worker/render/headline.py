"""An answer in a few words: its headline, which is the answer itself, and its title, which says what was solved."""

from schemas.kinds import Kind
from service.worker.render.answer import Answer
from service.worker.render.outline import Part
from service.worker.render.quantities import FEW_DIGITS, found_value, measured, safely_rounded, stated
from service.worker.render.trace import leading_buffer
from service.worker.render.wording import Json, of_owner, plain
from service.worker.words import counted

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
_KNOWN_BY_THEIR_UNIT = ("buffer_bytes", "bits_per_second")


def headline(answer: Answer) -> str:
    """Empty where no figure stands out, as for a batch."""
    if answer.is_batch:
        return ""
    if answer.is_sweep:
        return plain(f"Sweep of {answer.wording.named(answer.json['vary'])}")
    if answer.is_trace:
        return _of_a_trace(answer.json)
    if answer.is_search:
        return plain(("At the peak, " if answer.json.get("staffing") else "") + _found(answer))
    return _leading_figures(answer)


def title(answer: Answer) -> str:
    """What was solved, and how. That of a search or a trace begins with what was found."""
    json, wording = answer.json, answer.wording
    if answer.is_trace:
        return _trace_title(json)
    if answer.is_batch:
        return f"Batch of {counted(len(answer.items), 'request')}"
    if answer.is_sweep:
        return f"{headline(answer)}, {answer.how or 'with no point solved'}"
    solved = f"{answer.solved['model']}, {answer.how}"
    if answer.is_search:
        return plain(f"{wording.named(json['vary'])} = {wording.found(json['value'], answer.seeks_least)}: {solved}")
    return plain(solved)


def _found(answer: Answer) -> str:
    """Such as `40 servers`, `video: 12 sources`, `512 KiB` or `arrival_scale = 1.25`."""
    value, wording = answer.json["value"], answer.wording
    owner, path = wording.member(answer.json["vary"])
    if isinstance(value, int) and not wording.varied:
        field = path.rpartition(".")[2]
        # The capacity of a link counts units of bandwidth, and that of a queue places.
        noun = "unit" if owner and field == "capacity" else _COUNTED.get(field)
        return of_owner(owner, counted(value, noun) if noun else f"{path} = {value:,}")
    rounded = safely_rounded(value, wording.varied, up=answer.seeks_least)
    return of_owner(owner, rounded if path in _KNOWN_BY_THEIR_UNIT else f"{path} = {rounded}")


def _of_a_trace(json: Json) -> str:
    if buffer := leading_buffer(json):
        return safely_rounded(buffer.size, Kind.SIZE, up=True) + buffer.remark
    if "buffer_bytes" in json:
        return _no_buffer(json)
    if not (replay := json.get("replay")):
        return f"{stated(json['summary']['arrival_rate'], Kind.RATE, FEW_DIGITS)} on average"
    if replay["buffer_bytes"]:
        return f"The trace loses {replay['loss_probability']:.{FEW_DIGITS}g} of its packets"
    return f"The backlog peaks at {safely_rounded(replay['peak_backlog_bytes'], Kind.SIZE, up=True)}"


def _no_buffer(json: Json) -> str:
    overloaded = any(warning["code"] == "overload" for warning in json["warnings"])
    return "The link is too slow for any buffer" if overloaded else "No buffer was found"


def _trace_title(json: Json) -> str:
    fitted = f"trace, fitted with {counted(len(json['arrival']['d'][0]), 'phase')}"
    if buffer := leading_buffer(json):
        return f"buffer_bytes = {found_value(buffer.size, Kind.SIZE, up=True)}{buffer.remark}: {fitted}"
    return f"{_no_buffer(json)}: {fitted}" if "buffer_bytes" in json else fitted


def _leading_figures(answer: Answer) -> str:
    """Each is that of the whole, or else the largest among the flows, classes or stations. A 0 says nothing."""
    parts = answer.outline
    every = [*parts.figures, *parts.delays, *parts.counts]
    phrases = []
    for name, words in _LEADING.items():
        named = [part for part in every if part.name == name]
        leading = [part for part in named if not part.owner] or named
        if without := [part.owner for part in leading if part.owner and part.mean is None]:
            # An overloaded class has no mean wait, so the largest of the others would be no bound.
            phrases.append(f"no figure for the {words} ({without[0]})")
            break
        if known := [part for part in leading if part.mean]:
            phrases.append(_largest(words, known, of_several=len(leading) > 1))
    text = ", ".join(phrases[:_MOST_FIGURES])
    return plain(text[:1].upper() + text[1:])


def _largest(words: str, parts: list[Part], of_several: bool) -> str:
    part = max(parts, key=lambda part: part.mean)
    number = measured(part.mean, part.kind, FEW_DIGITS) if part.kind else f"{part.mean:.{FEW_DIGITS}g}"
    if not part.owner:
        return f"{words} {number}"
    return f"{words} {'up to ' if of_several else ''}{number} ({part.owner})"
