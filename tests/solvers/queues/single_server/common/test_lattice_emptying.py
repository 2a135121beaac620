"""The busy period cell by cell, against dense matrices."""

import numpy as np
import pytest

from tests.oracles.lattices import busy_period_tails
from tests.support import BMAP, close, quantiles, queue, tails, voice

PACKETS = {"type": "packets", "bytes": [64, 576, 1500], "weights": [7, 4, 1], "bits_per_second": 8 * 354}
CELLS, MASSES, WIDTH = [16, 144, 375], np.array([7, 4, 1]) / 12, 4 / 354


@pytest.mark.parametrize(("arrival", "capacity"), [(BMAP, 9), (voice(15, 0.7), 20)])
def test_the_steps_of_the_tail_and_the_quantiles_are_exact(arrival, capacity):
    cells = [15, 16, 391, 2999, 3000]
    expected = busy_period_tails(arrival, CELLS, MASSES, WIDTH, capacity, cells[-1])
    report = {"busy_period": True, "times": [cell * WIDTH for cell in cells], "quantiles": [0.1, 0.9]}
    busy = queue(arrival, PACKETS, capacity=capacity, report=report)["busy_period"]
    assert tails(busy) == close(expected[cells], 1e-9)
    assert quantiles(busy) == close([np.argmax(expected <= level) * WIDTH for level in (0.9, 0.1)], 1e-14)


def test_a_tail_under_the_rounding_of_fourier_transforms_keeps_its_digits():
    arrival, cell = voice(15, 0.01), 2300
    expected = busy_period_tails(arrival, CELLS, MASSES, WIDTH, 20, cell)[cell]
    report = {"busy_period": True, "times": [cell * WIDTH]}
    assert expected < 1e-11
    assert tails(queue(arrival, PACKETS, capacity=20, report=report)["busy_period"])[0] == close(expected, 1e-7)


def test_an_unlimited_buffer_grows_as_far_as_the_tail_needs():
    """The first buffer that is tried has 36 places, which these bursts overflow."""
    arrival, service = voice(1, 0.9), {"type": "discrete", "values": [0.5, 1.5]}
    expected = busy_period_tails(arrival, [1, 3], [0.5, 0.5], 0.5, 150, 200)[200]
    busy = queue(arrival, service, report={"busy_period": True, "times": [100]})["busy_period"]
    assert tails(busy) == close([expected], 1e-7)
    assert busy_period_tails(arrival, [1, 3], [0.5, 0.5], 0.5, 36, 200)[200] != close(expected, 1e-4)
