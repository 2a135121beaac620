"""The parts of the Pollaczek-Khinchine formula against closed forms."""

import math

import numpy as np

from solvers.laws.atoms import Deterministic
from solvers.laws.families import Exponential
from solvers.measures.laws.residual import GeometricSum, Residual
from solvers.measures.littles_law import arrivals_during
from tests.support import close


def test_the_residual_of_a_fixed_time_is_uniform():
    law = Residual(Deterministic(2))
    assert (law.mean, law.variance) == close((1, 1 / 3))
    assert law.sf(1.5).value == close(0.25, 1e-7)


def test_a_geometric_sum_of_exponentials_is_exponential():
    law = GeometricSum(Residual(Exponential(1)), 0.75)
    assert (law.mean, law.variance, law.decay) == close((4, 16, 0.25))
    assert law.sf(80).value == close(math.exp(-20), 1e-7)
    assert arrivals_during(law, 0.75).pmf(4) == close(0.25 * 0.75 ** np.arange(4))
