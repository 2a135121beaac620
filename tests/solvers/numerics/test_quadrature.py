"""Panel integrals against closed forms."""

import mpmath
import numpy as np
from scipy import stats

from solvers.numerics.exponentials.semigroup import MatrixSemigroup
from solvers.numerics.quadrature import PanelTransform, gauss_nodes, integrate_by_doubling, refined
from tests.support import close


def test_refined_panels_resolve_a_narrow_poisson_weight():
    nodes, weights = gauss_nodes(refined(np.array([0.0, 10.0]), rate=1000.0))
    assert (weights * stats.poisson.pmf(5000, 1000 * nodes)).sum() == close(1 / 1000)


def test_a_transform_holds_at_low_middle_and_high_frequencies():
    transform = PanelTransform(np.linspace(0, 80, 81), lambda x: np.exp(-x))
    s = np.array([-0.25, 0.1 + 0.5j, 1 + 10j, 1e6j])
    assert transform(s) == close(1 / (1 + s), 1e-11)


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
