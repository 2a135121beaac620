"""A request as people save it: in JSON or YAML, and with no word of its route."""

import json
import re
from contextlib import suppress
from typing import Any

from service.cli.terminal import Failure
from service.intake.json_text import decode, read_json
from service.intake.validation import validate
from service.problems import Refusal
from service.routes import JSON_ROUTES, Route
from service.settings import Settings

_CAPTURE_OR_GZIP = (
    b"\xd4\xc3\xb2\xa1",
    b"\xa1\xb2\xc3\xd4",
    b"\x4d\x3c\xb2\xa1",
    b"\xa1\xb2\x3c\x4d",
    b"\n\r\r\n",
    b"\x1f\x8b",
)
_STARTS_AS_YAML = re.compile(r"(\s*#.*\n)*+\s*(---|%YAML|[\"']?\w+[\"']?:\s)")


def _too_long(settings: Settings) -> Failure:
    return Failure(f"too_large: The file is too long; the limit max_body_bytes is {settings.max_body_bytes}.")


def as_json(content: bytes, name: str, settings: Settings) -> bytes:
    """JSON is left as it is, for the service to judge."""
    if content.startswith(_CAPTURE_OR_GZIP):
        raise Failure(f"{name} is a capture or a packed file, and no request. For a trace, run: sojourn trace {name}")
    if len(content) > settings.max_body_bytes:
        raise _too_long(settings)
    text = decode(content)
    is_yaml = name.lower().endswith((".yaml", ".yml")) or _STARTS_AS_YAML.match(text)
    return _from_yaml(text, settings) if is_yaml else content


def _from_yaml(text: str, settings: Settings) -> bytes:
    """YAML 1.2, in which 1e-6 is a number and a flow named "no" keeps its name."""
    from ruamel.yaml import YAML
    from ruamel.yaml.error import YAMLError

    body = bytearray()
    try:
        # Aliases can make a short file stand for a huge one, so it is written out piece by piece.
        for piece in json.JSONEncoder(default=str, allow_nan=False).iterencode(YAML(typ="safe", pure=True).load(text)):
            body += piece.encode()
            if len(body) > settings.max_body_bytes:
                raise _too_long(settings)
    except (YAMLError, ValueError, TypeError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f" at line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        raise Failure(f"invalid_json: The file is not valid YAML{where}: {getattr(error, 'problem', error)}.") from None
    return bytes(body)


def _misfit(route: Route, request: dict[str, Any]) -> int:
    """How many of the request's fields the route does not know, or how many that it needs are missing.

    A misspelt field is both, and counts once.
    """
    fields = route.request.model_fields
    missing = sum(fields[name].is_required() for name in fields.keys() - request.keys())
    return max(len(request.keys() - fields.keys()), missing)


def route_for(body: bytes, settings: Settings) -> Route:
    """The route whose fields fit best. In a tie it is the first that takes the request, or else the first."""
    request = read_json(body, settings.max_nesting)
    request = request if isinstance(request, dict) else {}
    known = [route for route in JSON_ROUTES.values() if request.keys() & route.request.model_fields.keys()]
    least = min((_misfit(route, request) for route in known), default=0)
    tied = [route for route in known if _misfit(route, request) == least] or [JSON_ROUTES["/v1/queue"]]
    for route in tied if len(tied) > 1 else ():
        with suppress(Refusal):
            validate(route, request, settings)
            return route
    return tied[0]
