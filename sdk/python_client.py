"""Finish the package that openapi-python-client wrote: `python -m sdk.python_client DOCUMENT FOLDER`.

Its classes get the released order of arguments and a default `type_`, its calls learn to read any response, and the
`Sojourn` classes are put beside them.
"""

import ast
import keyword
import re
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from sdk.document import SDK, Route, Schema, choices, read, released_versions, render, routes, schemas_of

_PLAIN_TYPES = {"string": "str", "number": "float", "integer": "int", "boolean": "bool"}


@dataclass(frozen=True)
class Keyword:
    """An argument of a method of `Sojourn`."""

    name: str
    annotation: str
    required: bool


def generated_order(schema: Schema) -> list[str]:
    """The generator puts the required fields first."""
    return sorted(schema.get("properties", {}), key=lambda name: name not in schema.get("required", []))


def lasting_order(oldest_first: list[Schema]) -> list[str]:
    """A field keeps the place that it was released with."""
    return list(dict.fromkeys(name for version in oldest_first for name in generated_order(version)))


class ModelModule:
    """The generated module of one schema, with the declaration of each field under its name in JSON."""

    def __init__(self, path: Path, name: str, schema: Schema) -> None:
        self.path, self.name, self.schema = path, name, schema
        self.source = path.read_text(encoding="utf-8")
        (model,) = (node for node in ast.parse(self.source).body if isinstance(node, ast.ClassDef))
        declared = [node for node in model.body if isinstance(node, ast.AnnAssign)]
        declared = [node for node in declared if ast.unparse(node.target) != "additional_properties"]
        self.fields = dict(zip(generated_order(schema), declared, strict=True))

    def declare_in(self, order: list[str]) -> None:
        """Write the module again, with its fields in this order."""
        declarations, after_default = [], False
        for name in order:
            field = self.fields[name]
            added_default = "" if field.value else self._default_for(name, after_default)
            after_default = after_default or bool(field.value or added_default)
            declarations.append(f"    {ast.unparse(field)}{added_default}")
        lines, generated = self.source.split("\n"), list(self.fields.values())
        lines[generated[0].lineno - 1 : generated[-1].end_lineno] = declarations
        source = _with_import("\n".join(lines), "from .._fields import required as _required")
        self.path.write_text(source, encoding="utf-8")

    def _default_for(self, name: str, after_default: bool) -> str:
        """Python lets no argument without a default follow one that has it, so there the default is to raise."""
        schema = self.schema["properties"][name]
        if "const" in schema:
            return f" = {schema['const']!r}"
        if after_default:
            return f" = _required({self.name!r}, {ast.unparse(self.fields[name].target)!r})"
        return ""

    def keywords(self) -> list[Keyword]:
        return [
            Keyword(_identifier(name), ast.unparse(field.annotation), required=field.value is None)
            for name, field in self.fields.items()
        ]


def _identifier(name: str) -> str:
    return f"{name}_" if keyword.iskeyword(name) else name


def _with_import(source: str, statement: str) -> str:
    """Add it before the first relative import. ruff sorts it in, or drops it if it is not used."""
    start = source.index("\nfrom .")
    return f"{source[:start]}\n{statement}{source[start:]}"


def _option(parameter: Schema) -> Keyword:
    types = [
        f"Literal{choice['enum']!r}" if "enum" in choice else _PLAIN_TYPES[choice["type"]]
        for choice in choices(parameter["schema"])
    ]
    return Keyword(_identifier(parameter["name"]), " | ".join([*types, "None"]), required=False)


def _model_modules(package: Path, schemas: dict[str, Schema]) -> dict[str, ModelModule]:
    imports = re.findall(r"^from \.(\w+) import (\w+)", (package / "models/__init__.py").read_text(), re.MULTILINE)
    paths = {name: package / f"models/{module}.py" for module, name in imports}
    return {name: ModelModule(paths[name], name, schema) for name, schema in schemas.items() if "properties" in schema}


def _read_any_response(path: Path, route: Route) -> None:
    """As generated, a call takes every response for JSON: also the text format, and a proxy's page."""
    source = path.read_text(encoding="utf-8")
    for model, reading in {
        route.answer: f"answer_in(response, {route.answer})",
        "Problem": "problem_in(response)",
    }.items():
        source, found = re.subn(rf"\b{model}\.from_dict\(response\.json\(\)\)", reading, source)
        if not found:
            raise ValueError(f"{path} does not read {model} as expected. Has the generator changed?")
    path.write_text(_with_import(source, "from ..._responses import answer_in, problem_in"), encoding="utf-8")


def _write_methods(package: Path, document: Schema, models: dict[str, ModelModule]) -> None:
    """Fill the templates in python/."""
    all_routes = routes(document)
    values = {
        "routes": all_routes,
        "keywords": {route.name: _keywords(route, models) for route in all_routes},
        "names": re.findall(r'^ +"(\w+)",', (package / "models/__init__.py").read_text(), re.MULTILINE),
        "text_formats": [format for format in schemas_of(document)["Format"]["enum"] if format != "json"],
    }
    for template in (SDK / "python").glob("*.py.jinja"):
        (package / template.stem).write_text(render(f"python/{template.name}", **values), encoding="utf-8")


def _keywords(route: Route, models: dict[str, ModelModule]) -> list[Keyword]:
    return [_option(option) for option in route.options] if route.takes_file else models[route.request].keywords()


def finish(document: Schema, project: Path) -> None:
    package = project / "sojourn_client"
    models = _model_modules(package, schemas_of(document))
    for name, model in models.items():
        model.declare_in(lasting_order([*released_versions(name), model.schema]))
    for route in routes(document):
        _read_any_response(package / f"api/solve/{route.name}.py", route)
    for module in (SDK / "python").glob("*.py"):
        shutil.copy(module, package)
    shutil.copy(SDK / "python/README.md", project)
    _write_methods(package, document, models)


if __name__ == "__main__":
    finish(read(Path(sys.argv[1])), Path(sys.argv[2]))
