import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers import Bmap, Deterministic, Discrete, Exponential, Gamma, Lognormal, Pareto, Queue
from solvers.queues.patience.solve import solve_with_patience
from tests.oracles.precise import birth_death
from tests.support import close


def _solve(rate, servers, patience, capacity=None):
    return solve_with_patience(Queue(Bmap.from_poisson(rate), Exponential(1), servers, capacity, patience=patience))


@pytest.mark.parametrize(
    ("rate", "servers", "places", "limited"),
    [(2600, 2000, 1800, False), (40, 135, 200, False), (9000, 30, 700, True)],
)
def test_exponential_patience_is_a_birth_death_chain(rate, servers, places, limited):
    levels = np.arange(servers + places + 1)
    waiting = np.maximum(levels - servers, 0)
    pmf = np.array(birth_death([rate] * (len(levels) - 1), (np.minimum(levels, servers) + 2.5 * waiting)[1:]), float)
    result = _solve(rate, servers, Exponential(0.4), servers + places if limited else None)
    seen = pmf > 1e-200
    assert result.number_in_system.pmf(len(pmf))[seen] == close(pmf[seen])
    assert result.abandon_probability == close(2.5 * (pmf @ waiting) / rate)
    assert result.number_in_queue.variance == close(pmf @ (waiting - pmf @ waiting) ** 2)
    assert result.loss_probability == close(pmf[-1] if limited else 0.0)


@pytest.mark.parametrize(("load", "limit"), [(0.5, 120), (0.9, 3), (2, 40)])
def test_a_time_out_at_one_server_has_a_closed_form(load, limit):
    at_limit = math.exp((load - 1) * limit)
    result = _solve(load, 1, Deterministic(limit))
    assert result.abandon_probability == close((1 - load) * load * at_limit / (1 - load**2 * at_limit))
    later = load * (math.exp((load - 1) * limit / 3) - at_limit) / (1 - load * at_limit)
    assert result.waiting_time.tail(limit / 3) == close(later, 1e-6)
    assert result.waiting_time.tail(limit) == 0


def test_a_queue_too_long_to_list_keeps_its_moments():
    result = _solve(13_000, 10_000, Exponential(1e6))
    assert result.number_in_queue.mean == close(3e9)
    assert result.number_in_queue.tail(5) == close(np.ones(5))


@settings(max_examples=8, derandomize=True, deadline=None)
@given(
    st.sampled_from([Gamma(0.2, 1), Lognormal(1, 9), Pareto(1.2, 0.1), Discrete([0, 0.5, 3])]),
    st.integers(1, 300),
    st.floats(0.5, 20),
)
def test_a_further_server_helps(patience, servers, load):
    fewer, more = (_solve(load * servers, count, patience) for count in (servers, servers + 1))
    assert more.abandon_probability < fewer.abandon_probability
    assert more.service_level(0.3) >= fewer.service_level(0.3) - 1e-12
    assert fewer.number_in_system.pmf(20_000).sum() + fewer.number_in_system.tail(20_000)[-1] == close(1)
