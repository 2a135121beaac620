"""G of BMAP/G/1 and Ramaswami's blocks, against their definitions."""

import numpy as np
import pytest
from numpy.linalg import inv, matrix_power
from scipy.linalg import expm

from solvers import Bmap, Deterministic, Gamma
from solvers.queues.single_server.common.g_matrix import fundamental, ramaswami_blocks
from tests.support import BMAP, close

D = np.array(BMAP["d"])


def at_matrix(blocks, g):
    return sum(block @ matrix_power(g, power) for power, block in enumerate(blocks))


@pytest.mark.parametrize(
    ("service", "expectation"),
    [(Deterministic(1), expm), (Gamma(3, 1), lambda x: matrix_power(inv(np.eye(2) - x / 3), 3))],
    ids=["fixed", "Erlang"],
)
def test_g_is_the_limit_of_iteration_from_zero(service, expectation):
    g = np.zeros((2, 2))
    for _ in range(1000):
        g = expectation(at_matrix(D, g))
    found = fundamental(Bmap(D), service)
    assert (found.g, found.d_of_g) == (close(g), close(at_matrix(D, g)))


def test_ramaswami_blocks_are_the_sums_that_define_them():
    *blocks, g = np.random.default_rng(1).uniform(size=(6, 3, 3))
    expected = np.array([at_matrix(blocks[k:], g) for k in range(1, len(blocks))])
    assert ramaswami_blocks(np.array(blocks), g) == close(expected)
