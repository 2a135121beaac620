"""A request whose body is a file: its options come as words, from a query or a command line."""

import hashlib
import re
from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from schemas.base import Flag, pointer_to, unknown
from service.intake.legends import legend_of_file
from service.intake.units.shapes import Number, part_of
from service.intake.validation import model_hash, validate
from service.jobs import OnFile, Solve, Upload
from service.packed import Packed
from service.problems import LONGEST_QUOTE, faults
from service.routes import Route
from service.settings import Settings

_FLAGS = {"": True, "true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}
_NUMBER = re.compile(r"[+-]?([0-9]{1,40}\.?[0-9]{0,40}|\.[0-9]{1,40})([eE][+-]?[0-9]{1,2})?")
_LOST_PLUS = re.compile(r"(?<=[0-9][eE]) (?=[0-9])|(?<=:[0-9]{2}) (?=[0-9]{2}:?[0-9]{2}$)")
"""A query reads + as a space, also in an exponent and before a time zone, where few callers think to escape it."""


def read_options(route: Route, words: Iterable[tuple[str, str]], settings: Settings) -> BaseModel:
    """This is quick, so a slip in an option is refused before a long upload."""
    fields, shapes = route.request.model_fields, part_of(route.request).fields
    data: dict[str, Any] = {}
    for key, text in words:
        pointer = pointer_to(key[:LONGEST_QUOTE])
        if key not in fields:
            raise faults([(pointer, unknown("option", key, [*fields, "format"]))])
        if key in data:
            raise faults([(pointer, "This option is given twice.")])
        if is_flag(fields[key]):
            data[key] = _FLAGS.get(text.lower(), text)
        elif not text.strip():
            raise faults([(pointer, "This option has no value.")])
        else:
            text = _LOST_PLUS.sub("+", text.strip())
            data[key] = _as_number(text) if isinstance(shapes[key], Number) else text
    return validate(route, data, settings)


def is_flag(field: FieldInfo) -> bool:
    return field.annotation in (bool, Flag | None)


def _as_number(text: str) -> float | str:
    """Any other text is left to the reader of units."""
    if not _NUMBER.fullmatch(text):
        return text
    number = float(text)
    return int(number) if number.is_integer() else number


def plan_for_file(route: Route, options: BaseModel, upload: Upload, plot: bool) -> Solve:
    assert route.operation
    options = options.model_copy(update={"plot": True}) if plot else options
    digest = hashlib.sha256(f"{model_hash(route.path, options)}{upload.digest}".encode()).hexdigest()
    request = Packed.of(OnFile(options=options, path=upload.path))
    return Solve(route.operation, request, digest, many_solves=True, legend=legend_of_file(route, options))
