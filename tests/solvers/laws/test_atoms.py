"""Laws on finitely many values."""

import math

import numpy as np

from solvers.laws.atoms import Deterministic, Discrete
from tests.support import close


def test_equal_values_merge_and_those_without_weight_drop_out():
    law = Discrete([3, 1, 3, 9], [1, 1, 2, 0])
    assert (law.values.tolist(), law.masses.tolist(), law.upper) == ([1, 3], [0.25, 0.75], 3)
    assert (law.mean, law.variance) == (2.5, 0.75)
    assert law.transform(np.array([2.0]))[0] == close(math.exp(-2) / 4 + 3 * math.exp(-6) / 4)


def test_a_time_that_misses_an_atom_by_rounding_is_at_it():
    law = Deterministic(0.1 + 0.2)
    assert (law.sf(0.29).value, law.sf(0.3).value) == (1, 0)
