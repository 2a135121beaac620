"""The atoms and density jumps of sums and mixtures."""

import math

import numpy as np
import pytest

from solvers.errors import Inaccurate
from solvers.numerics.inversion.kinks import Cutoff, Kinks, merged

COIN = Kinks.atoms(np.array([0.0, 1.0]), np.array([0.25, 0.75]))


def test_a_coin_plus_a_uniform_time_has_three_density_jumps():
    uniform = Kinks.steps(np.array([0.0, 1.0]), np.array([1.0, -1.0]))
    kinks = COIN.convolved(uniform, Cutoff(math.inf, 0.0, 0.0))
    assert (kinks.at.tolist(), kinks.slope.tolist()) == ([0, 1, 2], [0.25, 0.5, -0.75])
    assert not kinks.mass.any()


def test_merging_joins_equal_times_and_drops_the_small_and_the_late():
    atoms = Kinks.atoms(np.array([0.1 + 0.2, 0.3, 0.5, 2.0]), np.array([0.25, 0.25, 1e-12, 0.5]))
    kinks = merged([atoms], Cutoff(time=1.0, mass=1e-9, slope=math.inf))
    assert (kinks.at.tolist(), kinks.mass.tolist()) == ([0.3], [0.5])


def test_a_listing_ends_with_its_budget():
    with pytest.raises(Inaccurate, match="too many jumps and kinks"):
        COIN.convolved(COIN, Cutoff(1.0, 0.0, 0.0, budget=1))
