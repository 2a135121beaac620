"""Where the numbers of a request are, and of what kind, as read from the annotations of its schema."""

from dataclasses import dataclass, field
from functools import cache, cached_property
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel

from schemas.base import Input
from schemas.kinds import IN_PACKETS, Clock, Kind


@dataclass(frozen=True)
class Number:
    """A number with no `kind` takes no unit."""

    kind: Kind | None


@dataclass(frozen=True)
class Many:
    """A list, or an object with keys of the caller's choice."""

    each: "Shape"


@dataclass(frozen=True)
class Row:
    """A list in which each place has a meaning of its own, such as [from, to, rate]."""

    places: tuple["Shape", ...]


@dataclass(frozen=True)
class Tagged:
    """One of several objects, told apart by `type`."""

    parts: dict[str, "Part"] = field(hash=False)


@dataclass(frozen=True)
class Part:
    """An object with known fields. They are looked up late, since a law may hold laws."""

    schema: type[BaseModel]

    @cached_property
    def fields(self) -> dict[str, "Shape"]:
        return {name: _shape(info.annotation, info.metadata) for name, info in self.schema.model_fields.items()}

    @cached_property
    def in_packets(self) -> set[str]:
        """The fields in which a bit rate counts packets of this object's `bytes` and `weights`."""
        return {name for name, info in self.schema.model_fields.items() if IN_PACKETS in info.metadata}

    @cached_property
    def has_bit_rate(self) -> bool:
        """Bits a second fix the unit of time, even where a sweep leaves the field out."""
        return Number(Kind.BIT_RATE) in self.fields.values()

    def clock(self, data: dict[str, Any]) -> Clock | None:
        return self.schema.clock(data) if issubclass(self.schema, Input) else None


Shape = Number | Many | Row | Tagged | Part | None
"""None stands for what holds no numbers to read: names, flags, and the bodies in a batch."""


@cache
def part_of(schema: type[BaseModel]) -> Part:
    return Part(schema)


def chosen(shape: Shape, data: Any) -> Shape:
    """The member of a union that `data` says it is."""
    if not isinstance(shape, Tagged):
        return shape
    tag = data.get("type") if isinstance(data, dict) else None
    return shape.parts.get(tag) if isinstance(tag, str) else None


def _shape(annotation: Any, marks: list[Any]) -> Shape:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _shape(arguments[0], [*marks, *arguments[1:]])
    if origin in (Union, UnionType):
        return _union([_shape(member, marks) for member in arguments if member is not NoneType])
    if origin in (list, dict):
        return Many(each) if (each := _shape(arguments[-1], [])) else None
    if origin is tuple:
        return Row(tuple(_shape(place, []) for place in arguments))
    if annotation in (int, float):
        return Number(next((mark for mark in marks if isinstance(mark, Kind)), None))
    return part_of(annotation) if isinstance(annotation, type) and issubclass(annotation, BaseModel) else None


def _union(members: list[Shape]) -> Shape:
    if len(set(members)) == 1:
        return members[0]
    parts = [member for member in members if isinstance(member, Part)]
    tags = {get_args(part.schema.model_fields["type"].annotation)[0]: part for part in parts}
    return Tagged(tags) if tags else None
