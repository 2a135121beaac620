"""Series against sums written out in full."""

import numpy as np
import pytest

from solvers.numerics.series import Series, convolve
from tests.support import close


@pytest.mark.parametrize(("left_length", "right_length", "size"), [(9, 12, 2), (5, 3, 4), (3, 5, 4)])
def test_each_way_to_convolve_gives_the_double_sum(left_length, right_length, size):
    random = np.random.default_rng(1).random
    left, right = random((left_length, size, size)), random((right_length, size, size))
    expected = np.zeros((left_length + right_length - 1, size, size))
    for i, j in np.ndindex(left_length, right_length):
        expected[i + j] += left[i] @ right[j]
    assert convolve(left, right) == close(expected, 1e-13)
    assert convolve(left, right, 6) == close(expected[:6], 1e-13)


def test_a_short_head_with_its_remainder_keeps_tails_and_moments():
    """The sum of two geometric counts with a mean of 1 each has E[N] = 2 and E[N(N − 1)/2] = 3."""
    geometric = Series.scalar(0.5 ** np.arange(1, 200)).cut(3)
    both = geometric @ geometric
    assert both.head.ravel() == close([1 / 4, 1 / 4, 3 / 16])
    assert both.tails().ravel() == close([3 / 4, 1 / 2, 5 / 16])
    assert both.moments().ravel() == close([1, 2, 3])


def test_lowering_piles_up_at_zero_and_leaves_the_series_alone():
    series = Series.scalar(np.array([0.1, 0.2, 0.3, 0.4]))
    assert series.lowered(2).head.ravel() == close([0.6, 0.4])
    assert series.head.ravel().tolist() == [0.1, 0.2, 0.3, 0.4]


@pytest.mark.parametrize(("sizes", "length"), [((2048, 2048), None), ((5000, 2303), None), ((2500, 6000), 4001)])
def test_long_scalar_series_multiply_in_blocks(sizes, length):
    left, right = (np.random.default_rng(size).random(size) * 0.95 ** np.arange(size) for size in sizes)
    product = convolve(left[:, None, None], right[:, None, None], length).ravel()
    assert product == pytest.approx(np.convolve(left, right)[:length], rel=1e-13, abs=0)
