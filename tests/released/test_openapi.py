"""The routes, fields and error codes of each released openapi.json are still there."""

import json
import operator

import pytest

from tests.processes import ROOT
from tests.released import RELEASES

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
# For each bound, how a new value must compare with the released one.
NO_TIGHTER = {
    **dict.fromkeys(("minimum", "exclusiveMinimum", "minItems", "minLength", "minProperties"), operator.le),
    **dict.fromkeys(("maximum", "exclusiveMaximum", "maxItems", "maxLength"), operator.ge),
}


class Comparison:
    """Finds what a released document allows and the current one does not."""

    def __init__(self, then, now):
        self.then, self.now, self.entered = then, now, set()

    @staticmethod
    def alternatives(document, schema):
        if "$ref" in schema:
            return Comparison.alternatives(document, document["components"]["schemas"][schema["$ref"].split("/")[-1]])
        if choices := schema.get("anyOf") or schema.get("oneOf"):
            return [each for choice in choices for each in Comparison.alternatives(document, choice)]
        return [schema]

    def losses(self, then, now, path):
        """Each released alternative needs a current one that takes all of it."""
        pair = (json.dumps(then), json.dumps(now))
        if pair in self.entered:  # A law may hold laws.
            return []
        self.entered.add(pair)
        candidates = self.alternatives(self.now, now)
        return [
            loss
            for old in self.alternatives(self.then, then)
            for loss in min(
                (list(self.losses_of_one(old, new, path)) for new in candidates if kind(new) == kind(old)),
                key=len,
                default=[f"{path} is no longer {kind(old)}"],
            )
        ]

    def losses_of_one(self, then, now, path):
        for bound, holds in NO_TIGHTER.items():
            if bound in now and not (bound in then and holds(now[bound], then[bound])):
                yield f"{path} has a tighter {bound}"
        if "enum" in now and not set(then.get("enum", [None])) <= set(now["enum"]):
            yield f"{path} has lost a value"
        if set(now.get("required", [])) - set(then.get("required", [])):
            yield f"{path} needs a new field"
        for key in ("items", "additionalProperties"):
            if isinstance(then.get(key), dict):
                yield from self.losses(then[key], now[key], f"{path}.*")
        for name, field in then.get("properties", {}).items():
            if (current := now["properties"].get(name)) is None:
                yield f"{path}.{name} is gone"
                continue
            if "default" in field and current.get("default") != field["default"]:
                yield f"{path}.{name} has another default"
            yield from self.losses(field, current, f"{path}.{name}")

    def of_operation(self, then, now, path):
        assert now["operationId"] == then["operationId"]
        parameters = {parameter["name"]: parameter for parameter in now.get("parameters", [])}
        for parameter in then.get("parameters", []):
            yield from self.losses(parameter["schema"], parameters[parameter["name"]]["schema"], f"{path}?")
        messages = [(then.get("requestBody", {}), now.get("requestBody"))]
        messages += [(response, now["responses"][status]) for status, response in then["responses"].items()]
        for old, new in messages:
            yield from (f"{path} has lost {name}" for name in old.get("headers", {}) if name not in new["headers"])
            for media_type, content in old.get("content", {}).items():
                yield from self.losses(content["schema"], new["content"][media_type]["schema"], path)

    def of_documents(self):
        return [
            loss
            for path, methods in self.then["paths"].items()
            for method, operation in methods.items()
            for loss in self.of_operation(operation, self.now["paths"][path][method], path)
        ]


def kind(schema):
    """The JSON type, and the tag of an object that is one of a union."""
    return schema.get("type"), schema.get("properties", {}).get("type", {}).get("const")


def read(folder):
    return json.loads((folder / "openapi.json").read_text())


@each_release
def test_nothing_is_taken_away(release):
    assert Comparison(read(release), read(ROOT)).of_documents() == []


@pytest.mark.parametrize(
    "damage",
    [
        lambda schemas: schemas["Count"]["properties"].pop("decay_rate"),
        lambda schemas: schemas["Problem"]["properties"]["code"]["enum"].remove("unstable"),
        lambda schemas: schemas["QueueRequest"]["required"].append("servers"),
        lambda schemas: schemas["QueueRequest"]["properties"]["servers"].update(default=2),
        lambda schemas: schemas["SumLaw"]["properties"]["components"]["items"]["oneOf"].pop(),
        lambda schemas: schemas["GammaLaw"]["properties"]["shape"].update(minimum=1),
    ],
)
def test_a_loss_is_noticed(damage):
    damaged = read(RELEASES[0])
    damage(damaged["components"]["schemas"])
    assert Comparison(read(RELEASES[0]), damaged).of_documents()
