"""What both clients need to know of an OpenAPI document, and of those that were released before it."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

SDK = Path(__file__).parent
Schema = dict[str, Any]


@dataclass(frozen=True)
class Route:
    """`request` and `answer` name schemas. If the route `takes_file`, its `options` go in the query.

    If the answer holds the `result` of a model, `results` names its schema for each key that a model can have.
    """

    name: str
    path: str
    summary: str
    request: str
    answer: str
    takes_file: bool
    options: list[Schema]
    results: dict[str, str]


def read(path: Path) -> Schema:
    document: Schema = json.loads(path.read_text(encoding="utf-8"))
    return document


def schemas_of(document: Schema) -> dict[str, Schema]:
    schemas: dict[str, Schema] = document["components"]["schemas"]
    return schemas


@cache
def _releases() -> list[dict[str, Schema]]:
    return [schemas_of(read(path)) for path in sorted(SDK.parent.glob("tests/released/*/openapi.json"))]


def released_versions(name: str) -> list[Schema]:
    """An object's schema in each release that has it. Fields are only ever added, so the oldest comes first."""
    versions = [release[name] for release in _releases() if name in release]
    return sorted(versions, key=lambda schema: len(schema["properties"]))


def choices(schema: Schema) -> list[Schema]:
    return list(schema.get("anyOf", [schema]))


def _name(schema: Schema) -> str:
    """The name of the schema that this one refers to, if it does."""
    return str(schema.get("$ref", "")).rpartition("/")[2]


def _json_schema(message: Schema) -> str:
    return _name(message["content"]["application/json"]["schema"])


def _results(request: Schema, answers: dict[str, str]) -> dict[str, str]:
    """For each field that holds a model, what that model's own route answers."""
    results = {}
    for key, field in request["properties"].items():
        for name in map(_name, choices(field)):
            if name in answers:
                results[key] = answers[name]
    return results


def routes(document: Schema) -> list[Route]:
    schemas = schemas_of(document)
    posts = {path: methods["post"] for path, methods in document["paths"].items() if "post" in methods}
    answers = {_json_schema(post["requestBody"]): _json_schema(post["responses"]["200"]) for post in posts.values()}

    def route(path: str, post: Schema) -> Route:
        request = _json_schema(post["requestBody"])
        answer = answers[request]
        return Route(
            name=post["operationId"],
            path=path,
            summary=post["summary"],
            request=request,
            answer=answer,
            takes_file="application/octet-stream" in post["requestBody"]["content"],
            options=[parameter for parameter in post["parameters"] if parameter["name"] != "format"],
            results=_results(schemas[request], answers) if "result" in schemas[answer]["properties"] else {},
        )

    return [route(path, post) for path, post in posts.items()]


def render(template: str, **values: Any) -> str:
    """Fill a template in this folder."""
    environment = Environment(
        loader=FileSystemLoader(SDK),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template(template).render(values)
