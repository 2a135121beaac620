"""Errors, as RFC 9457 problem details."""

from typing import Literal

from pydantic import Field

from schemas.base import Output

Code = Literal[
    "invalid_json",
    "unauthorized",
    "not_found",
    "method_not_allowed",
    "too_large",
    "invalid_model",
    "unstable",
    "unsupported_model",
    "unreachable_target",
    "inaccurate",
    "internal_error",
    "overloaded",
    "timeout",
]


class FieldError(Output):
    """A field at fault."""

    pointer: str
    """A JSON Pointer into the request."""
    detail: str
    """What is wrong with it."""


class Best(Output):
    """The closest that a search came to its targets."""

    value: int | float
    """The value of what was varied."""
    measures: list[float | None]
    """The measure of each target there; null if it is infinite."""


class Problem(Output):
    """Why there is no answer."""

    title: str
    """The name of the HTTP status."""
    status: int
    """The HTTP status."""
    code: Code
    """What kind of problem this is."""
    detail: str
    """What to change."""
    type: str = "about:blank"
    """Always about:blank; `code` tells problems apart."""
    errors: list[FieldError] = Field(default_factory=list)
    """The fields at fault."""
    offered_load: float | None = None
    """With `unstable`: the offered load."""
    best: Best | None = None
    """With `unreachable_target`: the best that can be reached."""
