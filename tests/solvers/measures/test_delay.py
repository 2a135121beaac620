"""Quantiles of delays against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

from solvers import Bmap, Discrete, Queue, solve_queue
from solvers.errors import Unsupported
from solvers.laws.atoms import Deterministic
from solvers.laws.composite import mixture, sometimes
from solvers.laws.families import Exponential, Gamma, Pareto
from solvers.measures.delay import Delay, InSlots
from solvers.measures.flow import Fate, FlowsAlike
from solvers.measures.laws.compound import Compound
from tests.support import close


@pytest.mark.parametrize(
    ("law", "reference"), [(Pareto(1.1, 1), stats.pareto(1.1)), (Gamma(0.05, 1), stats.gamma(0.05, scale=20))]
)
def test_quantiles_that_lie_decades_from_the_mean(law, reference):
    delay = Delay.of(law)
    for probability in (0.5, 0.99999, 0.9):
        assert delay.quantile(probability) == close(reference.ppf(probability), 1e-8)


def test_a_quantile_at_an_atom_is_exact():
    assert Delay.of(sometimes(Exponential(1), 0.4)).quantile(0.6) == 0
    delay = Delay.of(mixture([Exponential(1), Deterministic(0.7)], [1, 1]))
    assert delay.quantile(0.5) == 0.7
    assert delay.quantile(0.95) == close(math.log(10))


def test_a_small_chance_of_a_short_wait_keeps_its_digits_in_a_flow():
    wait = Delay.of(Compound(Exponential(1), np.eye(41)[40]))
    flow = FlowsAlike(lambda: Fate.lossless(lambda: wait)).flow(1.0)
    assert [wait.cdf(2), flow.waiting_time.cdf(2)] == close([stats.gamma.cdf(2, 40)] * 2)


def test_a_delay_in_slots():
    delay = InSlots(lambda slots: 0.5 ** (slots + 1))
    assert (delay.tail(2.9), delay.quantile(0.875), delay.quantile(0.999999)) == (0.125, 2, 19)


def test_a_delay_known_by_its_mean_says_why_it_has_no_more():
    delay = Delay.moments_only("Only the mean is known.", 2.0)
    for read in (lambda: delay.variance, lambda: delay.tail(1), lambda: delay.quantile(0.5)):
        with pytest.raises(Unsupported, match="Only the mean"):
            read()


@pytest.mark.parametrize("level", [0.999, 0.9999])
def test_levels_a_rounding_apart_have_the_same_quantile(level):
    packets = Discrete([8 * size / 2e6 for size in (64, 576, 1500)], [7, 4, 1])
    wait = solve_queue(Queue(Bmap.from_on_off(30, 0.35, 0.65, 50), packets, capacity=40)).waiting_time
    times = [wait.quantile(level + shift) for shift in (0, 1e-15, -1e-15, 1e-14, -1e-13, 1e-12)]
    assert times == close([times[0]] * len(times), 1e-6)
