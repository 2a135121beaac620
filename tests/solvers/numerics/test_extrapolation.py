"""Limits of noisy sequences."""

import numpy as np
import pytest

from solvers.numerics.extrapolation import limit_of


@pytest.mark.parametrize("power", [0.3, 1, 1.5])
def test_a_limit_is_within_its_stated_error(power):
    s = 0.5 ** np.arange(40)
    noise = 1e-15 / s
    value, error = limit_of(np.exp(s) + s**power + noise * np.random.default_rng(0).uniform(-1, 1, 40), noise)
    assert abs(value - 1) <= error < 1e-6
