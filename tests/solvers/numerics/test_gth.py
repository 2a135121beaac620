"""Inverses and stationary vectors keep the digits that plain elimination loses."""

import mpmath
import numpy as np
import pytest

from solvers.numerics import gth
from tests.support import close

MOVES = np.array([[0, 2.0, 1.0], [3.0, 0, 0.5], [1e-9, 4.0, 0]])


@pytest.mark.parametrize("leak", [1.0, 1e-40])
def test_the_fundamental_matrix_is_right_however_slow_the_exit(leak):
    with mpmath.workdps(80):
        matrix = -mpmath.matrix(MOVES.tolist())
        for state, exit_rate in enumerate([0, 0, leak]):
            matrix[state, state] = mpmath.fsum([*MOVES[state], exit_rate])
        exact = np.array((matrix**-1).tolist(), dtype=float)
    assert gth.inverse(MOVES, np.array([0, 0, leak])) == close(exact, 1e-13)


def test_states_with_no_way_out_have_no_inverse():
    with pytest.raises(gth.Trapped):
        gth.inverse(MOVES, np.zeros(3))


def test_a_stationary_vector_may_span_more_than_a_float():
    moves = np.eye(5, k=1) + 1e-100 * np.eye(5, k=-1)
    assert gth.stationary(moves)[1:] == close([1e-300, 1e-200, 1e-100, 1], 1e-13)


def test_closed_classes_leave_out_the_transient_states():
    moves = np.array([[0, 1, 0, 1], [0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 0]])
    assert [states.tolist() for states in gth.closed_classes(moves)] == [[1, 2], [3]]
