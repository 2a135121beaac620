"""Ramaswami's recursion against its definition and a geometric series."""

import numpy as np
import pytest

from solvers.numerics.series import Series
from solvers.numerics.series.recursion import Kernel, RenewalEquation, divide
from tests.support import close


@pytest.mark.parametrize("length", [20, 300], ids=["level by level", "in chunks"])
def test_a_run_obeys_the_recursion(length):
    random = np.random.default_rng(2).random
    stay, blocks, forcing = random((2, 2)), random((2, 2, 2)) / 4, random((1, 2))
    x = [np.zeros(2), forcing[0] @ stay]
    while len(x) <= length:
        x.append((x[-1] @ blocks[0] + x[-2] @ blocks[1]) @ stay)
    assert Kernel.dense(stay, blocks).run(forcing, length)[:length] == close(np.array(x[1:]), 1e-12)


def test_five_levels_of_mm1_carry_the_moments_of_all():
    load, one = 0.999, np.ones((1, 1))
    kernel = Kernel.dense(one, np.array([load * one]))
    equation = RenewalEquation(kernel, growth=np.array([load * one, 0 * one]), total=one / (1 - load))
    mean = load / (1 - load)
    assert equation.solve(Series.of((1 - load) * one), 5).moments().ravel() == close([1, mean, mean**2])


def test_dividing_by_one_less_z_and_its_square_gives_fibonacci():
    assert divide(np.eye(7)[0], np.array([0.0, 1.0, 1.0]), 1.0).tolist() == [1, 1, 2, 3, 5, 8, 13]
