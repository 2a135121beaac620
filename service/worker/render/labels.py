"""The workbench's labels, in the words of its form: `waiting time: mean` where the text says `waiting_time.mean`."""

import re
from collections.abc import Iterator

from service.worker.render.answer import Answer
from service.worker.render.quantities import percent
from service.worker.render.wording import plain

_MARKS = {
    r"_": " ",
    r"(?<=[a-z)])\.(?=[a-z])": ": ",
    r"(?<=[a-z])\((?=[0-9])": " (",
    r"<=": "≤",
    r">=": "≥",
}
"""Patterns in a label, and what takes their place."""
_QUANTILE = re.compile(r"\.quantile\(([0-9]+(?:\.[0-9]+)?(?:e-[0-9]+)?)\)")
_NEVER = "(?!)"


class Labels:
    """The names that a caller gave stay as they are."""

    def __init__(self, answer: Answer) -> None:
        at_risk = {plain(name) for name in _names(answer) if _in_words(name) != name}
        longest_first = "|".join(map(re.escape, sorted(at_risk, key=len, reverse=True))) or _NEVER
        self._a_name = re.compile(rf"(?<!\w)({longest_first})(?!\w)")

    def in_words(self, label: str) -> str:
        """Splitting at the names leaves them at the odd places."""
        pieces = self._a_name.split(plain(label))
        return "".join(piece if place % 2 else _in_words(piece) for place, piece in enumerate(pieces))


def _in_words(text: str) -> str:
    text = _QUANTILE.sub(lambda found: f": {percent(float(found[1]))} quantile", text)
    for pattern, words in _MARKS.items():
        text = re.sub(pattern, words, text)
    return text


def _names(answer: Answer) -> Iterator[str]:
    """Of flows, classes, stations, links and states."""
    if answer.wording.legend:
        yield from answer.wording.legend.names.values()
        yield from answer.wording.legend.moves.values()
    yield from answer.solved.get("states", ())
    for item in answer.items.values():
        yield from _names(item)
