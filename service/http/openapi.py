"""The OpenAPI document, from the table of routes. `python -m service.http.openapi` prints it."""

import json
from importlib.metadata import version
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from schemas.examples import examples
from schemas.problem import Problem
from schemas.traces import TraceRows
from service import problems
from service.routes import MEDIA_TYPES, ROUTES, Route

_DESCRIPTION = (
    "Exact answers for queueing models: loss, queue lengths and delays as whole distributions. "
    "Times are in any one unit, and rates are per that unit. Or write every time and rate with its unit, as in "
    '"350ms" and "50/s"; the answer is then in seconds. Bit rates, sizes and probabilities take units too. '
    "A body is read as JSON whatever its content type, and a trace by its content."
)
_PROBLEMS = {
    "400": "The body is not JSON (`invalid_json`).",
    "401": "An API key is configured, and missing or wrong (`unauthorized`).",
    "408": "The body did not arrive in time (`timeout`).",
    "413": "The body is too long (`too_large`).",
    "415": "The body is packed, and not in gzip (`invalid_json`).",
    "422": "The model has no answer: `invalid_model`, `too_large`, `unstable`, `unsupported_model`, "
    "`unreachable_target` or `inaccurate`.",
    "503": "The replica has no room for the request now (`overloaded`); see `Retry-After`.",
    "504": "The solve was stopped at the time limit (`timeout`).",
}
_ROWS = {
    "summary": "A few packets, with their times in seconds",
    "value": {"times": [0, 0.1, 0.15, 0.7, 0.72, 1.4], "bytes": [1500, 64, 1500, 576, 1500, 64]},
}


class _ForGenerators(GenerateJsonSchema):
    """Fields keep their order and get no titles, from which generators would make clashing names."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def sort(self, value: dict[str, Any], parent_key: str | None = None) -> dict[str, Any]:
        return value


def _reference(name: str) -> dict[str, str]:
    return {"$ref": f"#/components/schemas/{name}"}


def _problem(description: str) -> dict[str, Any]:
    return {"description": description, "content": {problems.MEDIA_TYPE: {"schema": _reference("Problem")}}}


def _bodies(route: Route) -> dict[str, Any]:
    if route.takes_file:
        return {
            "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
            "application/json": {"schema": _reference(TraceRows.__name__), "examples": {"rows": _ROWS}},
        }
    samples = {
        item.name: {"summary": item.title, "value": item.body} for item in examples() if item.route == route.path
    }
    return {"application/json": {"schema": _reference(route.request.__name__), "examples": samples}}


def _options(route: Route, schemas: dict[str, Any]) -> list[dict[str, Any]]:
    """The fields of the request, if they go in the query. There an option is left out, and never null."""
    if not route.takes_file:
        return []
    parameters = []
    for name, field in schemas[route.request.__name__]["properties"].items():
        schema = {key: value for key, value in field.items() if key != "description"}
        if choices := [each for each in schema.get("anyOf", []) if each != {"type": "null"}]:
            schema = choices[0] if len(choices) == 1 else {"anyOf": choices}
        parameters.append({"name": name, "in": "query", "description": field["description"], "schema": schema})
    return parameters


def _operation(route: Route, schemas: dict[str, Any]) -> dict[str, Any]:
    content = {kind.partition(";")[0]: {"schema": {"type": "string"}} for kind in MEDIA_TYPES.values()}
    headers = {
        "ETag": "A digest of the answer. Sent back in `If-None-Match`, it gets a 304 with no body.",
        "Cache-Status": "`sojourn; hit`, `sojourn; fwd=miss`, or that and `; collapsed` for a request that shared "
        "another's solve. All have the same bytes.",
    }
    return {
        "operationId": route.name,
        "tags": ["solve"],
        "summary": route.summary,
        "description": route.request.__doc__,
        "security": [{}, {"apiKey": []}],
        "parameters": [
            *_options(route, schemas),
            {
                "name": "format",
                "in": "query",
                "description": "`text` is a summary for a terminal, `csv` a table, and `svg` a plot. It wins over "
                "`Accept`.",
                "schema": _reference("Format"),
            },
        ],
        "requestBody": {"required": True, "content": _bodies(route)},
        "responses": {
            "200": {
                "description": route.answer.__doc__,
                "headers": {
                    name: {"description": text, "schema": {"type": "string"}} for name, text in headers.items()
                },
                "content": content | {"application/json": {"schema": _reference(route.answer.__name__)}},
            },
            **{status: _problem(description) for status, description in _PROBLEMS.items()},
        },
    }


def _probe(name: str, summary: str, media_type: str, kind: str) -> dict[str, Any]:
    responses = {"200": {"description": summary, "content": {media_type: {"schema": {"type": kind}}}}}
    if name == "ready":
        responses["503"] = _problem("No worker is running, and none will start.")
    return {"get": {"operationId": name, "tags": ["probes"], "summary": summary, "responses": responses}}


def _schemas() -> dict[str, Any]:
    models: list[type[BaseModel]] = [Problem, TraceRows]
    for route in ROUTES.values():
        models += [route.request, route.answer]
    _, definitions = models_json_schema(
        [(model, "validation") for model in models],
        ref_template="#/components/schemas/{model}",
        schema_generator=_ForGenerators,
    )
    schemas: dict[str, Any] = definitions["$defs"]
    for schema in schemas.values():
        schema["properties"] = {name: _finished(name, field, schemas) for name, field in schema["properties"].items()}
    schemas["Format"] = {"type": "string", "enum": list(MEDIA_TYPES), "description": "The form of an answer."}
    return schemas


def _finished(name: str, field: dict[str, Any], schemas: dict[str, Any]) -> dict[str, Any]:
    """A field with a description, and without what would trip the generators of clients."""
    if name == "type" and "const" in field:
        field["description"] = "Says which kind of object this is."
    if "$ref" in field:
        # pydantic leaves out a description that repeats that of the object.
        field.setdefault("description", schemas[field["$ref"].rpartition("/")[2]]["description"])
    if "default" in field and field["default"] in (None, []):
        del field["default"]
    if name == "d":
        # openapi-python-client names its own dictionary `d`, and a plain list of that name overwrites it.
        return {"description": field.pop("description"), "anyOf": [field]}
    return field


def document(root: str = "") -> dict[str, Any]:
    """`root` is the path prefix under which callers reach the service."""
    schemas = _schemas()
    return {
        "openapi": "3.1.0",
        "info": {"title": "Sojourn", "version": version("sojourn"), "description": _DESCRIPTION},
        **({"servers": [{"url": root}]} if root else {}),
        "paths": {
            **{path: {"post": _operation(route, schemas)} for path, route in ROUTES.items()},
            "/healthz": _probe("health", "Whether the process answers", "application/json", "object"),
            "/readyz": _probe("ready", "Whether the replica has workers", "application/json", "object"),
            "/metrics": _probe("metrics", "Metrics for Prometheus", "text/plain", "string"),
        },
        "components": {
            "schemas": dict(sorted(schemas.items())),
            "securitySchemes": {
                "apiKey": {"type": "http", "scheme": "bearer", "description": "Needed if keys are set."}
            },
        },
    }


if __name__ == "__main__":
    print(json.dumps(document(), indent=2))
