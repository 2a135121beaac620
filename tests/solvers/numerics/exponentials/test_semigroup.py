"""Matrix exponentials against scipy and closed forms."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

from solvers.numerics import gth
from solvers.numerics.exponentials.semigroup import MatrixSemigroup
from tests.support import close

GENERATOR = gth.generator(np.array([[0, 2.0, 1.0], [3.0, 0, 0.5], [0.1, 4.0, 0]]))


@pytest.mark.parametrize("time", [0.3, 200.0], ids=["one series", "with squaring"])
def test_the_exponential_is_scipys(time):
    semigroup = MatrixSemigroup(GENERATOR)
    assert semigroup.square(semigroup.at(time)) == close(expm(GENERATOR * time), 1e-11)


def test_an_infinite_tilt_keeps_the_smallest_entries_of_a_sparse_chain():
    semigroup = MatrixSemigroup(np.eye(60, k=1), tilt=math.inf)
    assert semigroup.square(semigroup.at(1.0))[0, 50] == close(math.exp(-1) / math.factorial(50), 1e-12)


@pytest.mark.parametrize("terms", [1, 2, 17, 1500])
def test_a_series_is_the_sum_of_its_powers(terms):
    semigroup, weights = MatrixSemigroup(GENERATOR), np.random.default_rng(4).random(terms)
    expected = sum(weight * np.linalg.matrix_power(semigroup.jump, n) for n, weight in enumerate(weights))
    assert semigroup.square(semigroup.series(weights)) == close(expected, 1e-11)


def test_an_erlang_time_gives_a_power_of_the_resolvent():
    semigroup, resolvent = MatrixSemigroup(GENERATOR), np.linalg.inv(np.eye(3) - GENERATOR / 5)
    assert semigroup.square(semigroup.erlang(5.0, 2)) == close(resolvent @ resolvent, 1e-13)


def test_a_second_block_integrates_over_time():
    semigroup = MatrixSemigroup(np.array([[0, 1.0], [0, 0]]), [1, 1], leak=np.array([2.0, 0]))
    assert semigroup.square(semigroup.at(1.5))[0] == close([math.exp(-3), -math.expm1(-3) / 2], 1e-13)
