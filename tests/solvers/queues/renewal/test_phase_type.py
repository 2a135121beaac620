"""G/PH/1, against closed forms."""

import math

import pytest
from scipy.optimize import brentq

from solvers import Deterministic, Exponential, Gamma, Queue, Renewal
from solvers.queues.renewal.phase_type import solve_renewal_phase_type
from tests.support import close


@pytest.mark.parametrize("load", [0.01, 0.7, 0.999])
def test_exponential_interarrival_times_give_pollaczek_and_khinchine(load):
    result = solve_renewal_phase_type(Queue(Renewal(Exponential(1 / load)), Gamma(3, 1)))
    assert result.wait_probability == close(load)
    assert result.waiting_time.mean == close(load * (4 / 3) / (2 * (1 - load)))


def test_d_e2_1_waits_by_the_roots_of_its_characteristic_equation():
    """The poles η of the wait solve (μ / (μ − η))²·e^(−η) = 1, for stages of rate μ."""
    rate = 2.5
    slow = brentq(lambda pole: rate - pole - rate * math.exp(-pole / 2), 0.1, rate, xtol=1e-15)
    fast = brentq(lambda pole: rate - pole + rate * math.exp(-pole / 2), rate, 2 * rate, xtol=1e-15)
    result = solve_renewal_phase_type(Queue(Renewal(Deterministic(1)), Gamma(2, 2 / rate)))
    assert result.waiting_time.mean == close(1 / slow + 1 / fast - 2 / rate)
    assert result.wait_probability == close(1 - slow * fast / rate**2)
