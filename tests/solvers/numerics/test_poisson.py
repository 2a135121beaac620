"""Poisson probabilities against many digits and scipy."""

import mpmath
import numpy as np
import pytest
from scipy import stats

from solvers.numerics.poisson import poisson_mixture, poisson_pmf, poisson_reach
from tests.support import close


@pytest.mark.parametrize(("count", "mean"), [(0, 3.0), (5, 1e-20), (16, 9.5), (10**9 + 50_000, 1e9)])
def test_a_probability_keeps_its_digits(count, mean):
    with mpmath.workdps(40):
        exact = float(mpmath.exp(count * mpmath.log(mean) - mean - mpmath.loggamma(count + 1)))
    assert poisson_pmf(np.array([count]), mean)[0] == close(exact, 1e-10)


@pytest.mark.parametrize("mean", [1e-6, 1.0, 1e4])
def test_the_reach_leaves_less_than_the_odds(mean):
    assert stats.poisson.logsf(poisson_reach(mean, 30) - 1, mean) < -30


def test_a_mixture_is_the_weighted_sum():
    means, masses = np.array([0.5, 4.0, 30.0]), np.array([0.2, 0.3, 0.5])
    assert poisson_mixture(means, masses, 60) == close(masses @ stats.poisson.pmf(np.arange(60), means[:, None]), 1e-12)
