"""Long polynomials, against Horner's rule."""

import numpy as np
import pytest

from solvers.numerics.series.polynomials import polynomial
from tests.support import close


@pytest.mark.parametrize("length", [0, 1, 9, 1000])
def test_a_polynomial_in_blocks_is_horners(length):
    coefficients, points = np.random.default_rng(length).random(length), np.array([0, 0.3 + 0.9j, 0.999, -0.2j])
    assert polynomial(coefficients, points) == close(np.polyval(coefficients[::-1], points), 1e-12)
