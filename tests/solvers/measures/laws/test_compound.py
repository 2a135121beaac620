"""A random number of services, by each of the three routes to its tail."""

import numpy as np
import pytest
from scipy import stats

from solvers.laws.atoms import Deterministic
from solvers.laws.families import Exponential, Gamma
from solvers.measures.laws.compound import Compound
from tests.support import close

MASSES = stats.binom.pmf(np.arange(41), 40, 0.3)


@pytest.mark.parametrize(("service", "shape"), [(Exponential(1), 1), (Gamma(2.5, 2.5), 2.5)])
@pytest.mark.parametrize("time", [10, 120])
def test_gamma_services_add_up_to_a_mixture_of_gamma_laws(service, shape, time):
    tail = MASSES[1:] @ stats.gamma.sf(time, shape * np.arange(1, 41))
    assert Compound(service, MASSES).sf(time).value == close(tail, 1e-7)


def test_fixed_services_are_counted():
    law = Compound(Deterministic(0.1), MASSES, after=Deterministic(1))
    assert law.sf(4.0).value == close(stats.binom.sf(30, 40, 0.3))
