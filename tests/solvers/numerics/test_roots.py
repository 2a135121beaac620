"""Sign changes, Perron roots and accelerated fixed points against closed forms."""

import math

import numpy as np
import pytest

from solvers.errors import Inaccurate
from solvers.numerics.fixed_point import fixed_point
from solvers.numerics.roots import crossing, perron_root
from tests.support import close


@pytest.mark.parametrize("guess", [1e-9, 1.0, 1e9])
def test_a_crossing_is_found_from_any_guess_and_through_overflow(guess):
    assert crossing(lambda x: float(np.exp(x)) - 2, guess) == close(math.log(2), 1e-12)


def test_a_function_that_never_crosses_gives_the_limit():
    assert crossing(lambda x: -1.0, 1.0, limit=5.0) == 5.0


def test_the_perron_root_of_two_states():
    assert perron_root(np.array([[-1.0, 2.0], [3.0, -2.0]])) == close(1.0)


def test_a_slow_fixed_point_settles_in_its_small_entries_too():
    """Plain iteration would need some 3,000 steps."""
    inflow = np.array([1.0, 1e-30, 0.0])
    assert fixed_point(lambda x: 0.99 * x + 0.01 * inflow, inflow / 2, "x") == close(inflow, 1e-11)


def test_an_iteration_that_does_not_settle_is_refused():
    jitter = np.random.default_rng(1)
    with pytest.raises(Inaccurate, match="The iteration for x"):
        fixed_point(lambda x: 1 + jitter.random(3), np.ones(3), "x")
