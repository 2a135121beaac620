"""One server with a general service law, over time."""

import numpy as np
import pytest
from scipy import stats

from tests.support import (
    close,
    deterministic,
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


def test_an_atom_at_the_shortest_service_has_left_by_then():
    service = {"type": "mixture", "weights": [1, 3], "components": [deterministic(1), uniform(4, 5)]}
    request = {"arrival": poisson(1e-9), "service": service, "initial": {"number_in_system": 1}, "times": [0.9, 1]}
    assert [point["number_in_system"]["mean"] for point in solve("queue/transient", request)["points"]] == close(
        [1, 0.75], 1e-6
    )
