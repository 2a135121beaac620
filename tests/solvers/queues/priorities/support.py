"""Requests for priority classes, and their check against a chain."""

import pytest

from tests.oracles.priorities import priority_chain_fields
from tests.support import close, lookup, solve

BOTH = pytest.mark.parametrize("preemption", ["none", "resume"])
SHORT = {"max_length": 0}
"""A report with the shortest lists, for a test that does not read them."""


def request(*classes, **more):
    named = [{"name": f"c{i}", "arrival": arrival, "service": service} for i, (arrival, service) in enumerate(classes)]
    return {"classes": named, **more}


def assert_as_chain(body, capacities):
    """The chain's lines are cut at `capacities`, which they must all but never reach. Returns the answer."""
    fields, full = priority_chain_fields(body, capacities)
    answer = solve("priority", body)
    assert full < 1e-14, full
    for path, value in fields.items():
        assert lookup(answer, path) == close(value, 1e-6 if path.endswith("probability") else 1e-9), path
    return answer
