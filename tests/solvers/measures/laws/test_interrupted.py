"""Busy periods and completion times against closed forms."""

import math

import numpy as np
from scipy import stats

from solvers.laws.atoms import Deterministic
from solvers.laws.families import Exponential
from solvers.measures.laws.interrupted import BusyPeriod, Interrupted
from tests.support import close


def test_the_busy_period_of_m_m_1():
    busy, s = BusyPeriod(Exponential(1), 0.25, Exponential(1)), np.array([0.1, 1 + 3j])
    assert busy.transform(s) == close((1.25 + s - np.sqrt((1.25 + s) ** 2 - 1)) / 0.5)
    assert (busy.mean, busy.variance, busy.decay) == close((4 / 3, 1.25 / 0.75**3, 0.25))


def test_the_busy_period_of_m_d_1_has_borels_law():
    busy = BusyPeriod(Deterministic(1), 0.5, Deterministic(1))
    ended = sum(math.exp(-n / 2) * (n / 2) ** (n - 1) / math.factorial(n) for n in (1, 2, 3))
    assert busy.sf(3.5).value == close(1 - ended, 1e-7)


def test_events_during_a_fixed_time_with_fixed_interruptions():
    pauses = np.arange(60)
    counts = stats.poisson.pmf(np.arange(5)[:, None], 2 * (1 + 0.5 * pauses)) @ stats.poisson.pmf(pauses, 0.7)
    found, tails = Interrupted(Deterministic(1), 0.7, Deterministic(0.5)).counts_and_tails(2.0, 5)
    assert (found, tails) == (close(counts), close(1 - np.cumsum(counts)))
