"""G of BMAP/G/1 and Ramaswami's blocks, against their definitions."""

import numpy as np
import pytest
from numpy.linalg import inv, matrix_power
from scipy.linalg import expm

from solvers import Bmap, Deterministic, Gamma
from solvers.queues.single_server.common import g_matrix
from solvers.queues.single_server.common.g_matrix import fundamental, ramaswami_blocks
from solvers.queues.single_server.common.g_newton import Newton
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


def test_a_phase_in_which_a_busy_period_all_but_never_ends_needs_no_cyclic_reduction(monkeypatch):
    """Phase 0 brings 34 customers in a service. Rounding keeps Newton's method from settling on its column of G."""
    moves = [[0, 0, 0, 0], [0, 0, 0.214, 0], [0, 0, 0, 0.0459], [0, 0, 0, 0]]
    arrivals = [[103, 0.297, 0, 0], [0, 0.115, 0, 0], [0, 0, 0.0162, 0], [0.00504, 0, 0, 0]]
    arrival, service = Bmap([moves, arrivals]), Deterministic(0.327)
    assert not Newton(arrival, service).solve().settled
    with monkeypatch.context() as without_reduction:
        without_reduction.delattr(g_matrix, "_g_from_counts")
        mended = g_matrix.solve_g(arrival, service)
    monkeypatch.setattr(g_matrix, "_MOST_HIDDEN_ERROR", 0)
    assert mended[:, 0].max() < 1e-12
    assert mended == close(g_matrix.solve_g(arrival, service), 1e-10)


def test_ramaswami_blocks_are_the_sums_that_define_them():
    *blocks, g = np.random.default_rng(1).uniform(size=(6, 3, 3))
    expected = np.array([at_matrix(blocks[k:], g) for k in range(1, len(blocks))])
    assert ramaswami_blocks(np.array(blocks), g) == close(expected)
