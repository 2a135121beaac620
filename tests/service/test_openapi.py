"""The OpenAPI document, and the clients generated from it."""

import json
import os
import subprocess
import sys

import pytest

from service.openapi import document
from tests.processes import ROOT, SOJOURN, environment

PYTHON_CALLER = """
import json, sys
from importlib import import_module
from sojourn_client import Client, models
from sojourn_client.api.solve import queue

client = Client(base_url=sys.argv[1])
service = models.ExponentialLaw(type_="exponential", mean=1)
for rate in (0.5, 2):
    answer = queue.sync(client=client, body=models.QueueRequest(models.PoissonArrivals("poisson", rate), service))
    print(answer.code if isinstance(answer, models.Problem) else answer.number_in_system.mean)

for path in json.load(open(sys.argv[2]))["paths"].values():
    if operation := path.get("post"):
        content = operation["requestBody"]["content"]["application/json"]
        request = getattr(models, content["schema"]["$ref"].rpartition("/")[2])
        for example in content["examples"].values():
            call = import_module("sojourn_client.api.solve." + operation["operationId"]).sync_detailed
            response = call(client=client, body=request.from_dict(example["value"]))
            assert response.status_code == 200, response.content
            assert response.parsed.to_dict() == json.loads(response.content)
"""
TYPESCRIPT_CALLER = """
import { sojourn } from "./index.js";

for (const rate of [0.5, 2]) {
  const { data, error } = await sojourn("URL").POST("/v1/queue", {
    body: { arrival: { type: "poisson", rate }, service: { type: "exponential", mean: 1 } },
  });
  console.log(error ? error.code : typeof data === "object" && data.number_in_system.mean);
}
// @ts-expect-error A Poisson process has no sources.
const wrong: import("./index.js").Schemas["QueueRequest"]["arrival"] = { type: "poisson", sources: 3 };
"""


def test_the_committed_document_is_current(server):
    assert json.loads((ROOT / "openapi.json").read_text()) == document(), "run `make openapi`"
    assert server.http.get("/openapi.json").json() == document()


def test_every_field_is_described_and_every_route_has_an_example():
    for name, schema in document()["components"]["schemas"].items():
        assert schema["description"], name
        assert all(field.get("description") for field in schema.get("properties", {}).values()), name
    for path in document()["paths"].values():
        assert "get" in path or path["post"]["requestBody"]["content"]["application/json"]["examples"]


def run(*command, cwd=None):
    path = {"PATH": f"{SOJOURN.parent}{os.pathsep}{os.environ['PATH']}"}
    result = subprocess.run(command, cwd=cwd, env=environment() | path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr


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
    folder = clients / "typescript"
    (folder / "caller.ts").write_text(TYPESCRIPT_CALLER.replace("URL", server.url))
    run("npx", "--no-install", "tsc", cwd=folder)
    assert run("node", "dist/caller.js", cwd=folder).split() == ["1", "unstable"]
