"""Dotted paths such as `flows.1.arrival.sources`, and what a schema says of the number at the end of one."""

import math
import re
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from schemas.base import unknown
from schemas.kinds import Kind

_LONGEST_INDEX = 9
"""In digits. No list is longer, and Python refuses to read a very long number."""
_LARGEST_WHOLE = 1e18
"""A whole value up to here is put in as an integer, which a field for a count insists on."""


class NoSuchNumber(ValueError):
    """The path does not lead to a number."""


@dataclass(frozen=True)
class Declared:
    """A type as a schema declares it: the types that it allows but None, and the marks and bounds on them."""

    types: tuple[Any, ...]
    marks: tuple[Any, ...] = ()

    @staticmethod
    def of(annotation: Any) -> "Declared":
        if isinstance(annotation, FieldInfo):
            return Declared.of(annotation.annotation)._marked(annotation.metadata)
        origin, parts = get_origin(annotation), get_args(annotation)
        if origin is Annotated:
            return Declared.of(parts[0])._marked(parts[1:])
        if origin in (Union, UnionType):
            choices = [Declared.of(part) for part in parts if part is not NoneType]
            return Declared(sum((each.types for each in choices), ()), sum((each.marks for each in choices), ()))
        return Declared((annotation,))

    def _marked(self, marks: Any) -> "Declared":
        more = []
        for mark in marks:
            more += mark.metadata if isinstance(mark, FieldInfo) else [mark]
        return Declared(self.types, (*self.marks, *more))

    @property
    def is_number(self) -> bool:
        return set(self.types) <= {int, float}

    @property
    def is_list(self) -> bool:
        return get_origin(self.types[0]) is list

    @property
    def entry(self) -> "Declared":
        """What a list or a mapping holds."""
        return Declared.of(get_args(self.types[0])[-1])

    def at(self, index: int) -> "Declared":
        """What a list holds, or a tuple at this place."""
        first = self.types[0]
        return Declared.of(get_args(first)[index]) if get_origin(first) is tuple else self.entry

    @property
    def schema(self) -> type[BaseModel] | None:
        first = self.types[0]
        return first if get_origin(first) is None and isinstance(first, type) and issubclass(first, BaseModel) else None

    @property
    def kind(self) -> Kind | None:
        return next((mark for mark in self.marks if isinstance(mark, Kind)), None)

    @property
    def least(self) -> float:
        return max(self._bounds("ge", "gt", math.inf), default=-math.inf)

    @property
    def most(self) -> float:
        return min(self._bounds("le", "lt", -math.inf), default=math.inf)

    def _bounds(self, closed: str, open_: str, inward: float) -> list[float]:
        """The bounds among its marks. An open one becomes the next number towards `inward`."""
        reached = [getattr(mark, closed) for mark in self.marks if hasattr(mark, closed)]
        return reached + [math.nextafter(getattr(mark, open_), inward) for mark in self.marks if hasattr(mark, open_)]


def split_station(path: str) -> tuple[str, list[str]]:
    """A path up to `demands`, and the station after it, if any. That name is one step, and may look like anything."""
    before, demands, station = path.partition(".demands.")
    return (f"{before}.demands", [station]) if demands else (path, [])


def steps_of(path: str) -> list[str]:
    fields, station = split_station(path)
    return [*fields.split("."), *station]


def is_index(step: str) -> bool:
    return step.isascii() and step.isdigit() and len(step) <= _LONGEST_INDEX


def without_leading_zeros(steps: list[str]) -> list[str]:
    """So that `flows.01` and `flows.1` are one path, with one hash."""
    return [str(int(step)) if is_index(step) else step for step in steps]


def number_in(model: BaseModel, path: str, other_names: tuple[str, ...] = ()) -> tuple[float | None, Declared]:
    """The number at `path`, or None where the model leaves it out, and how it is declared.

    A refusal of the first step offers `other_names` beside the model's fields.
    """
    part: Any = model
    declared, steps = Declared((type(model),)), steps_of(path)
    for depth, step in enumerate(steps):
        if isinstance(part, BaseModel):
            if step not in (fields := type(part).model_fields):
                known = dict.fromkeys([*fields, *(() if depth else other_names)])
                raise NoSuchNumber(not_dotted(path) or unknown("field", step, known))
            part, declared = getattr(part, step), Declared.of(fields[step])
        elif isinstance(part, dict):
            if step not in part:
                raise NoSuchNumber(unknown("key", step, part))
            part, declared = part[step], declared.entry
        elif isinstance(part, list | tuple):
            if not (is_index(step) and int(step) < len(part)):
                raise NoSuchNumber(no_such_entry(".".join(steps[:depth]), step, len(part), part))
            part, declared = part[int(step)], declared.at(int(step))
        else:
            raise NoSuchNumber(f"The model has nothing at {path!r}.")
    if not declared.is_number:
        raise NoSuchNumber(f"{path!r} is not a number in the model.{_a_number_within(part, path)}")
    return part, declared


def not_dotted(path: str) -> str | None:
    """Say how to write a path that came with brackets, or as a JSON pointer."""
    steps = re.findall(r"[^\[\]/.]+", path)
    if not (steps and re.search(r"[\[/]", path)):
        return None
    return f"The steps of a path are joined by dots, so write {'.'.join(steps)!r}."


def no_such_entry(path: str, step: str, length: int, entries: Any = ()) -> str:
    """Say that the list at `path` has no entry `step`, and give the number of an entry of that name."""
    named = [index for index, entry in enumerate(entries) if getattr(entry, "name", entry) == step]
    if named:
        return f"Entries go by their numbers from 0, so {step[:60]!r} is {path}.{named[0]}."
    if length == 0:
        return f"{path} has no entries in this model."
    return f"{path} has no entry {step[:60]!r}. Its entries are numbered from 0 to {length - 1}."


def _a_number_within(part: Any, path: str) -> str:
    if isinstance(part, tuple):
        return f" Its number is {path}.{len(part) - 1}."
    if isinstance(part, list) and part:
        return f" It is a list, whose first entry is {path}.0."
    names = [name for name, value in part if type(value) in (int, float)] if isinstance(part, BaseModel) else []
    return f" Within it are {', '.join(f'{path}.{name}' for name in names)}." if names else ""


def follow(data: Any, steps: list[str]) -> Any:
    """The part of a JSON value at these steps. Raises a LookupError, a TypeError or a ValueError if there is none."""
    for step in steps:
        data = data[int(step) if isinstance(data, list) else step]
    return data


def put(data: Any, path: str, value: float) -> None:
    """Set the number at `path` in a JSON value."""
    *steps, last = steps_of(path)
    holder = follow(data, steps)
    number = int(value) if value == int(value) and abs(value) < _LARGEST_WHOLE else value
    holder[int(last) if isinstance(holder, list) else last] = number
