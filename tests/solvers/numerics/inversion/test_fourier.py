"""The filtered Fourier series against functions with known transforms."""

import math

import numpy as np
import pytest

from solvers.numerics.inversion.fourier import FourierSeries
from solvers.numerics.inversion.kinks import NO_KINKS, Kinks
from tests.support import close


def test_a_smooth_function_before_and_after_doubling():
    series = FourierSeries(lambda s, t: np.exp(s * t) / (s + 1) ** 2, centre=2.0)
    assert series.evaluate(2.0, NO_KINKS).value == close(2 * math.exp(-2), 1e-7)
    series.double()
    assert series.evaluate(2.5, NO_KINKS).value == close(2.5 * math.exp(-2.5))


@pytest.mark.parametrize(("time", "expected"), [(0.999, 0.0), (1.0, 1.0), (1.01, 1.02)])
def test_a_listed_jump_and_kink_are_put_right(time, expected):
    """f is 0 until time 1, jumps to 1 there, and rises with the slope 2."""
    series = FourierSeries(lambda s, t: np.exp(s * (t - 1)) * (1 / s + 2 / s**2), centre=1.0)
    kinks = Kinks(at=np.array([1.0]), mass=np.array([1.0]), slope=np.array([2.0]))
    assert series.evaluate(time, kinks).value == pytest.approx(expected, abs=1e-9)
