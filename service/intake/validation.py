"""From JSON to a request, and the hash that names it."""

import hashlib
from typing import Any

from pydantic import BaseModel, ValidationError

from service.intake.limits import check_limits
from service.intake.units import read_units
from service.problems import invalid
from service.routes import Route
from service.settings import Settings


def validate(route: Route, data: Any, settings: Settings) -> BaseModel:
    """The schemas take only numbers, so a request that passes as it is has no units, and pays nothing for them."""
    check_limits(data, settings)
    try:
        return route.request.model_validate(data)
    except ValidationError as error:
        reading = read_units(route.request, data)
        if not reading.written:
            raise invalid(error, data) from None
    check_limits(reading.data, settings)
    try:
        return route.request.model_validate(reading.data)
    except ValidationError as error:
        raise invalid(error, reading.data, reading.written) from None


def model_hash(path: str, request: BaseModel) -> str:
    """A validated request has its keys in order, its defaults filled in, and one spelling of each number."""
    return hashlib.sha256(path.encode() + request.__pydantic_serializer__.to_json(request)).hexdigest()
