"""Cauchy's integral, and the panels and sums that feed it."""

import numpy as np
import pytest

from solvers.errors import Inaccurate
from solvers.numerics.atom_sums import sum_of_atoms
from solvers.numerics.cauchy import CauchyIntegral
from solvers.numerics.extrapolation import limit_of
from solvers.numerics.sampling import Tabulated, fitted, octave_edges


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


def test_many_atoms_sum_as_they_do_one_by_one():
    rng = np.random.default_rng(0)
    at, mass, s = np.sort(rng.uniform(0, 9, 300)), rng.random(300) / 150, 0.3 + 1j * rng.uniform(-500, 500, 4000)
    assert sum_of_atoms(at, mass, s) == pytest.approx(np.exp(np.outer(-s, at)) @ mass, abs=1e-12)


@pytest.mark.parametrize("power", [0.3, 1, 1.5])
def test_a_limit_is_within_its_stated_error(power):
    s = 0.5 ** np.arange(40)
    noise = 1e-15 / s
    value, error = limit_of(np.exp(s) + s**power + noise * np.random.default_rng(0).uniform(-1, 1, 40), noise)
    assert abs(value - 1) <= error < 1e-6
