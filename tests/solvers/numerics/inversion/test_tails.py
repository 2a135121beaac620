"""Tails from their transforms, against closed forms."""

import math

import numpy as np
import pytest

from solvers.numerics.inversion.kinks import NO_KINKS, Kinks
from solvers.numerics.inversion.saddle import find_saddle
from solvers.numerics.inversion.tails import TailInverter
from tests.support import close


def erlang(s, time):
    """The tail (1 + t)·e^(−t) of two stages of rate 1."""
    return np.exp(s * time) * (s + 2) / (s + 1) ** 2


@pytest.mark.parametrize("time", [0.01, 3.0, 300.0])
def test_the_error_is_relative_however_small_the_tail(time):
    estimate = TailInverter(erlang, 1.0, lambda cutoff: NO_KINKS, doublings=8)(time, 0.0)
    assert estimate.value == close((1 + time) * math.exp(-time), 1e-7)
    assert estimate.error < 1e-7 * estimate.value


def test_the_saddle_bounds_the_tail():
    saddle = find_saddle(erlang, 1.0, 50.0)
    assert -1 < saddle.point < -0.9
    assert 51 * math.exp(-50) < saddle.bound < 1e-15


def test_a_series_serves_the_times_near_its_centre():
    centres = set()

    def transform(s, time):
        centres.add(time)
        return erlang(s, time)

    inverter = TailInverter(transform, 1.0, lambda cutoff: NO_KINKS, doublings=8)
    inverter(3.0, 0.0)
    assert inverter(3.3, 0.0).value == close(4.3 * math.exp(-3.3), 1e-7)
    assert centres == {3.0}


@pytest.mark.parametrize(("time", "atom"), [(0.9999, 0.5), (1.0, 0.0)])
def test_the_tail_is_right_on_both_sides_of_an_atom(time, atom):
    """Half of the times are exactly 1, and half are exponential."""

    def transform(s, centre):
        return np.exp(s * centre) * (-np.expm1(-s) / s + 1 / (s + 1)) / 2

    inverter = TailInverter(transform, 1.0, lambda cutoff: Kinks.atoms(np.ones(1), np.array([0.5])), doublings=8)
    assert inverter(time, 0.0).value == close(atom + math.exp(-time) / 2, 1e-7)
