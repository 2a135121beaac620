"""Each refusal names its cause."""

import pytest

from tests.support import (
    attempt,
    deterministic,
    erlang,
    fixed,
    poisson,
)

STATIONS = [{"name": "a", "service_rate": 3, "arrival_rate": 1}, {"name": "b", "service_rate": 0.5}]


LINKS = {"links": [{"name": "ab", "bits_per_second": 1e6}], "mean_packet_bytes": 500}


@pytest.mark.parametrize(
    ("route", "body", "code", "named"),
    [
        ("network/open", {"stations": STATIONS, "routing": [[0, 1], [0, 0]]}, "unstable", "'b'"),
        (
            "network/open",
            {"stations": STATIONS, "routing": [[0, 0.1], [0, 1]]},
            "invalid_model",
            "never leave the network from 'b'",
        ),
        (
            "network/links",
            LINKS | {"flows": [{"name": "f", "route": ["ba"], "packets_per_second": 1}]},
            "invalid_model",
            "'ba'",
        ),
        (
            "network/links",
            LINKS | {"flows": [{"name": "f", "route": ["ab"], "packets_per_second": 250}]},
            "unstable",
            "'ab'",
        ),
        ("chain/birth-death", {"birth": [2], "death": [1], "repeat": True}, "unstable", "death rate"),
        (
            "chain/finite",
            {"generator": [[-1, 1.5], [1, -1]]},
            "invalid_model",
            "Row 0 of the generator should come to 0, but is off by +0.5",
        ),
        (
            "chain/structured",
            {"time": "discrete", "blocks": {"-2": [[1]]}, "boundary": [{"0": [[1]]}]},
            "invalid_model",
            "levels 0 to 1",
        ),
        ("queue", {"arrival": poisson(1), "service": erlang(12, 1), "servers": 500}, "too_large", "max_phases"),
        ("queue", {"arrival": poisson(1), "service": deterministic(0)}, "invalid_model", "takes no time"),
        (
            "slotted",
            {"arrival": fixed(1), "service_slots": {"type": "poisson", "mean": 1}},
            "invalid_model",
            "at least one slot",
        ),
    ],
)
def test_a_refusal_names_its_cause(route, body, code, named):
    problem = attempt(route, body)
    assert problem["code"] == code
    assert named in problem["detail"]
