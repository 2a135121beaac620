"""What the tests of pools share: a few models, and the comparison with a chain listed state by state."""

import pytest

from tests.oracles.pools import pool_fields
from tests.support import (
    exponential,
    lookup,
    solve,
)

REPORT = {"times": [0.4, 6], "max_length": 6, "epochs": True}
SLOW_AND_FAST = {"type": "hyperexponential", "probabilities": [0.8, 0.2], "rates": [2, 1 / 3]}
REPAIRS = {"rate": 0.2, "repair": exponential(1.5)}


def poisson_in_disguise(rate):
    return {"type": "mmpp", "generator": [[-1, 1], [2, -2]], "rates": [rate, rate]}


def assert_as_listed(request, capacity, orbit=0):
    request = {"report": REPORT} | request
    (fields, at_the_cut), answer = pool_fields(request, capacity, orbit), solve("queue", request)
    assert at_the_cut < 1e-14
    for path, value in fields.items():
        assert lookup(answer, path) == pytest.approx(value, rel=1e-9, abs=10 * at_the_cut), path
