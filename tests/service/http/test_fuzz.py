"""Schemathesis on every route: no 500, and no response outside the schema. `make fuzz` runs it at length."""

import json
import os
import subprocess

import pytest

from schemas.kinds import Kind
from service.http.openapi import document
from tests.processes import SOJOURN, Server, environment

# A request that the schema allows may still take longer than the time limit, or be turned away.
CONFIG = """
[checks.not_a_server_error]
expected-statuses = ["2xx", "4xx", "503", "504"]
"""


def in_plain_numbers(schema):
    """Random text is hardly ever a quantity, and would keep most requests from the solvers."""
    if choices := schema.get("anyOf"):
        schema["anyOf"] = [
            choice for choice in choices if choice.get("description") not in {kind.value for kind in Kind}
        ]
    return schema


@pytest.mark.slow
def test_no_request_breaks_the_contract(tmp_path):
    (tmp_path / "schemathesis.toml").write_text(CONFIG)
    (tmp_path / "openapi.json").write_text(json.dumps(json.loads(json.dumps(document()), object_hook=in_plain_numbers)))
    examples = os.environ.get("FUZZ_EXAMPLES")
    with Server(timeout_seconds=5, batch_timeout_seconds=10) as server:
        command = [
            SOJOURN.with_name("schemathesis"),
            "run",
            "openapi.json",
            f"--url={server.url}",
            "--seed=1",
            "--no-color",
            "--checks=not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance",
            f"--max-examples={examples or 12}",
            "--phases=examples,fuzzing",
            "--request-timeout=60",
            "--suppress-health-check=all",
        ]
        result = subprocess.run(command, cwd=tmp_path, env=environment(), capture_output=True, text=True)
        print(result.stdout[-6000:])
        assert result.returncode == 0, result.stderr
        assert '"level": "error"' not in server.logged()
