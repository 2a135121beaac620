"""Ladders, against the closed forms of independent on-off sources."""

import math

import numpy as np
import pytest
from scipy.stats import binom

from solvers import Bmap
from tests.support import BMAP, MAP, close


@pytest.mark.parametrize("log_z", [1e-12, 0.01, 3.0])
def test_the_tilt_of_many_sources_is_that_of_one(log_z):
    turning_on, turning_off, gain = 0.5, 2.0, 40 * math.expm1(log_z)
    linear = turning_on + turning_off - gain
    root = math.sqrt(linear**2 + 4 * turning_on * gain)
    growth = 2 * turning_on * gain / (linear + root) if linear > 0 else (root - linear) / 2
    odds = turning_on / turning_off * (1 + growth / turning_on) ** 2
    tilt = Bmap.from_on_off(300, 0.5, 2, 40).ladder.tilted(log_z)
    assert tilt.growth == close(300 * growth, 1e-12)
    assert tilt.law == pytest.approx(binom.pmf(range(301), 300, odds / (1 + odds)), rel=1e-6, abs=1e-18)


def test_the_stationary_law_keeps_its_far_ends():
    assert Bmap.from_on_off(1500, 1, 3, 1).stationary[30:900] == close(binom.pmf(range(30, 900), 1500, 0.25), 1e-11)


@pytest.mark.parametrize(
    "arrival",
    [
        Bmap(BMAP["d"]),
        Bmap([MAP["d0"], MAP["d1"]]),
        Bmap.from_mmpp(np.eye(3, k=1) + np.eye(3, k=-1), [1, 3, 2]),
        Bmap.from_mmpp([[0, 1e-9, 0], [1, 0, 1], [0, 1e-9, 0]], [1, 2, 3]),
    ],
    ids=["batches", "arrivals that move the phase", "rates out of order", "two peaks"],
)
def test_other_traffic_is_no_ladder(arrival):
    assert arrival.ladder is None
