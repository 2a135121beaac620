"""Chains with one state to a level."""

import numpy as np
import pytest

from solvers.chains.levels.crossings import solve_by_crossings
from tests.oracles.precise import pareto_buffer
from tests.support import close, lookup, pareto, poisson, queue


@pytest.mark.parametrize("up", [0.1, 0.5, 0.9])
def test_a_simple_walk_has_a_geometric_law_and_does_not_overflow(up):
    law = solve_by_crossings(np.array([1 - up, up]), np.array([1 - up, 0, up]), 5000)
    powers = np.exp(-abs(np.log(up / (1 - up))) * np.arange(5000))
    assert (law if up <= 0.5 else law[::-1])[:200] == close(powers[:200] / powers.sum(), 1e-11)


@pytest.mark.parametrize("rate", [0.48, 0.61])
def test_a_long_buffer_with_pareto_service(rate):
    answer, expected = queue(poisson(rate), pareto(2.5, 1), capacity=5001), pareto_buffer(rate, 2.5, 1, 5001, 21)
    assert {path: lookup(answer, path) for path in expected} == close(expected)
