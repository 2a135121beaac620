"""Heavy tails as chains of stages, against quadrature and against the series that they stand in for."""

import numpy as np
import pytest
from scipy import integrate, stats

from solvers.laws.families import Lognormal, Pareto, Weibull
from solvers.numerics.exponentials.counting import ArrivalCounter
from solvers.numerics.exponentials.semigroup import MatrixSemigroup
from solvers.numerics.exponentials.stages import Stages
from tests.oracles.laws import arrival_blocks
from tests.support import close, voice


@pytest.mark.parametrize("leak", [1e-4, 0.3, 500.0])
def test_stages_integrate_a_density_against_any_decay(leak):
    density = stats.lognorm(1.0).pdf
    stages = Stages.fit(density, lambda x: 1e-18 / x, 2.0, 1e5)
    expected = integrate.quad(
        lambda y: np.exp(y - leak * np.exp(y)) * density(2 + np.exp(y)), -45, 12, epsabs=0, epsrel=1e-13, limit=500
    )[0]
    assert stages.integrate(MatrixSemigroup(np.zeros((1, 1)), leak=np.array([leak]))) == close([expected], 1e-11)


def test_a_density_with_a_jump_has_no_fit():
    assert Stages.fit(lambda x: (x < 5) / 5, lambda x: 1e-18 / x, 1.0, 10.0) is None


@pytest.mark.parametrize("law", [Lognormal(1, 2), Pareto(4.5, 0.7), Pareto(5, 40), Weibull(0.6, 1)])
def test_stages_and_series_count_the_same_arrivals(law, monkeypatch):
    counter, results = ArrivalCounter(arrival_blocks(voice(2, 0.8)), 30, [], 0.0), []
    for by_stages in (True, False):
        monkeypatch.setattr(law, "_stages_pay", lambda *_, by_stages=by_stages: by_stages)
        results += counter.read(law.exponentiate(counter.semigroup))
    staged, summed = results
    assert (staged.head != summed.head).any()
    assert staged.head == pytest.approx(summed.head, rel=1e-10, abs=1e-25)
    assert staged.far == close(summed.far, 1e-10)
