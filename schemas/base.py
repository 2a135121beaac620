"""The strict base of every request, and the kinds of number that requests hold."""

import unicodedata
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)
from pydantic_core import PydanticCustomError

from schemas.kinds import Clock, Kind

LARGEST = 1e30
SMALLEST = 1e-30
NAMES_SHOWN = 8
"""Of a caller's own stations, links or states, a refusal lists so many."""

Number = Annotated[float, Field(strict=True, ge=-LARGEST, le=LARGEST)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=LARGEST)]
Positive = Annotated[float, Field(strict=True, ge=SMALLEST, le=LARGEST)]
Probability = Annotated[float, Field(strict=True, ge=0, le=1), Kind.SHARE]
Whole = Annotated[int, Field(strict=True, ge=0)]
Natural = Annotated[int, Field(strict=True, ge=1)]
Flag = Annotated[bool, Field(strict=True)]
Name = Annotated[
    str, Field(min_length=1, max_length=200), AfterValidator(lambda name: unicodedata.normalize("NFC", name))
]


def _not_in_percent(given: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """Validate a probability or a list of them, and say what one that looks like a percentage should be."""
    try:
        return validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        if first["type"] != "less_than_equal" or not 1 < first["input"] <= 100:
            raise
        detail = f"A probability is at most 1, not {first['input']:.15g}.{as_percentage(first['input'])}"
        raise broken("".join(map(pointer_to, first["loc"])), detail) from None


NOT_IN_PERCENT = WrapValidator(_not_in_percent)
FILLED = Field(min_length=1, fail_fast=True)
Weights = Annotated[list[Annotated[NonNegative, Kind.WEIGHT]], FILLED]
Probabilities = Annotated[list[Probability], FILLED, NOT_IN_PERCENT]
Matrix = Annotated[list[Annotated[list[Annotated[Number, Kind.MATRIX_ENTRY]], FILLED]], FILLED]
NonNegativeMatrix = Annotated[list[Annotated[list[Annotated[NonNegative, Kind.MATRIX_ENTRY]], FILLED]], FILLED]
ProbabilityMatrix = Annotated[list[Probabilities], FILLED]


def broken(at: str, detail: str) -> PydanticCustomError:
    """A broken rule. `at` is a JSON Pointer from the object that has the rule."""
    return PydanticCustomError("rule", "{detail}", {"at": at, "detail": detail})


def pointer_to(key: str | int) -> str:
    return "/" + str(key).replace("~", "~0").replace("/", "~1")


def as_percentage(number: float) -> str:
    """A sentence to add to a message about a share that was probably written in percent."""
    return f" For {number:.15g}%, write {number / 100:.13g}."


def unknown(kind: str, word: object, known: Iterable[str], most: int | None = None) -> str:
    """Say that `word` is not known, and list the `most` nearest of those that are."""
    text = str(word)[:60]
    nearest = sorted(known, key=lambda name: -SequenceMatcher(None, text.lower(), name).ratio())
    shown = nearest if most is None or len(nearest) <= most else [*nearest[:most], "and more"]
    return f"Unknown {kind} {text!r}. The known ones, nearest first, are: {', '.join(shown)}."


def require_shape(
    at: str, matrix: Sequence[Sequence[float]], rows: int | None = None, columns: int | None = None
) -> None:
    """`matrix` must have this shape, which defaults to square."""
    rows = len(matrix) if rows is None else rows
    columns = rows if columns is None else columns
    if len(matrix) != rows:
        raise broken(at, f"This matrix has {len(matrix)} rows, but {rows} are needed.")
    for index, row in enumerate(matrix):
        if len(row) != columns:
            detail = (
                f"Row {index} has {len(row)} entries, but the matrix must be {rows} by {columns}, with no ragged rows."
            )
            raise broken(f"{at}/{index}", detail)


def require_length(at: str, values: Sequence[object], length: int, what: str) -> None:
    if len(values) != length:
        raise broken(at, f"There are {len(values)} entries here, but {length} are needed: one for each {what}.")


def require_weights(at: str, weights: Sequence[float], length: int, what: str) -> None:
    require_length(at, weights, length, what)
    if not sum(weights) >= SMALLEST:
        raise broken(at, "The weights are all 0.")


def require_distinct(at: str, names: Sequence[str]) -> None:
    seen: set[str] = set()
    for index, name in enumerate(names):
        if name in seen:
            raise broken(f"{at}/{index}/name", f"The name {name!r} is used twice.")
        seen.add(name)


def require_no_idle_servers(discipline: str, servers: int) -> None:
    if discipline == "infinite_server" and servers != 1:
        raise broken("/servers", "An infinite_server station has a server for everyone; leave servers out.")


def require_some_capacity(data: Any, least: str) -> Any:
    """Refuse a capacity of 0 or less, which stands for no waiting room or for no limit in other tools.

    `data` is a request as it was sent, and `least` says in words what capacity it has with no waiting room.
    """
    capacity = data.get("capacity") if isinstance(data, dict) else None
    if type(capacity) in (int, float) and capacity is not None and capacity <= 0:
        raise broken(
            "/capacity",
            f"The capacity counts those in service too, so {capacity!s:.30} admits nobody. For no waiting room, set it "
            f"to {least}. For no limit, leave it out.",
        )
    return data


class Input(BaseModel):
    """A part of a request. Unknown fields are errors.

    The docstrings of parts and fields are the help in the workbench and the API reference. An optional field with
    `examples` is one that most callers give, so a new form shows it from the start.
    """

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _only_known_fields(cls, data: Any) -> Any:
        if isinstance(data, dict) and not data.keys() <= (known := cls.__pydantic_fields__.keys()):
            key = next(key for key in data if key not in known)
            raise broken(pointer_to(key[:200]), unknown("field", key, known))
        return data

    @classmethod
    def clock(cls, data: dict[str, Any]) -> Clock | None:
        """What the times in this part count, given its JSON. None leaves that to the part around it."""
        return None


class Paced(Input):
    """A law or an arrival process, which `arrival_scale` and `service_speed` can make faster.

    The fields named in `durations` then shrink, and those in `rates_per_time` grow, or are made faster in their turn.
    """

    durations: ClassVar[tuple[str, ...]] = ()
    rates_per_time: ClassVar[tuple[str, ...]] = ()

    def faster(self, factor: float) -> Self:
        durations = {name: scaled(getattr(self, name), 1 / factor) for name in self.durations}
        rates = {name: scaled(getattr(self, name), factor) for name in self.rates_per_time}
        return self.model_copy(update=durations | rates)


def scaled(value: Any, factor: float) -> Any:
    if isinstance(value, list):
        return [scaled(item, factor) for item in value]
    if isinstance(value, Paced):
        return value.faster(factor)
    return None if value is None else value * factor


class Output(BaseModel):
    """A part of an answer. Fields that were not asked for are left out.

    A field that is added to a released answer needs a default, even if it is always given. Programs that build such
    an answer with a generated client would otherwise break.
    """

    model_config = ConfigDict(use_attribute_docstrings=True, allow_inf_nan=False)
