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
_ERRORS_IN_DETAIL = 3
_LONGEST_WHOLE = 10**18
_STATUS = {
    "invalid_json": 400,
    "unauthorized": 401,
    "not_found": 404,
    "method_not_allowed": 405,
    "internal_error": 500,
    "overloaded": 503,
    "timeout": 504,
}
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
    status = status or _STATUS.get(code, 422)
    if pointer is not None:
        more["errors"] = [{"pointer": pointer, "detail": detail}]
    return Refusal(Problem(title=HTTPStatus(status).phrase, status=status, code=code, detail=detail, **more))


def faults(found: list[tuple[str, str]]) -> Refusal:
    """Refuse a model, given the pointer to each fault and the words for it."""
    detail = " ".join(f"{pointer}: {words}" if pointer else words for pointer, words in found[:_ERRORS_IN_DETAIL])
    errors = [{"pointer": pointer, "detail": words} for pointer, words in found[:MOST_ERRORS]]
    return refusal("invalid_model", detail, errors=errors)


def invalid(error: ValidationError, data: Any, remarks: dict[str, str] | None = None) -> Refusal:
    """Turn pydantic's errors into pointers and plain words. `remarks` holds a sentence to add for some pointers."""
    found = [(_pointer(item, data), _words(item)) for item in error.errors(include_url=False)[:MOST_ERRORS]]
    return faults([(pointer, f"{words} {(remarks or {}).get(pointer, '')}".rstrip()) for pointer, words in found])


def _pointer(error: ErrorDetails, data: Any) -> str:
    """pydantic puts the tag of a union in the path, where the request has no such step."""
    pointer, tag_passed = "", False
    for key in error["loc"]:
        if isinstance(data, dict) and not tag_passed and pointer and data.get("type") == key:
            tag_passed = True
            continue
        pointer, tag_passed = pointer + pointer_to(key), False
        data = data.get(key) if isinstance(data, dict) else data[int(key)] if isinstance(data, list) else None
    if error["type"].startswith("union_tag") and isinstance(data, dict):
        return pointer + "/type"
    return pointer + str(error.get("ctx", {}).get("at", ""))


def _shown(given: object) -> str:
    """A value as the request spelled it. 1e200 is read as a whole number, whose digits nobody wrote."""
    if given is None or isinstance(given, bool):
        return json.dumps(given)
    if isinstance(given, int) and _LONGEST_WHOLE < abs(given) <= sys.float_info.max:
        return repr(float(given))
    return repr(given)[:60]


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
            bound = {"ge": "at least", "le": "at most", "gt": "more than", "lt": "under"}[name := next(iter(context))]
            return f"This must be {bound} {context[name]:.15g}, not {shown}."
    return error["msg"].replace(" after validation", "") + "."
