"""Where a number stands in a request, and what follows from that for its unit."""

from dataclasses import dataclass, replace
from typing import Any

from schemas.base import pointer_to
from schemas.kinds import Clock, Kind
from schemas.planning.paths import steps_of
from schemas.planning.variation import FACTORS
from service.intake.units.packets import Packets
from service.intake.units.shapes import Many, Number, Part, Row, Shape, chosen

TIMED = (Kind.TIME, Kind.RATE, Kind.ARRIVAL_RATE)
"""The kinds whose numbers depend on the unit of time."""


@dataclass(frozen=True)
class Context:
    """What the objects around a number say about it."""

    clock: Clock = "time"
    """Whether its model runs in time, or counts slots or steps."""
    packets: Packets | None = None
    """Within the arrival of a flow: the packets into which a bit rate is turned."""
    measure: str = ""
    """Within a target or a measure: the path of its figure."""


@dataclass(frozen=True)
class Place:
    """Where one number of the model stands."""

    kind: Kind | None
    context: Context
    pointer: str


def enter(part: Part, data: dict[str, Any], context: Context) -> Context:
    """The context within an object."""
    if clock := part.clock(data):
        context = replace(context, clock=clock)
    if isinstance(measure := data.get("measure"), str):
        context = replace(context, measure=measure)
    return context


def enter_field(part: Part, name: str, data: dict[str, Any], context: Context, pointer: str) -> Context:
    """The context within one field of the object at `pointer`."""
    return replace(context, packets=Packets(data, pointer)) if name in part.in_packets else context


def find(path: str, shape: Shape, data: Any, context: Context, pointer: str) -> Place:
    """The number at a dotted path of a model, which may have left it out. A path that leads nowhere has no kind."""
    if path in FACTORS:
        return Place(Kind.FACTOR, context, pointer)
    for step in steps_of(path):
        key = (step.lstrip("0") or "0") if step.isdigit() else step
        shape = chosen(shape, data)
        if isinstance(shape, Part):
            data = data if isinstance(data, dict) else {}
            context = enter_field(shape, key, data, enter(shape, data, context), pointer)
            shape, data = shape.fields.get(key), data.get(key)
        elif isinstance(shape, Many):
            shape, data = shape.each, _entry(data, key)
        elif isinstance(shape, Row):
            shape, data = _entry(list(shape.places), key), None
        else:
            return Place(None, context, pointer)
        pointer += pointer_to(key)
    return Place(shape.kind if isinstance(shape, Number) else None, context, pointer)


def _entry(data: Any, key: str) -> Any:
    """An item of a list or an object, or None."""
    if isinstance(data, list):
        data = {str(index): item for index, item in enumerate(data)}
    return data.get(key) if isinstance(data, dict) else None


def wanted_at(place: Place) -> Kind | None:
    """The kind of quantity that may be written in a place."""
    match place.kind:
        case Kind.MATRIX_ENTRY:
            return Kind.RATE if place.context.clock == "time" else Kind.SHARE
        case Kind.WEIGHT | Kind.FACTOR:
            return Kind.SHARE
        case Kind.ARRIVAL_RATE if place.context.packets is None:
            return Kind.RATE
    return place.kind


def known_kind(place: Place, seconds: bool) -> Kind | None:
    """The kind of the number in a place, if its unit is known. `seconds` says whether that of time is."""
    if (kind := wanted_at(place)) not in TIMED:
        return kind
    if not seconds or place.context.clock != "time":
        return None
    return Kind.TIME if kind is Kind.TIME else Kind.RATE
