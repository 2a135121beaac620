"""The OpenAPI document."""

import json

from service.http.openapi import document
from tests.processes import ROOT


def test_the_committed_document_is_current(server):
    assert json.loads((ROOT / "openapi.json").read_text()) == document(), "run `make openapi`"
    assert server.http.get("/openapi.json").json() == document()


def test_every_field_is_described_and_every_route_has_an_example():
    for name, schema in document()["components"]["schemas"].items():
        assert schema["description"], name
        assert all(field.get("description") for field in schema.get("properties", {}).values()), name
    for path in document()["paths"].values():
        assert "get" in path or path["post"]["requestBody"]["content"]["application/json"]["examples"]
