"""Accelerated fixed points against closed forms."""

import numpy as np
import pytest

from solvers.errors import Inaccurate
from solvers.numerics.fixed_point import fixed_point
from tests.support import close


def test_a_slow_fixed_point_settles_in_its_small_entries_too():
    """Plain iteration would need some 3,000 steps."""
    inflow = np.array([1.0, 1e-30, 0.0])
    assert fixed_point(lambda x: 0.99 * x + 0.01 * inflow, inflow / 2, "x") == close(inflow, 1e-11)


def test_an_iteration_that_does_not_settle_is_refused():
    jitter = np.random.default_rng(1)
    with pytest.raises(Inaccurate, match="The iteration for x"):
        fixed_point(lambda x: 1 + jitter.random(3), np.ones(3), "x")
