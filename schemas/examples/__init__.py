"""Request files: the one source for OpenAPI, the workbench, the docs and the smoke tests."""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any


@dataclass(frozen=True)
class Example:
    name: str
    route: str
    title: str
    body: Any


@cache
def examples() -> list[Example]:
    """The examples in the order of index.json, which maps a file's name to its route and title."""
    folder = files(__name__)
    index = json.loads((folder / "index.json").read_text("utf-8"))
    return [
        Example(name, route, title, json.loads((folder / f"{name}.json").read_text("utf-8")))
        for name, (route, title) in index.items()
    ]
