"""A delay's law gives the moment that is asked for, or refuses it. It never gives another in its place."""

import math

import numpy as np
import pytest

from solvers import Bmap, Deterministic, Exponential, Gamma, Queue, solve_queue
from solvers.errors import Unsupported
from solvers.measures.laws.compound import Compound
from solvers.measures.laws.interrupted import BusyPeriod
from solvers.measures.laws.residual import GeometricSum, Residual
from tests.support import close

UNIT = Exponential(1)
BURSTY = Bmap.from_on_off(2, 1, 1, 0.3)


def moments_given(law):
    for order in range(1, 5):
        try:
            yield law.moment(order)
        except Unsupported:
            return


@pytest.mark.parametrize(
    ("law", "mean", "orders"),
    [(Residual(UNIT), 1, 4), (GeometricSum(UNIT, 0.75), 4, 2), (Compound(UNIT, np.array([0.0, 1.0])), 1, 2)],
)
def test_an_exponential_delay_in_disguise(law, mean, orders):
    assert list(moments_given(law)) == close([math.factorial(n) * mean**n for n in range(1, orders + 1)])


@pytest.mark.parametrize(
    "queue",
    [
        Queue(BURSTY, Gamma(0.5, 1)),
        Queue(BURSTY, Gamma(0.5, 1), capacity=5),
        Queue(BURSTY, Gamma(2, 1), servers=2),
        Queue(BURSTY, Deterministic(1), servers=2),
        Queue(Bmap.from_poisson(1), Deterministic(1), servers=2),
        Queue(Bmap.from_poisson(1), Gamma(2, 1), bulk_size=3),
    ],
)
def test_no_order_stands_in_for_another(queue):
    moments = list(moments_given(solve_queue(queue).waiting_time._distribution().law))
    assert len(set(moments)) == len(moments) > 0


def test_a_busy_period_of_batches_needs_only_the_moments_that_a_batch_has():
    pair = Compound(UNIT, np.array([0.0, 0.0, 1.0]))
    assert list(moments_given(BusyPeriod(pair, 0.25, pair))) == close([2 / 0.5, 6 / 0.5**3])
