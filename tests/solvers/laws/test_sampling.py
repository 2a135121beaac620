"""Draws from each law, against the law's own tail and moments."""

import numpy as np
import pytest

from solvers import Discrete, Exponential, Gamma, Lognormal, Pareto, PhaseType, Uniform, Weibull, mixture, total
from solvers.laws.base import Law
from solvers.laws.density import Density

SIZE = 200_000
PACKETS = Discrete([0, 1, 2.5], [1, 3, 2])
LAWS = {
    "exponential": Exponential(2),
    "gamma": Gamma(0.2, 3),
    "uniform": Uniform(1, 4),
    "lognormal": Lognormal(2, 3),
    "Weibull": Weibull(0.7, 2),
    "Pareto": Pareto(3.5, 2),
    "discrete": PACKETS,
    "phase-type, followed": PhaseType([0.7, 0.3], [[-2, 1], [0.1, -0.5]]),
    "phase-type, tabulated": PhaseType([1, 0], [[-1000, 1000], [999, -1000]]),
    "mixture": mixture([PACKETS, Gamma(3, 1)], [1, 2]),
    "sum": total([PACKETS, Uniform(0, 1)]),
}


def assert_follows(law, times):
    """Within five standard errors."""
    at = law.mean * np.array([0.01, 0.3, 0.9, 1.5, 3, 6])
    tail = law.survival(at)
    assert (abs((times[:, None] > at).mean(axis=0) - tail) <= 5 * np.sqrt(tail * (1 - tail) / SIZE) + 1e-9).all()
    assert abs(times.mean() - law.mean) < 5 * np.sqrt(law.variance / SIZE)
    assert law.lower <= times.min() <= times.max() <= law.upper


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_draws_follow_their_law(law):
    assert_follows(law, law.sample(np.random.default_rng(1), SIZE))


@pytest.mark.parametrize("name", ["gamma", "lognormal", "Pareto", "discrete", "mixture"])
def test_a_law_with_no_way_of_its_own_is_drawn_from_its_tail(name):
    assert_follows(LAWS[name], Law.sample(LAWS[name], np.random.default_rng(1), SIZE))


def test_a_new_density_is_drawn_from_its_quantiles():
    assert_follows(LAWS["Weibull"], Density.sample(LAWS["Weibull"], np.random.default_rng(1), SIZE))
