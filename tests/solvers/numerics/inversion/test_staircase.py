"""Sums of nearly equal services fall in steps, however many services there are."""

import numpy as np
import pytest
from scipy.special import gammainc, gammaincc, gammaln

from tests.support import close, gamma, poisson, queue, tails


@pytest.mark.parametrize(("shape", "time"), [(300, 30.3), (3000, 150.3)])
def test_the_wait_within_a_large_batch(shape, time):
    arrival = {"type": "batch_poisson", "batch_rate": 1e-14, "batch_probabilities": [0] * 199 + [1]}
    wait = queue(arrival, gamma(shape, 1), report={"times": [time]})["waiting_time"]
    assert tails(wait) == close([gammaincc(np.arange(1, 200) * shape, time * shape).sum() / 200], 1e-7)


@pytest.mark.parametrize(("shape", "time", "capacity"), [(300, 30.3, None), (3000, 150.3, None), (300, 30.3, 60)])
def test_the_busy_period_follows_takacs(shape, time, capacity):
    """n services that take the time x make the busy period with the chance e^(−λx)·(λx)^(n−1)/n!."""
    n, rate = np.arange(1, 400), 0.8
    stages = n * shape + n - 1
    log_served = (n - 1) * np.log(rate / (shape + rate)) - n * shape * np.log1p(rate / shape)
    served = np.exp(log_served + gammaln(stages) - gammaln(n * shape) - gammaln(n + 1))
    report = {"times": [time], "busy_period": True}
    busy = queue(poisson(rate), gamma(shape, 1), capacity=capacity, report=report)["busy_period"]
    assert tails(busy) == close([1 - served @ gammainc(stages, time * (shape + rate))], 1e-6)
