"""Sums of waves, against the plain sums."""

import numpy as np
import pytest
from scipy.special import expm1

from solvers.numerics.waves import even_step, wave_sums
from tests.support import close


@pytest.mark.parametrize("count", [1, 5, 192, 700])
@pytest.mark.parametrize("step", [1e-12, 0.3])
def test_slow_waves_keep_their_digits(count, step):
    amplitudes, values = np.random.default_rng(count).random((2, 2500))
    plain = expm1(np.outer(np.arange(count), 1j * step * values)) @ amplitudes
    assert wave_sums(amplitudes, 1j * step * values, count) == close(plain, 1e-13)


def test_only_evenly_spaced_points_on_a_vertical_line_have_a_step():
    line = 2 + 0.1j * np.arange(3, 400)
    assert even_step(line) == close(0.1j, 1e-14)
    assert [even_step(s) for s in (np.delete(line, 7), line * 1j, line.imag, line[:1])] == [None] * 4
