"""Walk a request beside its schema, turn strings into numbers, and refuse what would leave a unit in doubt."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from pydantic import BaseModel

from schemas.base import pointer_to
from schemas.figures import kind_of_argument, kind_of_figure
from schemas.kinds import Kind
from schemas.planning.requests import OnModel
from service.intake.units.packets import Packets
from service.intake.units.places import TIMED, Context, Place, enter, enter_field, find, known_kind, wanted_at
from service.intake.units.shapes import Many, Number, Part, Row, Shape, chosen, part_of
from service.intake.units.spelling import Unreadable, is_number_in_quotes, quantity
from service.problems import MOST_ERRORS, faults

_KEPT = "keep_bit_rates"
_SHOWN = 60
"""How much of a string a refusal repeats."""


@dataclass(frozen=True)
class Reading:
    data: Any
    """The request in plain numbers. The one that was given is left as it was."""
    written: dict[str, str]
    """For the pointer of each number that was put in, a sentence that says where it came from."""
    model: dict[str, Any]
    """The model in `data`: all of it, but for a sweep or a dimensioning."""
    shape: Shape
    """The shape of that model."""
    in_seconds: bool
    """Whether the times of the answer are known to be seconds."""
    varied: Kind | None
    """The kind of what `vary` names, if its unit is known."""


@dataclass
class _Spellings:
    """The pointers to some numbers that share a scale, by whether they say what it is."""

    with_unit: list[str] = field(default_factory=list)
    bare: list[str] = field(default_factory=list)

    def add(self, value: Any, pointer: str) -> None:
        """0 is the same in every unit."""
        pointers = self.with_unit if isinstance(value, str) else self.bare
        if value != 0 and len(pointers) < MOST_ERRORS:
            pointers.append(pointer)

    @property
    def in_doubt(self) -> list[str]:
        return self.bare if self.with_unit else []


def read_units(schema: type[BaseModel], data: Any) -> Reading:
    """`data` is JSON that is yet to be validated. What does not fit `schema` is left for validation to refuse."""
    shape: Shape = part_of(schema)
    key = _model_key(schema, data)
    model = data[key] if key else data if isinstance(data, dict) else {}
    model_shape = part_of(schema).fields[key] if key else shape
    context = Context((isinstance(model_shape, Part) and model_shape.clock(model)) or "time")
    vary = data.get("vary") if key else None
    varied = find(vary, model_shape, model, context, pointer_to(key)) if key and isinstance(vary, str) else None

    reader = _Reader(varied)
    plain = reader.read(shape, data, context, "")
    if found := reader.errors or reader.doubts():
        raise faults(found)
    if key and reader.from_bits and _KEPT in schema.model_fields:
        plain = _keeping_bit_rates(plain, key, reader.from_bits)
    seconds = reader.in_seconds or bool(reader.times.with_unit)
    return Reading(
        plain,
        reader.written,
        model=plain[key] if key else plain,
        shape=model_shape,
        in_seconds=seconds and context.clock == "time",
        varied=known_kind(varied, seconds) if varied else None,
    )


def _keeping_bit_rates(data: dict[str, Any], key: str, pointers: list[str]) -> dict[str, Any]:
    """A rate that was written in bits keeps its bits while a sweep or a search changes the sizes of its packets."""
    paths = [pointer.removeprefix(f"/{key}/").replace("/", ".") for pointer in pointers]
    listed = [] if data.get(_KEPT) is None else data[_KEPT]
    return data | {_KEPT: listed + paths} if isinstance(listed, list) else data


def _model_key(schema: type[BaseModel], data: Any) -> str | None:
    if not (issubclass(schema, OnModel) and isinstance(data, dict)):
        return None
    return next((key for key in OnModel.model_fields if isinstance(data.get(key), dict)), None)


def _rounded(value: Fraction) -> int | float:
    """The one rounding, to what the same number would give if it were typed in full."""
    try:
        nearest = value.numerator / value.denominator
    except OverflowError:
        raise Unreadable("is out of range.") from None
    return int(nearest) if nearest.is_integer() else nearest


class _Reader:
    """One walk over one request."""

    def __init__(self, varied: Place | None) -> None:
        self.varied = varied
        self.errors: list[tuple[str, str]] = []
        self.written: dict[str, str] = {}
        self.from_bits: list[str] = []
        self.in_seconds = False
        self.times = _Spellings()
        self.weights: dict[str, _Spellings] = defaultdict(_Spellings)

    def read(self, shape: Shape, data: Any, context: Context, pointer: str) -> Any:
        shape = chosen(shape, data)
        if len(self.errors) >= MOST_ERRORS:
            return data
        if isinstance(shape, Number) and type(data) in (int, float, str):
            return self._number(self._place(shape, context, pointer), data, pointer)
        if isinstance(shape, Many) and isinstance(data, list):
            return self._list(shape.each, data, context, pointer)
        if isinstance(shape, Many) and isinstance(data, dict):
            return {
                key: self.read(shape.each, item, context, pointer + pointer_to(key[:_SHOWN]))
                for key, item in data.items()
            }
        if isinstance(shape, Row) and isinstance(data, list) and len(data) == len(shape.places):
            return [
                self.read(place, item, context, f"{pointer}/{index}") if place else item
                for index, (place, item) in enumerate(zip(shape.places, data, strict=True))
            ]
        if isinstance(shape, Part) and isinstance(data, dict):
            return self._object(shape, data, enter(shape, data, context), pointer)
        return data

    def doubts(self) -> list[tuple[str, str]]:
        """The bare numbers whose scale is in doubt, now that all is read."""
        found = [
            (
                pointer,
                f"This number has no unit, but {self.times.with_unit[0]} has one, so it is ambiguous. Give a unit to "
                'every time and rate, as in "20s" or "0.5/s", or to none.',
            )
            for pointer in ([] if self.in_seconds else self.times.in_doubt)
        ]
        return found + [
            (pointer, f"This weight is ambiguous beside the percentage at {group.with_unit[0]}. Write all in one way.")
            for group in self.weights.values()
            for pointer in group.in_doubt
        ]

    def _object(self, part: Part, data: dict[str, Any], context: Context, pointer: str) -> dict[str, Any]:
        self.in_seconds |= part.in_seconds
        return data | {
            name: self.read(shape, item, enter_field(part, name, data, context, pointer), f"{pointer}/{name}")
            for name, item in data.items()
            if (shape := part.fields.get(name))
        }

    def _list(self, each: Shape, items: list[Any], context: Context, pointer: str) -> list[Any]:
        if isinstance(each, Number) and str not in set(map(type, items)):
            # A list of plain numbers may be millions long, and its first that is not 0 speaks for all.
            if (first := next(filter(None, items), None)) is not None:
                self.read(each, first, context, f"{pointer}/{items.index(first)}")
            return items
        return [self.read(each, item, context, f"{pointer}/{index}") for index, item in enumerate(items)]

    def _place(self, number: Number, context: Context, pointer: str) -> Place:
        """Targets and swept values take their kind from what they refer to."""
        match number.kind:
            case Kind.OF_MEASURE:
                return Place(kind_of_figure(context.measure), context, pointer)
            case Kind.AT_MEASURE:
                return Place(kind_of_argument(context.measure), context, pointer)
            case Kind.OF_VARIED:
                return self.varied or Place(None, context, pointer)
        return Place(number.kind, context, pointer)

    def _number(self, place: Place, given: float | str, pointer: str) -> float | str:
        self._note_spelling(place, given, pointer)
        if not isinstance(given, str):
            return given
        try:
            number = _rounded(self._value(place, given))
        except Unreadable as cause:
            self.errors.append((pointer, f"{given[:_SHOWN]!r} {cause}"))
            return given
        self.written[pointer] = f"{given[:_SHOWN]!r} comes to {number:.15g}."
        return number

    def _note_spelling(self, place: Place, given: float | str, pointer: str) -> None:
        if place.kind is Kind.WEIGHT:
            # Weights share a scale along the innermost list that they are in.
            self.weights[re.sub(r"/[0-9]+(?=[^0-9]*$)", "", place.pointer)].add(given, pointer)
        # The bare entries of a matrix are per second.
        elif place.context.clock == "time" and (
            place.kind in TIMED or (place.kind is Kind.MATRIX_ENTRY and isinstance(given, str))
        ):
            self.times.add(given, pointer)

    def _value(self, place: Place, text: str) -> Fraction:
        wanted = wanted_at(place)
        if wanted is None or (wanted in TIMED and place.context.clock != "time"):
            raise Unreadable(self._why_no_unit(place, text))
        read = quantity(text, wanted)
        if place.kind is Kind.SHARE and read.value > 1:
            raise Unreadable("is more than 100%, which no probability is.")
        if wanted is Kind.ARRIVAL_RATE and read.kind is Kind.BIT_RATE:
            assert place.context.packets
            if place is not self.varied:
                self.from_bits.append(place.pointer)
            return read.value / self._mean_bits(place.context.packets)
        return read.value

    def _mean_bits(self, packets: Packets) -> Fraction:
        if packets.mean_bits is None:
            raise Unreadable(
                f"becomes packets by their mean size, so {packets.pointer}/bytes must list sizes of at least 1 byte, "
                "and any weights must be one for each size and not all 0."
            )
        return packets.mean_bits

    def _why_no_unit(self, place: Place, text: str) -> str:
        if is_number_in_quotes(text):
            comma = ", with a point and not a decimal comma or a thousands separator" if "," in text else ""
            return f"is text. Write the number without quotes{comma}."
        if place.kind is not None:
            return f"cannot stand here: this model counts time in {place.context.clock}. Write a plain number."
        if name := place.context.measure:
            return f"does not suit the measure {name[:_SHOWN]!r}. Check that name, or write a plain number."
        if place is self.varied:
            return "does not suit what `vary` names. Check that name, or write a plain number."
        if place.pointer.endswith("/capacity"):
            return "cannot stand here: a capacity counts customers. For a buffer in bytes, use /v1/port."
        return "cannot stand here: this is a plain number, with no unit."
