"""Counts of arrivals against closed forms, and against the chain written out level by level."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

from solvers.numerics.exponentials.counting import ArrivalCounter, CountingSemigroup
from solvers.numerics.exponentials.semigroup import MatrixSemigroup
from solvers.numerics.series import moments_of
from tests.support import close

BMAP = np.array([[[-3.0, 1.0], [0.5, -1.5]], [[1.0, 0.5], [0, 0.75]], [[0.5, 0], [0.25, 0]]])
LEVELS = 150
WRITTEN_OUT = sum(np.kron(np.eye(LEVELS, k=size), block) for size, block in enumerate(BMAP))


def assert_counts(series, matrix):
    """`matrix` is a function of WRITTEN_OUT, whose first block row holds the counts."""
    blocks = matrix[:2].reshape(2, LEVELS, 2).transpose(1, 0, 2)
    assert series.head == close(blocks[: len(series.head)])
    assert series.moments() == close(moments_of(blocks))


@pytest.mark.parametrize("time", [0.5, 15.0], ids=["one series", "with squaring"])
def test_batches_in_a_fixed_time(time):
    counter = ArrivalCounter(BMAP, 4, [], math.inf)
    (counts,) = counter.read(counter.semigroup.at(time))
    assert_counts(counts, expm(WRITTEN_OUT * time))


def test_batches_in_a_phase_type_time():
    """The time is a stage of rate 4 and then one of rate 6."""
    counter = ArrivalCounter(BMAP, 4, [], math.inf)
    initial, moves, exits = np.array([1.0, 0]), np.array([[0, 4.0], [0, 0]]), np.array([0, 6.0])
    (counts,) = counter.read(counter.semigroup.resolve(initial, moves, exits, counter.semigroup.identity()))
    first, second = (np.linalg.inv(np.eye(2 * LEVELS) - WRITTEN_OUT / rate) for rate in (4, 6))
    assert_counts(counts, first @ second)


def test_poisson_counts_and_the_time_spent_at_each():
    rate, time = 2.0, 3.0
    clock = (np.ones((1, 1, 1)), np.zeros((1, 1)))
    counter = ArrivalCounter(np.array([[[-rate]], [[rate]]]), 5, [clock], math.inf)
    counts, times = counter.read(counter.semigroup.at(time))
    more = stats.poisson.sf(np.arange(5), rate * time)
    assert counts.tails().ravel() == close(more)
    assert times.head.ravel() == close(more / rate)
    assert times.moments().ravel() == close([time, rate * time**2 / 2, rate**2 * time**3 / 6])


def test_slow_terminal_states_take_the_rate_of_the_arrivals():
    """The first arrival, at rate 5, enters a line of 60 states that are left at rate 1."""
    terminal = MatrixSemigroup(np.eye(60, k=1))
    semigroup = CountingSemigroup(np.array([[[-5.0]], [[5.0]]]), 1, 5 * np.eye(1, 60)[None], terminal, 60)
    assert semigroup.parts(semigroup.at(1.0)).exits[0, 0, 0] == close(5 / 4 * (math.exp(-1) - math.exp(-5)))
    assert terminal.rate == 1
