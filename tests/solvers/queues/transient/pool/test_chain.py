"""The levels that a pool's chain keeps over time."""

from tests.support import (
    close,
    exponential,
    poisson,
    solve,
)


def test_overload_over_a_long_time_grows_at_the_net_rate():
    (point,) = solve("queue/transient", {"arrival": poisson(2), "service": exponential(1), "times": [2000]})["points"]
    assert point["number_in_system"]["mean"] == close(2001, 1e-6)


def test_a_burst_at_the_start_is_not_lost_to_a_small_buffer():
    arrival = {"type": "mmpp", "generator": [[-1, 1], [0, 0]], "rates": [80, 0.01]}
    request = {"arrival": arrival, "service": exponential(1), "initial": {"phase": 0}, "times": [110]}
    unlimited, vast = (solve("queue/transient", request | {"capacity": room})["points"][0] for room in (None, 2800))
    assert unlimited["number_in_system"]["mean"] == close(vast["number_in_system"]["mean"], 1e-6)
    assert unlimited["number_in_system"]["mean"] > 15
