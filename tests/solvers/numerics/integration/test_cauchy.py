"""Cauchy's integral, and the panels that feed it."""

import numpy as np
import pytest

from solvers.errors import Inaccurate
from solvers.numerics.integration.adaptive import Tabulated, fitted, octave_edges
from solvers.numerics.integration.cauchy import CauchyIntegral


def tight(_):
    return np.array(1e-13)


def test_the_integral_splits_a_transform_on_either_side_and_close_to_the_line():
    edges = np.append(0, octave_edges(0.01, 1e16))
    panels = fitted(lambda w: 1 / (1 + 1j * w) + 1 / (2 - 1j * w) ** 2, edges, tight)
    s, integral = np.array([1e-9 + 0.37j, 0.5, 3 - 40j, 1e-3 + 1e4j]), CauchyIntegral(0.0, panels)
    assert integral(s) == pytest.approx(1 / (1 + s), abs=1e-12)
    assert integral(-s) == pytest.approx(-1 / (2 + s) ** 2, abs=1e-12)


def test_a_table_follows_a_faint_oscillation():
    def function(w):
        return 1 / (1 + w) + 1e-11 * np.sin(w)

    points = np.linspace(0, 900, 1001)
    assert Tabulated(function, 0.01, tight)(points) == pytest.approx(function(points), abs=1e-12, rel=0)


def test_a_function_that_no_panels_fit_is_refused():
    with pytest.raises(Inaccurate):
        fitted(lambda w: np.sin(1e9 * w), np.array([1.0, 2.0]), tight)
