"""Write the source of the npm package: `python -m sdk.typescript_client DOCUMENT FOLDER`.

types.mjs then turns two documents into types. The methods use the document as it is. `POST` and `Schemas` use one in
which the answers are as narrow as they were released, so that programs written on them still compile.
"""

import json
import shutil
import sys
from copy import deepcopy
from pathlib import Path

from sdk.document import SDK, Schema, choices, read, released_schemas, render, routes, schemas_of


def _json_only(document: Schema) -> Schema:
    """Without the text formats, which would make a string one of the types of every answer."""
    document = deepcopy(document)
    for route in routes(document):
        response = document["paths"][route.path]["post"]["responses"]["200"]
        response["content"] = {"application/json": response["content"]["application/json"]}
    return document


def _narrowed(field: Schema, released: Schema) -> Schema:
    """The field without the alternatives, such as null, that it has gained."""
    before = {choice.get("$ref", choice.get("type")): choice for choice in choices(released)}
    kept = []
    for choice in choices(field):
        if (old := before.get(choice.get("$ref", choice.get("type")))) is not None:
            kept.append(choice | {"items": _narrowed(choice["items"], old["items"])} if "items" in old else choice)
    return field | {"anyOf": kept} if "anyOf" in field else kept[0]


def _with_released_answers(document: Schema) -> Schema:
    document = deepcopy(document)
    for release in released_schemas():
        for name, released in release.items():
            is_request = released.get("additionalProperties") is False
            if "properties" in released and not is_request:
                schema = schemas_of(document)[name]
                schema["required"] = list(dict.fromkeys(schema.get("required", []) + released.get("required", [])))
                for key, field in released["properties"].items():
                    schema["properties"][key] = _narrowed(schema["properties"][key], field)
    return document


def _camel_case(name: str) -> str:
    first, *others = name.split("_")
    return first + "".join(map(str.capitalize, others))


def write(document: Schema, project: Path) -> None:
    shutil.copytree(SDK / "typescript", project, ignore=shutil.ignore_patterns("*.jinja"), dirs_exist_ok=True)
    document = _json_only(document)
    files = {
        "package.json": read(project / "package.json") | {"version": document["info"]["version"]},
        "models.openapi.json": document,
        "schema.openapi.json": _with_released_answers(document),
    }
    for name, content in files.items():
        (project / name).write_text(json.dumps(content, indent=2) + "\n")
    source = render(
        "typescript/routes.ts.jinja", routes=routes(document), schemas=schemas_of(document), camel_case=_camel_case
    )
    (project / "routes.ts").write_text(source, encoding="utf-8")


if __name__ == "__main__":
    write(read(Path(sys.argv[1])), Path(sys.argv[2]))
