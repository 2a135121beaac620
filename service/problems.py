"""The one kind of error that reaches a caller."""

import json
import sys
from http import HTTPStatus
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from schemas.base import LARGEST, SMALLEST, pointer_to, unknown
from schemas.problem import Code, Problem

MEDIA_TYPE = "application/problem+json"
MOST_ERRORS = 20
LONGEST_QUOTE = 60
"""A refusal repeats at most so many characters of a caller's name or value."""
_ERRORS_IN_DETAIL = 3
_LARGEST_WRITTEN_OUT = 10**18
_STATUS = {
    "invalid_json": 400,
    "unauthorized": 401,
    "not_found": 404,
    "method_not_allowed": 405,
    "internal_error": 500,
    "overloaded": 503,
    "timeout": 504,
}
_RELATIONS = {"ge": "at least", "le": "at most", "gt": "more than", "lt": "under"}
_HEADERS = {"overloaded": {"Retry-After": "1"}, "unauthorized": {"WWW-Authenticate": "Bearer"}}


class Refusal(Exception):
    """A request that gets a problem instead of an answer.

    It is `passing` if the same request could succeed another time or on another replica, so that no cache may keep it.
    """

    def __init__(self, problem: Problem, passing: bool = False) -> None:
        super().__init__(problem)
        self.problem = problem
        self.passing = passing or problem.status >= HTTPStatus.INTERNAL_SERVER_ERROR

    @property
    def headers(self) -> dict[str, str]:
        return _HEADERS.get(self.problem.code, {})

    def body(self) -> bytes:
        return self.problem.model_dump_json(indent=2, exclude_none=True).encode() + b"\n"

    def within(self, prefix: str) -> "Refusal":
        """The same problem, for a model that sits at `prefix` in the request."""
        errors = [error.model_copy(update={"pointer": prefix + error.pointer}) for error in self.problem.errors]
        return Refusal(self.problem.model_copy(update={"errors": errors}), self.passing)


def refusal(code: Code, detail: str, pointer: str | None = None, status: int | None = None, **more: Any) -> Refusal:
    """`status` is given only where the code has several. `more` holds further fields of the problem."""
    status = status or _STATUS.get(code, HTTPStatus.UNPROCESSABLE_ENTITY.value)
    if pointer is not None:
        more["errors"] = [{"pointer": pointer, "detail": detail}]
    return Refusal(Problem(title=HTTPStatus(status).phrase, status=status, code=code, detail=detail, **more))


def service_fault() -> Refusal:
    return refusal("internal_error", "The service hit a fault of its own. Its log has the details.")


def faults(found: list[tuple[str, str]]) -> Refusal:
    """Refuse a model, given the pointer to each fault and the words for it."""
    detail = " ".join(f"{pointer}: {words}" if pointer else words for pointer, words in found[:_ERRORS_IN_DETAIL])
    errors = [{"pointer": pointer, "detail": words} for pointer, words in found[:MOST_ERRORS]]
    return refusal("invalid_model", detail, errors=errors)


def invalid(error: ValidationError, data: Any, remarks: dict[str, str] | None = None) -> Refusal:
    """Turn pydantic's errors into pointers and plain words. `remarks` holds a sentence to add for some pointers."""
    found = []
    for item in error.errors(include_url=False)[:MOST_ERRORS]:
        pointer, words = _pointer(item, data), _words(item)
        if remarks and pointer in remarks:
            words += f" {remarks[pointer]}"
        found.append((pointer, words))
    return faults(found)


def _pointer(error: ErrorDetails, data: Any) -> str:
    """pydantic puts the tag of a union in the path, where the request has no such step."""
    pointer, tag_passed = "", False
    for key in error["loc"]:
        is_tag = bool(pointer) and not tag_passed and isinstance(data, dict) and data.get("type") == key
        if not is_tag:
            pointer, data = pointer + pointer_to(key), _member(data, key)
        tag_passed = is_tag
    if error["type"].startswith("union_tag") and isinstance(data, dict):
        return pointer + "/type"
    return pointer + str(error.get("ctx", {}).get("at", ""))


def _member(data: Any, key: str | int) -> Any:
    if isinstance(data, list):
        return data[int(key)]
    return data.get(key) if isinstance(data, dict) else None


def _shown(given: object) -> str:
    """A value as the request spelled it. 1e200 is read as a whole number, whose digits nobody wrote."""
    if given is None or isinstance(given, bool):
        return json.dumps(given)
    if isinstance(given, int) and _LARGEST_WRITTEN_OUT < abs(given) <= sys.float_info.max:
        return repr(float(given))
    return repr(given)[:LONGEST_QUOTE]


def _words(error: ErrorDetails) -> str:
    kind, given, context = error["type"], error["input"], error.get("ctx", {})
    shown = _shown(given)
    match kind:
        case "rule":
            return str(context["detail"])
        case "missing":
            return "This field is required."
        case "union_tag_invalid":
            return unknown("type", context["tag"], context["expected_tags"].replace("'", "").split(", "))
        case "literal_error":
            return unknown("value", given, context["expected"].replace("'", "").replace(" or ", ", ").split(", "))
        case "union_tag_not_found" if isinstance(given, dict):
            return 'This object needs a "type".'
        case "model_type" | "model_attributes_type" | "dict_type" | "union_tag_not_found":
            return f"A JSON object is needed here, not {shown}."
        case "int_type":
            return f"A whole number is needed here, not {shown}."
        case "float_type":
            return f"A number up to {LARGEST:g} is needed here, not {shown}."
        case "greater_than_equal" if context["ge"] == SMALLEST:
            return f"This must be positive (at least {SMALLEST:g}), not {shown}."
        case "greater_than_equal" | "less_than_equal" | "greater_than" | "less_than":
            relation, bound = next(iter(context.items()))
            return f"This must be {_RELATIONS[relation]} {bound:.15g}, not {shown}."
    return error["msg"].replace(" after validation", "") + "."
