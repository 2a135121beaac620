"""Padé steps through a banded chain."""

import numpy as np
import pytest
from scipy.linalg import expm

from solvers.chains.transient.stepping import Stepper


@pytest.mark.parametrize("jumps", [(-1, 1), (-2, 1, 3), (1,)])
@pytest.mark.parametrize("time", [0.01, 30, 3000])
def test_a_span_agrees_with_the_dense_exponential(jumps, time):
    states, rng = 120, np.random.default_rng(0)
    generator = sum(np.diag(rng.uniform(0.1, 2, states - abs(jump)), jump) for jump in jumps)
    generator[0, 1] = 500
    sources, targets = generator.nonzero()
    law, error = Stepper(states, sources, targets, generator[sources, targets]).after(np.eye(states)[3], time)
    assert law == pytest.approx(expm((generator - np.diag(generator.sum(axis=1))) * time)[3], rel=1e-8, abs=1e-14)
    assert error < 1e-8
