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
from service.problems import LONGEST_QUOTE, MOST_ERRORS, faults

_KEEP_BIT_RATES = "keep_bit_rates"
_LAST_INDEX = re.compile(r"/[0-9]+(?=[^0-9]*$)")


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
    request = part_of(schema)
    if key := _model_key(schema, data):
        return _read_question(request, data, key)
    context = _outermost_context(request, data if isinstance(data, dict) else {})
    reader = _Reader(varied=None)
    plain = reader.read_all(request, data, context)
    in_seconds = reader.knows_seconds and context.clock == "time"
    return Reading(plain, reader.written, model=plain, shape=request, in_seconds=in_seconds, varied=None)


def _model_key(schema: type[BaseModel], data: Any) -> str | None:
    """The field that holds the model of a sweep or a dimensioning."""
    if not (issubclass(schema, OnModel) and isinstance(data, dict)):
        return None
    return next((key for key in OnModel.model_fields if isinstance(data.get(key), dict)), None)


def _outermost_context(shape: Shape, model: dict[str, Any]) -> Context:
    clock = shape.clock(model) if isinstance(shape, Part) else None
    return Context(clock or "time")


def _read_question(request: Part, data: dict[str, Any], key: str) -> Reading:
    """A sweep or a dimensioning. Its values take the unit of what `vary` names in the model at `key`."""
    shape, vary = request.fields[key], data.get("vary")
    context = _outermost_context(shape, data[key])
    varied = find(vary, shape, data[key], context, pointer_to(key)) if isinstance(vary, str) else None
    reader = _Reader(varied)
    plain = reader.read_all(request, data, context)
    if reader.from_bits and _KEEP_BIT_RATES in request.fields:
        plain = _keeping_bit_rates(plain, key, reader.from_bits)
    return Reading(
        plain,
        reader.written,
        model=plain[key],
        shape=shape,
        in_seconds=reader.knows_seconds and context.clock == "time",
        varied=known_kind(varied, reader.knows_seconds) if varied else None,
    )


def _keeping_bit_rates(data: dict[str, Any], key: str, pointers: list[str]) -> dict[str, Any]:
    """A rate that was written in bits keeps its bits while a sweep or a search changes the sizes of its packets."""
    paths = [pointer.removeprefix(f"/{key}/").replace("/", ".") for pointer in pointers]
    listed = [] if data.get(_KEEP_BIT_RATES) is None else data[_KEEP_BIT_RATES]
    return data | {_KEEP_BIT_RATES: listed + paths} if isinstance(listed, list) else data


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
        """The pointers to the rates of packets that were written as bit rates."""
        self.has_bit_rate = False
        self.times = _Spellings()
        self.weights: dict[str, _Spellings] = defaultdict(_Spellings)

    @property
    def knows_seconds(self) -> bool:
        """Whether anything in the request says that its unit of time is the second."""
        return self.has_bit_rate or bool(self.times.with_unit)

    def read_all(self, request: Part, data: Any, context: Context) -> Any:
        plain = self.read(request, data, context, "")
        if found := self.errors or self._doubts():
            raise faults(found)
        return plain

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
                key: self.read(shape.each, item, context, pointer + pointer_to(key[:LONGEST_QUOTE]))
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

    def _doubts(self) -> list[tuple[str, str]]:
        """The bare numbers whose scale is in doubt, now that all is read."""
        found = []
        if self.times.in_doubt and not self.has_bit_rate:
            words = (
                f"This number has no unit, but {self.times.with_unit[0]} has one, so it is ambiguous. Give a unit to "
                'every time and rate, as in "20s" or "0.5/s", or to none.'
            )
            found += [(pointer, words) for pointer in self.times.in_doubt]
        for group in self.weights.values():
            if group.in_doubt:
                words = f"This weight is ambiguous beside the percentage at {group.with_unit[0]}. Write all in one way."
                found += [(pointer, words) for pointer in group.in_doubt]
        return found

    def _object(self, part: Part, data: dict[str, Any], context: Context, pointer: str) -> dict[str, Any]:
        self.has_bit_rate |= part.has_bit_rate
        plain = dict(data)
        for name, item in data.items():
            if shape := part.fields.get(name):
                within = enter_field(part, name, data, context, pointer)
                plain[name] = self.read(shape, item, within, f"{pointer}/{name}")
        return plain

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
            self.errors.append((pointer, f"{given[:LONGEST_QUOTE]!r} {cause}"))
            return given
        self.written[pointer] = f"{given[:LONGEST_QUOTE]!r} comes to {number:.15g}."
        return number

    def _note_spelling(self, place: Place, given: float | str, pointer: str) -> None:
        if place.kind is Kind.WEIGHT:
            # Weights share a scale along the innermost list that they are in.
            self.weights[_LAST_INDEX.sub("", place.pointer)].add(given, pointer)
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
        """Where there is no mean, the request is refused at the sizes or the weights, and any number will do here."""
        if not packets.fault:
            return packets.mean_bits
        if packets.fault not in self.errors:
            self.errors.append(packets.fault)
        return Fraction(1)

    def _why_no_unit(self, place: Place, text: str) -> str:
        if is_number_in_quotes(text):
            comma = ", with a point and not a decimal comma or a thousands separator" if "," in text else ""
            return f"is text. Write the number without quotes{comma}."
        if place.kind is not None:
            return f"cannot stand here: this model counts time in {place.context.clock}. Write a plain number."
        if name := place.context.measure:
            return f"does not suit the measure {name[:LONGEST_QUOTE]!r}. Check that name, or write a plain number."
        if place is self.varied:
            return "does not suit what `vary` names. Check that name, or write a plain number."
        if place.pointer.endswith("/capacity"):
            return "cannot stand here: a capacity counts customers. For a buffer in bytes, use /v1/port."
        return "cannot stand here: this is a plain number, with no unit."
