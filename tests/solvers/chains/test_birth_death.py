"""Birth-death chains, against closed forms."""

import numpy as np
import pytest
from scipy.stats import binom

from solvers import ModelError, solve_birth_death
from tests.support import close


def test_independent_sources_are_binomial_though_the_products_overflow():
    sources = 3000
    on = np.arange(sources)
    level = solve_birth_death(3.0 * (sources - on), on + 1.0)
    assert (level.mean, level.variance) == (close(2250), close(562.5))
    assert level.pmf(2600)[1900:] == close(binom.pmf(np.arange(1900, 2600), sources, 0.75))


def test_repeating_the_last_pair_gives_m_m_2():
    level = solve_birth_death(np.array([1.0, 1]), np.array([1.0, 2]), repeat=True)
    assert level.mean == close(4 / 3)
    assert level.tail(100) == close(2 / 3 * 0.5 ** np.arange(100))


def test_levels_that_are_left_for_good_have_no_probability():
    assert solve_birth_death(np.array([1.0, 1, 0]), np.array([0.0, 3, 1])).pmf(4) == close([0, 0.75, 0.25, 0])


def test_two_closed_classes_are_refused():
    with pytest.raises(ModelError, match="closed classes") as refusal:
        solve_birth_death(np.array([0.0, 1]), np.array([1.0, 0]))
    assert refusal.value.pointer == "/death/1"
