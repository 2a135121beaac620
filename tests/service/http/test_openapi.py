"""The OpenAPI document, and the clients generated from it."""

import json
import sys

import pytest

from service.http.openapi import document
from tests.clients import PYTHON_CALLER, TYPESCRIPT_IN_UNITS, call_from_typescript
from tests.processes import ROOT, run


def test_the_committed_document_is_current(server):
    assert json.loads((ROOT / "openapi.json").read_text()) == document(), "run `make openapi`"
    assert server.http.get("/openapi.json").json() == document()


def test_every_field_is_described_and_every_route_has_an_example():
    for name, schema in document()["components"]["schemas"].items():
        assert schema["description"], name
        assert all(field.get("description") for field in schema.get("properties", {}).values()), name
    for path in document()["paths"].values():
        assert "get" in path or path["post"]["requestBody"]["content"]["application/json"]["examples"]


@pytest.fixture(scope="module")
def clients(installed, tmp_path_factory):
    installed("npm")
    folder = tmp_path_factory.mktemp("clients")
    assert "warn" not in run("sh", ROOT / "sdk/generate.sh", folder).lower()
    return folder


def test_the_python_client(server, clients):
    assert run(
        sys.executable, "-c", PYTHON_CALLER, server.url, ROOT / "openapi.json", cwd=clients / "python"
    ).split() == ["1.0", "unstable"]


def test_the_typescript_client(server, clients):
    assert call_from_typescript(clients / "typescript", server.url) == ["1", "unstable"]
    assert call_from_typescript(clients / "typescript", server.url, TYPESCRIPT_IN_UNITS) == ["10000"]
