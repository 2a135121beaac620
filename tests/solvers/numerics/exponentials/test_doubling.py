"""Integrals over a heavy tail, against closed forms."""

import mpmath
import numpy as np

from solvers.numerics.exponentials.doubling import integrate_by_doubling
from solvers.numerics.exponentials.semigroup import MatrixSemigroup
from tests.support import close


def pareto_expectation(semigroup, shape):
    """E[e^(X(S − 1))] for P(S > x) = x^−shape."""
    edges = np.geomspace(1, 1e60, 400)
    element = integrate_by_doubling(
        semigroup, lambda x: np.log(shape) - (shape + 1) * np.log(x), lambda x: x**-shape, edges
    )
    return semigroup.square(element)


def test_doubling_takes_a_stiff_chain_over_a_heavy_tail():
    rate, shape = 1e6, 1.5
    stayed = float(shape * mpmath.exp(rate) * mpmath.expint(shape + 1, rate))
    result = pareto_expectation(MatrixSemigroup(np.array([[0, rate], [0, 0]])), shape)
    assert result[0] == close([stayed, 1 - stayed])


def test_doubling_sums_a_mean_that_lies_mostly_past_the_last_edge():
    clock = MatrixSemigroup(np.array([[0, 1.0], [0, 0]]), [1, 1])
    assert pareto_expectation(clock, 1.001)[0, 1] == close(1000)
