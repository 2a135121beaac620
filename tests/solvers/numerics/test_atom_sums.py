"""The transform of many atoms, against the plain sum."""

import numpy as np
import pytest

from solvers.numerics.atom_sums import sum_of_atoms


def test_many_atoms_sum_as_they_do_one_by_one():
    rng = np.random.default_rng(0)
    at, mass, s = np.sort(rng.uniform(0, 9, 300)), rng.random(300) / 150, 0.3 + 1j * rng.uniform(-500, 500, 4000)
    assert sum_of_atoms(at, mass, s) == pytest.approx(np.exp(np.outer(-s, at)) @ mass, abs=1e-12)
