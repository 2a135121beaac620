"""Panel integrals against closed forms."""

import numpy as np
from scipy import stats

from solvers.numerics.integration.quadrature import PanelTransform, gauss_nodes, refined
from tests.support import close


def test_refined_panels_resolve_a_narrow_poisson_weight():
    nodes, weights = gauss_nodes(refined(np.array([0.0, 10.0]), rate=1000.0))
    assert (weights * stats.poisson.pmf(5000, 1000 * nodes)).sum() == close(1 / 1000)


def test_a_transform_holds_at_low_middle_and_high_frequencies():
    transform = PanelTransform(np.linspace(0, 80, 81), lambda x: np.exp(-x))
    s = np.array([-0.25, 0.1 + 0.5j, 1 + 10j, 1e6j])
    assert transform(s) == close(1 / (1 + s), 1e-11)


def test_a_point_that_has_overflowed_spoils_only_its_own_value():
    transform = PanelTransform(np.linspace(0, 80, 81), lambda x: np.exp(-x))
    values = transform(np.array([1 + 0j, complex(-np.inf, np.nan), complex(np.nan, 0)]))
    assert values[0] == close(0.5, 1e-11)
    assert np.isnan(values[1:]).all()
