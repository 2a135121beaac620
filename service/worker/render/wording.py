"""The labels of an answer's figures, with their units and the names of their flows."""

import re
from dataclasses import dataclass
from typing import Any

from schemas.figures import kind_of_argument, kind_of_figure
from schemas.kinds import Kind
from service.jobs import Legend
from service.worker.render.quantities import found_value, has_unit, stated

Json = dict[str, Any]
_PATH_OF_A_MEMBER = re.compile(r"\b[a-z_]+\.[0-9]+(\.\w+)+")
"""Such as `flows.1.waiting_time.mean`."""


def plain(text: object) -> str:
    """Callers' text without the control characters that would steer a terminal or break XML."""
    return "".join(mark if mark.isprintable() else " " for mark in str(text))


def member_title(group: str, index: int) -> str:
    """For an entry of a list that has no name, such as the flows of a queue."""
    return f"{group.removesuffix('s')} {index}"


def refusal_in_words(problem: Json) -> str:
    return f"{problem['code']}: {problem['detail']}"


def of_owner(owner: str, text: str) -> str:
    """Such as `voice: waiting_time`. What belongs to the whole model has no owner."""
    return f"{owner}: {text}" if owner else text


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
        """The kind of what a search or a sweep varies, if there is a unit to show for it."""
        return self.legend.varied if self.legend and has_unit(self.legend.varied) else None

    @property
    def stated(self) -> dict[str, str]:
        """The speed and the buffer of a port, and their like."""
        numbers = self.legend.stated if self.legend else {}
        return {name: stated(value, self.kind(name)) for name, value in numbers.items()}

    def number(self, value: float, kind: Kind | None, form: str = ".15g") -> str:
        """A number of the request, within a label. `form` is its format if it has no unit."""
        return stated(value, kind) if kind else format(value, form)

    def time(self, value: float, form: str = ".15g") -> str:
        return self.number(value, self.known(Kind.TIME), form)

    def with_argument(self, path: str, at: float | None) -> str:
        """Such as `service_level(20 s)`."""
        return path if at is None else f"{path}({self.number(at, self.known(kind_of_argument(path)))})"

    def with_unit(self, label: str) -> str:
        """The label of a sweep's measure, with a unit on its argument."""
        path, _, at = label.partition("(")
        return self.with_argument(path, float(at.removesuffix(")"))) if at else label

    def member(self, path: str) -> tuple[str, str]:
        """`flows.1.throughput` as the name of that flow and `throughput`. Any other path has no such name.

        A chain's move is put into words, by its states.
        """
        if self.legend and path in self.legend.moves:
            return "", self.legend.moves[path]
        steps = re.fullmatch(r"([a-z_]+)\.([0-9]+)\.(.+)", path)
        if not (self.legend and steps):
            return "", path
        group, index, rest = steps.groups()
        unnamed = member_title(group, int(index)) if group == "flows" else None
        if not (name := self.legend.names.get(f"{group}.{index}", unnamed)):
            return "", path
        inner, rest = self.member(rest)
        return (f"{name}, {inner}" if inner else name), rest

    def named(self, path: str) -> str:
        return of_owner(*self.member(path))

    def with_names(self, message: str) -> str:
        """A warning, with `waiting_time of video` wherever it says `flows.1.waiting_time`."""

        def by_name(path: re.Match[str]) -> str:
            owner, rest = self.member(path[0])
            return f"{rest} of {owner}" if owner else rest

        return _PATH_OF_A_MEMBER.sub(by_name, message)

    def found(self, value: float, up: bool) -> str:
        """The value of a search, or an end of its interval."""
        return found_value(value, self.varied, up)
