"""A queue over time."""

import numpy as np
import pytest
from scipy import stats

from tests.support import (
    close,
    deterministic,
    exponential,
    poisson,
    solve,
    uniform,
)


def test_m_d_1_over_time_follows_crommelin():
    """One service later, all who waited and all who came are present."""
    times, arrivals = [0.25, 1.25, 2.25, 7, 8], stats.poisson.pmf(np.arange(61), 0.9)
    request = {"arrival": poisson(0.9), "service": deterministic(1), "initial": {"number_in_system": 2}, "times": times}
    laws = [
        np.array(point["number_in_system"]["pmf"])
        for point in solve("queue/transient", request | {"report": {"max_length": 60}})["points"]
    ]
    for earlier, later in ((0, 1), (1, 2), (3, 4)):
        waiting = np.append(laws[earlier][:2].sum(), laws[earlier][2:])
        assert laws[later] == pytest.approx(np.convolve(waiting, arrivals)[:61], abs=1e-12)


def test_overload_over_a_long_time_grows_at_the_net_rate():
    count = solve("queue/transient", {"arrival": poisson(2), "service": exponential(1), "times": [2000]})["points"][0][
        "number_in_system"
    ]
    assert count["mean"] == close(2001, 1e-6)


def test_a_burst_at_the_start_is_not_lost_to_a_small_buffer():
    arrival = {"type": "mmpp", "generator": [[-1, 1], [0, 0]], "rates": [80, 0.01]}
    request = {"arrival": arrival, "service": exponential(1), "initial": {"phase": 0}, "times": [110]}
    unlimited, vast = (solve("queue/transient", request | {"capacity": room})["points"][0] for room in (None, 2800))
    assert unlimited["number_in_system"]["mean"] == close(vast["number_in_system"]["mean"], 1e-6)
    assert unlimited["number_in_system"]["mean"] > 15


def test_an_atom_at_the_shortest_service_has_left_by_then():
    service = {"type": "mixture", "weights": [1, 3], "components": [deterministic(1), uniform(4, 5)]}
    request = {"arrival": poisson(1e-9), "service": service, "initial": {"number_in_system": 1}, "times": [0.9, 1]}
    assert [point["number_in_system"]["mean"] for point in solve("queue/transient", request)["points"]] == close(
        [1, 0.75], 1e-6
    )
