import numpy as np
import pytest
from scipy import stats

from solvers import Deterministic, Exponential, Gamma, Uniform
from solvers.laws.composite import total
from solvers.laws.sides import sides_of
from tests.support import close

TIMES = np.array([1e-9, 1e-3, 0.4, 1.0, 7.0, 60.0])


@pytest.mark.parametrize("shapes", [(0.5, 2), (1, 3)])
def test_gamma_times_add_up_on_both_sides(shapes):
    below, above = sides_of(total([Gamma(shape, shape) for shape in shapes]), 61).at(TIMES)
    assert below == close(stats.gamma.cdf(TIMES, sum(shapes)), 1e-10)
    assert above == close(stats.gamma.sf(TIMES, sum(shapes)), 1e-10)


def test_phases_a_million_times_apart():
    _, above = sides_of(total([Exponential(1e-6), Exponential(1)]), 61).at(TIMES)
    assert above == close((np.exp(-TIMES) - 1e-6 * np.exp(-1e6 * TIMES)) / (1 - 1e-6), 1e-10)


def test_a_shifted_triangle():
    below, above = sides_of(total([Uniform(0, 1), Deterministic(2), Uniform(0, 1)]), 9).at(np.array([1, 2.01, 3.99, 5]))
    assert below == close([0, 5e-5, 1 - 5e-5, 1], 1e-10)
    assert above == close([1, 1 - 5e-5, 5e-5, 0], 1e-10)
