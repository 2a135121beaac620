"""G/M/c and G/M/c/K, against a closed form and a chain listed state by state."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import lambertw

from solvers import Deterministic, Exponential, Queue, Renewal
from solvers.queues.renewal.exponential import solve_renewal_exponential
from tests.support import close

PACED = Renewal(Deterministic(1))


def found_by_arrivals(mean_service, servers, capacity):
    """An arrival enters if it can, and a death process runs for one unit of time."""
    deaths = np.minimum(np.arange(capacity + 1), servers) / mean_service
    moves = expm(np.diag(deaths[1:], -1) - np.diag(deaths))[np.minimum(np.arange(capacity + 1) + 1, capacity)]
    balance = moves.T - np.eye(capacity + 1)
    balance[0] = 1
    return np.linalg.solve(balance, np.eye(capacity + 1)[0])


def test_d_m_1_is_geometric():
    """σ = e^(−(1 − σ)/ρ)."""
    load = 0.8
    ratio = -load * lambertw(-np.exp(-1 / load) / load).real
    result = solve_renewal_exponential(Queue(PACED, Exponential(load)))
    assert result.number_in_system.tail(150) == close(load * ratio ** np.arange(150))
    assert result.waiting_time.mean == close(load * ratio / (1 - ratio))


@pytest.mark.parametrize(("servers", "capacity"), [(1, 1), (1, 6), (3, 3), (3, 9)])
def test_a_finite_buffer_agrees_with_its_chain(servers, capacity):
    found = found_by_arrivals(2.5, servers, capacity)
    result = solve_renewal_exponential(Queue(PACED, Exponential(2.5), servers=servers, capacity=capacity))
    assert result.epochs().arrival.in_system.pmf(capacity + 1) == close(found)
    assert result.loss_probability == close(found[-1])


def test_an_unlimited_buffer_agrees_with_a_large_one():
    result = solve_renewal_exponential(Queue(PACED, Exponential(2.5), servers=3))
    assert result.epochs().arrival.in_system.pmf(12) == close(found_by_arrivals(2.5, 3, 100)[:12])
