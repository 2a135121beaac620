"""Requests whose answers were computed independently; each names its source."""

import json
from pathlib import Path

import pytest

from tests.support import lookup

CASES = [case for file in sorted(Path(__file__).parent.glob("*.json")) for case in json.loads(file.read_text())]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_answer_agrees(server, case):
    response = server.http.post(case["route"], content=case.get("raw") or json.dumps(case["request"]))
    assert response.status_code == case.get("status", 200), response.text
    for word in case.get("mentions", []):
        assert word.lower() in response.text.lower()
    for path, want in case["expect"].items():
        close = pytest.approx(want, rel=case.get("rel_tol", 1e-9), abs=0) if isinstance(want, float) else want
        assert lookup(response.json(), path) == close, path
