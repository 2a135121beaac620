"""Products and quotients of matrix series, against sums written out."""

import numpy as np
import pytest

from solvers.numerics.series.sliding import product, quotient
from tests.support import close


def term(left, right, power):
    return sum(left[i] @ right[power - i] for i in range(len(left)) if 0 <= power - i < len(right))


@pytest.mark.parametrize(("rows", "length"), [(1, 4), (1, 11), (3, 4), (3, 11)])
def test_a_product_sums_each_power(rows, length):
    rng = np.random.default_rng(rows)
    left, right = rng.random((7, rows, 2)), rng.random((5, 2, 4))
    assert product(left, right, length) == close(np.array([term(left, right, k) for k in range(length)]), 1e-14)


def test_a_quotient_obeys_its_recursion_and_comes_with_a_product():
    rng = np.random.default_rng(0)
    numerator, stay, onward, times = (rng.random(shape) for shape in ((2, 3, 2), (2, 2), (3, 2, 2), (6, 2, 4)))
    solution, multiple = quotient(numerator, stay, onward, 9, times)
    for k in range(9):
        inflow = (numerator[k] if k < len(numerator) else 0) + term(solution, onward, k - 1)
        assert solution[k] == close(inflow @ stay, 1e-14)
        assert multiple[k] == close(term(solution, times, k), 1e-14)
