"""The words for an answer and its figures: titles, and labels with their units and the names of their flows."""

import re
from dataclasses import dataclass
from typing import Any

from schemas.figures import kind_of_argument, kind_of_figure
from schemas.kinds import Kind
from service.jobs import Legend
from service.worker.render.quantities import FEW_DIGITS, has_unit, measured, stated

Json = dict[str, Any]
FOUND_DIGITS = 7
"""For the value that a dimensioning found."""
_LONG_IN_BYTES = re.compile(r"[0-9]{5,} B")


def plain(text: object) -> str:
    """Callers' text without the control characters that would steer a terminal or break XML."""
    return "".join(mark if mark.isprintable() else " " for mark in str(text))


def in_bytes(size: float) -> str:
    """A size that was found: to the last byte, and then roughly."""
    text = stated(size, Kind.SIZE, FOUND_DIGITS)
    return f"{text} ({measured(size, Kind.SIZE, FEW_DIGITS)})" if _LONG_IN_BYTES.fullmatch(text) else text


@dataclass(frozen=True)
class Wording:
    """With no legend, as in a table for a program, numbers get no units and paths stay as they are."""

    legend: Legend | None = None

    def of_item(self, index: int) -> "Wording":
        return Wording(self.legend.items[index] if self.legend and self.legend.items else self.legend)

    def known(self, kind: Kind | None) -> Kind | None:
        """`kind`, if there is a unit to show for it."""
        if self.legend is None or not has_unit(kind):
            return None
        return kind if self.legend.in_seconds or kind not in (Kind.TIME, Kind.RATE) else None

    def kind(self, label: str) -> Kind | None:
        """Of a figure, by its path. The label of a sweep's measure will do too."""
        return self.known(kind_of_figure(label.partition("(")[0]))

    @property
    def varied(self) -> Kind | None:
        return self.legend.varied if self.legend and has_unit(self.legend.varied) else None

    @property
    def stated(self) -> dict[str, str]:
        """The speed and the buffer of a port, and their like."""
        numbers = self.legend.stated if self.legend else {}
        return {name: stated(value, self.kind(name)) for name, value in numbers.items()}

    def number(self, value: float, kind: Kind | None, form: str = ".15g") -> str:
        """A number of the request, within a label."""
        return stated(value, kind) if kind else format(value, form)

    def with_argument(self, path: str, at: float | None) -> str:
        return path if at is None else f"{path}({self.number(at, self.known(kind_of_argument(path)))})"

    def member(self, path: str) -> tuple[str, str]:
        """`flows.1.throughput` as the name of that flow and `throughput`. Any other path has no such name."""
        if self.legend and (steps := re.fullmatch(r"([a-z_]+)\.([0-9]+)\.(.+)", path)):
            unnamed = member_title(steps[1], int(steps[2])) if steps[1] == "flows" else None
            if name := self.legend.names.get(f"{steps[1]}.{steps[2]}", unnamed):
                inner, rest = self.member(steps[3])
                return f"{name}, {inner}" if inner else name, rest
        return "", path

    def named(self, path: str) -> str:
        owner, rest = self.member(path)
        return f"{owner}: {rest}" if owner else rest

    def with_unit(self, label: str) -> str:
        """The label of a sweep's measure, with a unit on its argument."""
        path, _, at = label.partition("(")
        return self.with_argument(path, float(at.removesuffix(")"))) if at else label

    def found(self, value: float) -> str:
        """The value of a dimensioning."""
        if not self.varied:
            return f"{value:.{FOUND_DIGITS}g}"
        return in_bytes(value) if self.varied is Kind.SIZE else stated(value, self.varied, FOUND_DIGITS)

    def title(self, answer: Json) -> str:
        """What the answer is about, in one line."""
        if is_sweep(answer):
            return plain(f"Sweep of {self.named(answer['vary'])}")
        if is_trace(answer):
            return _trace_title(answer)
        if "results" in answer:
            return f"Batch of {len(answer['results'])} requests"
        solved = answer.get("result", answer)
        found = f"{self.named(answer['vary'])} = {self.found(answer['value'])}: " if "result" in answer else ""
        return plain(f"{found}{solved['model']}, {how_solved(solved)}")


def member_title(group: str, index: int) -> str:
    """For an entry of a list that has no name, such as the flows of a queue."""
    return f"{group.removesuffix('s')} {index}"


def is_sweep(answer: Json) -> bool:
    return "vary" in answer and "points" in answer


def is_trace(answer: Json) -> bool:
    return "validation" in answer


def trace_buffer(answer: Json) -> tuple[int, str] | None:
    """The buffer to put first, and words to follow it. It is the model's, unless the trace itself asks for more."""
    sizes = answer.get("buffer_bytes", {})
    model, replay = sizes.get("model"), sizes.get("replay")
    if replay and replay > (model or 0):
        return replay, " by the replay"
    if not model:
        return None
    return model, ", too few for the replay" if not replay and answer["replay"]["loss_probability"] else ""


def _trace_title(answer: Json) -> str:
    phases, buffer = len(answer["arrival"]["d"][0]), trace_buffer(answer)
    found = f"buffer_bytes = {in_bytes(buffer[0])}{buffer[1]}: " if buffer else ""
    return f"{found}trace, fitted with {phases} phase{'s' * (phases > 1)}"


def _warns(solved: Json, code: str) -> bool:
    return any(warning["code"] == code for warning in solved["warnings"])


def is_simulated(solved: Json) -> bool:
    """Whether the whole answer comes from a run. The intervals of an ample buffer come from none."""
    return "intervals" in solved and not (_warns(solved, "simulated") or _warns(solved, "ample_buffer"))


def how_solved(solved: Json) -> str:
    if "intervals" not in solved:
        return "exact" if solved["exact"] else "approximate"
    if is_simulated(solved):
        return "simulated"
    return "partly simulated" if _warns(solved, "simulated") else "exact within its intervals"
