"""The named laws against scipy's, and what `Density` derives from them against adaptive quadrature."""

import math

import numpy as np
import pytest
from scipy import stats

from solvers.laws.families import Gamma, Lognormal, Pareto, Uniform, Weibull
from tests.support import close

each_family = pytest.mark.parametrize(
    ("law", "reference"),
    [
        (Gamma(3, 1.5), stats.gamma(3, scale=0.5)),
        (Gamma(150.5, 1.505), stats.gamma(150.5, scale=0.01)),
        (Uniform(1, 3), stats.uniform(1, 2)),
        (Lognormal(math.exp(0.5), math.e - 1), stats.lognorm(1)),
        (Weibull(2, math.sqrt(math.pi)), stats.weibull_min(2, scale=2)),
        (Pareto(3.5, 1), stats.pareto(3.5)),
    ],
)


@each_family
def test_moments_tail_and_density(law, reference):
    assert [law.moment(order) for order in (1, 2, 3)] == close([reference.moment(order) for order in (1, 2, 3)])
    assert law.variance == close(reference.var())
    assert law.sf(1.6).value == close(reference.sf(1.6))
    assert law.log_density(np.array([1.6]))[0] == close(reference.logpdf(1.6))


@each_family
def test_the_transform_and_the_poisson_counts(law, reference):
    counts = [reference.expect(lambda x, n=n: math.exp(-2 * x) * (2 * x) ** n / math.factorial(n)) for n in range(3)]
    assert law.transform(np.array([2.0]))[0].real == close(counts[0])
    assert law.weights(2.0, 3, np.zeros(1))[0] == close(counts)
    assert law.counts_and_tails(2.0, 3)[0] == close(counts)


def test_the_uniform_tail_transform_keeps_its_digits_near_zero():
    assert Uniform(0, 2).tail_transform(np.array([1e-9]))[0] == close(1 - 2e-9 / 3, 1e-14)
