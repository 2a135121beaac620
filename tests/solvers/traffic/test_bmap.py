"""Arrival processes, against closed forms."""

import math

import numpy as np
import pytest
from scipy.stats import binom

from solvers import Bmap, Deterministic, Gamma, Renewal
from tests.support import close


def test_the_number_of_sources_that_are_on_is_binomial():
    arrival = Bmap.from_on_off(sources=30, mean_on=0.35, mean_off=0.65, peak_rate=50)
    assert arrival.stationary == close(binom.pmf(np.arange(31), 30, 0.35))
    assert arrival.rate == close(525)


def test_poisson_batches_have_the_rates_of_their_sizes():
    arrival = Bmap.from_poisson(2, [0.5, 0.3, 0.2])
    assert arrival.rate == close(3.4)
    assert arrival.ahead_rates[:, 0] == close([2, 1, 0.4])
    assert arrival.growth(math.log(2)) == close(2 * (0.5 * 2 + 0.3 * 4 + 0.2 * 8 - 1))


@pytest.mark.parametrize("switching", [1, 1e9])
def test_the_growth_of_an_interrupted_poisson_process_keeps_its_digits(switching):
    """At z = 2, and with both switching rates r, χ is the positive root of χ² + (2r − 1)·χ − r = 0."""
    arrival = Bmap.from_mmpp([[0, switching], [switching, 0]], [0, 1])
    linear = 2 * switching - 1
    assert arrival.growth(math.log(2)) == close(2 * switching / (linear + math.sqrt(linear**2 + 4 * switching)))


def test_transient_phases_are_dropped_in_the_long_run():
    arrival = Bmap.from_mmpp([[0, 1, 0], [0, 0, 1], [0, 3, 0]], [9, 1, 5]).in_the_long_run()
    assert (arrival.stationary, arrival.rate) == (close([0.75, 0.25]), close(2))


def test_only_a_phase_type_renewal_process_is_a_map():
    assert Renewal(Gamma(2, 1)).as_bmap().d == close(np.array([[[-2, 2], [0, -2]], [[0, 0], [2, 0]]]))
    assert Renewal(Deterministic(1)).as_bmap() is None
