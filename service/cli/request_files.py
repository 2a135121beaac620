"""A request as people save it: in JSON or YAML, and with no word of its route."""

import json
import re
import warnings
from typing import Any

from service.cli.streams import STANDARD_INPUT, Failure
from service.intake.json_text import decode, encoding_of, read_json
from service.intake.validation import validate
from service.problems import LONGEST_QUOTE, Refusal
from service.routes import JSON_ROUTES, Route
from service.settings import Settings

_STARTS_AS_YAML = re.compile(
    r"""(\s* \#[^\r\n]*)*+ \s*        # comments, and then
        ( --- | %YAML                # the mark of a document,
        | ["']?\w+["']?[ ]*:\s       # a key,
        | \{\s*\w+:\s )              # or in braces a key without quotes""",
    re.VERBOSE,
)
_STARTS_AS_JSON = re.compile(r"\s*[{\[/#'`]")
"""Or as the slips do that the reader of JSON can name: comments, and quotes or a code fence around the whole."""


def _too_long(settings: Settings) -> Failure:
    return Failure(f"too_large: The file is too long; the limit max_body_bytes is {settings.max_body_bytes}.")


def as_json(content: bytes, name: str, settings: Settings) -> bytes:
    """JSON is left as it is, for the service to judge."""
    rough_text = content.decode(encoding_of(content), errors="replace").lstrip("\ufeff")
    called = "Standard input" if name == STANDARD_INPUT else name
    if not rough_text.strip():
        raise Failure(f"invalid_json: {called} is empty.")
    is_yaml = name.lower().endswith((".yaml", ".yml")) or _STARTS_AS_YAML.match(rough_text)
    if not (is_yaml or _STARTS_AS_JSON.match(rough_text)):
        advice = f"For a capture or a log, run: sojourn trace {name}"
        raise Failure(f"invalid_json: {called} does not start as a request in JSON or YAML. {advice}")
    if len(content) > settings.max_body_bytes:
        raise _too_long(settings)
    return _from_yaml(decode(content), settings) if is_yaml else content


def _from_yaml(text: str, settings: Settings) -> bytes:
    """YAML 1.2, in which 1e-6 is a number and a flow named "no" keeps its name."""
    from ruamel.yaml import YAML
    from ruamel.yaml.error import YAMLError

    body = bytearray()
    try:
        with warnings.catch_warnings(action="ignore"):
            request = YAML(typ="safe", pure=True).load(text)
        # Aliases can make a short file stand for a huge one, so it is written out piece by piece.
        for piece in json.JSONEncoder(default=str, allow_nan=False).iterencode(request):
            body += piece.encode()
            if len(body) > settings.max_body_bytes:
                raise _too_long(settings)
        json.loads(body, object_hook=_refuse_stray_keys)
    except (YAMLError, ValueError, TypeError, LookupError, RecursionError) as error:
        raise Failure(f"invalid_json: The file is not valid YAML{_place_and_cause(error, text)}") from None
    return bytes(body)


def _refuse_stray_keys(fields: dict[str, Any]) -> None:
    """In braces, YAML takes `type:poisson`, and the end of `rate: 1,200/h`, for a key with no value."""
    for key in (key[:LONGEST_QUOTE] for key, value in fields.items() if value is None):
        if ":" in key:
            raise Failure(f"invalid_json: YAML needs a space after the colon in {key!r}.")
        if key[:1].isdigit():
            advice = "Write numbers with a decimal point and no thousands separator, and lists in [brackets]."
            raise Failure(f"invalid_json: In YAML, the comma before {key!r} ends a value. {advice}")


def _place_and_cause(error: Exception, text: str) -> str:
    from ruamel.yaml.error import MarkedYAMLError

    if not (isinstance(error, MarkedYAMLError) and error.problem_mark):
        return f": {error}."
    line, column = error.problem_mark.line + 1, error.problem_mark.column + 1
    cause = error.problem
    if cause.startswith("but "):
        cause = f"{error.context}, {cause}"
    lines_so_far = text.splitlines()[:line]
    unseen = any(re.search("[\t\xa0]", each) for each in lines_so_far[-2:])
    advice = " There is a tab or a no-break space nearby, and YAML needs plain spaces." if unseen else ""
    return f" at line {line}, column {column}: {cause}.{advice}"


def route_for(body: bytes, settings: Settings) -> Route:
    """Of the routes that know most of the request's fields, the first that finds the fewest faults in them."""
    request = read_json(body, settings.max_nesting)
    fields = request if isinstance(request, dict) else {}
    known = {route: fields.keys() & route.request.model_fields.keys() for route in JSON_ROUTES.values()}
    most = max(map(len, known.values()))
    candidates = [route for route in known if len(known[route]) == most]
    if len(candidates) == 1 or not most:
        return candidates[0]
    return min(candidates, key=lambda route: _faults(route, fields, settings))


def _faults(route: Route, request: dict[str, Any], settings: Settings) -> int:
    """Unknown fields are left out, since they would hide the other faults. Each may be a missing one, misspelt."""
    fields = route.request.model_fields
    unknown = request.keys() - fields.keys()
    missing = [name for name in fields.keys() - request.keys() if fields[name].is_required()]
    try:
        validate(route, {name: request[name] for name in request if name in fields}, settings)
    except Refusal as error:
        return len(error.problem.errors) - min(len(unknown), len(missing))
    return 0
