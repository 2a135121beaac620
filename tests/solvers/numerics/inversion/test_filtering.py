"""The filter's response to a step and a ramp, against the integrals of its kernel."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from solvers.numerics.inversion.filtering import CUT_OFF, KERNEL_REACH, filter_response


@pytest.mark.parametrize("x", [-12.0, -0.3, 0.0, 1.234, 12.0])
def test_the_response_is_the_integral_of_the_damped_kernel(x):
    def kernel(u):
        return CUT_OFF / math.pi * np.sinc(CUT_OFF * u / math.pi) * math.exp(0.2 * u - u * u / 2)

    step, _ = quad(kernel, -KERNEL_REACH, x, limit=200, epsabs=1e-12)
    ramp, _ = quad(lambda u: (x - u) * kernel(u), -KERNEL_REACH, x, limit=200, epsabs=1e-12)
    response = filter_response(np.array([x]), 0.2)
    assert [response.step[0], response.ramp[0]] == pytest.approx([step, ramp], abs=1e-10)
