"""Sign changes and Perron roots against closed forms."""

import math

import numpy as np
import pytest

from solvers.numerics.roots import crossing, perron_root
from tests.support import close


@pytest.mark.parametrize("guess", [1e-9, 1.0, 1e9])
def test_a_crossing_is_found_from_any_guess_and_through_overflow(guess):
    assert crossing(lambda x: float(np.exp(x)) - 2, guess) == close(math.log(2), 1e-12)


def test_a_function_that_never_crosses_gives_the_limit():
    assert crossing(lambda x: -1.0, 1.0, limit=5.0) == 5.0


def test_the_perron_root_of_two_states():
    assert perron_root(np.array([[-1.0, 2.0], [3.0, -2.0]])) == close(1.0)
