"""Request files: the one source for OpenAPI, the workbench, the docs and the smoke tests."""

import json
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.resources import files
from typing import Any


@dataclass(frozen=True)
class Example:
    name: str
    route: str
    title: str
    text: str

    @cached_property
    def body(self) -> Any:
        return json.loads(self.text)


@cache
def examples() -> list[Example]:
    """The examples in the order of index.json, which gives each file a title. A file's folder is its route."""
    root, found = files(__name__), []
    for path, title in json.loads((root / "index.json").read_text("utf-8")).items():
        folder, _, name = path.rpartition("/")
        found.append(Example(name, f"/v1/{folder}", title, (root / f"{path}.json").read_text("utf-8")))
    return found
