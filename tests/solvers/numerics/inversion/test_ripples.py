"""Waits behind a full buffer ripple with the lattice of the service times, however far out they are."""

import pytest

from tests.oracles.embedded import single_server_fields
from tests.support import close, lookup, poisson, solve


@pytest.mark.parametrize(
    ("values", "weights", "capacity", "time"), [([1, 2], [5, 1], 60, 68.3), ([1, 9, 23], [75, 25, 2], 50, 182.0)]
)
def test_a_ripple_that_the_first_series_cannot_see_is_found(values, weights, capacity, time):
    service = {"type": "discrete", "values": values, "weights": weights}
    mean = sum(value * weight for value, weight in zip(values, weights, strict=True)) / sum(weights)
    request = {"arrival": poisson(1.2 / mean), "service": service, "capacity": capacity}
    request["report"] = {"max_length": 1, "times": [time]}
    expected, answer = single_server_fields(request, capacity)[0], solve("queue", request)
    for path in ("waiting_time.tail.0.probability", "sojourn_time.tail.0.probability"):
        assert lookup(answer, path) == close(expected[path], 1e-6)
