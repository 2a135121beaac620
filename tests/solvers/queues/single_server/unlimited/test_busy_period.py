"""The busy period of one server."""

import numpy as np
import pytest
from scipy import stats

from tests.support import (
    close,
    deterministic,
    poisson,
    quantiles,
    queue,
    tails,
)


@pytest.mark.parametrize("unit", [1, 0.25, 4096])
@pytest.mark.parametrize("capacity", [None, 150])
def test_the_busy_period_of_m_d_1_follows_borel(unit, capacity):
    n = np.arange(1, 3000)
    beyond = np.cumsum((stats.poisson.pmf(n - 1, 0.7 * n) / n)[::-1])[::-1]
    times = [1, 2, 10.5, 100]
    report = {"busy_period": True, "times": [time * unit for time in times], "quantiles": [0.99]}
    busy = queue(poisson(0.7 / unit), deterministic(unit), capacity=capacity, report=report)["busy_period"]
    assert tails(busy) == close([beyond[int(time)] for time in times], 1e-6)
    assert quantiles(busy) == [np.argmax(beyond <= 0.01) * unit]
