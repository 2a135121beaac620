"""Write the source of the npm package: `python -m sdk.typescript_client DOCUMENT FOLDER`.

types.mjs then turns two documents into types. The methods use the document as it is. `Schemas` and the answers of
`POST` use one in which the fields are as narrow as they were released, so that programs written on them still compile.
"""

import json
import shutil
import sys
from copy import deepcopy
from pathlib import Path

from sdk.document import SDK, Schema, read, released_versions, render, routes, schemas_of


def _json_only(document: Schema) -> Schema:
    """Without the text formats, which would make a string one of the types of every answer."""
    document = deepcopy(document)
    for route in routes(document):
        response = document["paths"][route.path]["post"]["responses"]["200"]
        response["content"] = {"application/json": response["content"]["application/json"]}
    return document


def _as_released(document: Schema) -> Schema:
    """Each field has the type that it was first released with, and one that came later is optional."""
    document = deepcopy(document)
    for name, schema in schemas_of(document).items():
        if "properties" not in schema:
            continue
        for released in reversed(released_versions(name)):
            schema["required"] = released.get("required", [])
            for key, field in released["properties"].items():
                schema["properties"][key] = field | {"description": schema["properties"][key]["description"]}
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
        "schema.openapi.json": _as_released(document),
    }
    for name, content in files.items():
        (project / name).write_text(json.dumps(content, indent=2) + "\n")
    source = render(
        "typescript/routes.ts.jinja", routes=routes(document), schemas=schemas_of(document), camel_case=_camel_case
    )
    (project / "routes.ts").write_text(source, encoding="utf-8")


if __name__ == "__main__":
    write(read(Path(sys.argv[1])), Path(sys.argv[2]))
