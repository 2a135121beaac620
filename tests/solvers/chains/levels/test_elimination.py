"""Level-by-level elimination, against a dense solve and a closed form."""

import numpy as np
import pytest

from solvers.chains.levels.elimination import solve_levels
from tests.support import close


@pytest.mark.parametrize("depth", [1, 2, 3])
def test_levels_of_unequal_size_agree_with_a_dense_solve(depth):
    sizes = np.array([1, 3, 2, 4, 2, 1, 3])
    level_of, starts = np.repeat(np.arange(len(sizes)), sizes), np.append(0, np.cumsum(sizes))
    rates = np.random.default_rng(depth).uniform(0.1, 1, (starts[-1], starts[-1]))
    rates[level_of[:, None] - level_of > depth] = 0

    def row(level):
        first = starts[max(level - depth, 0)]
        return first, rates[starts[level] : starts[level + 1], first:]

    balance = (rates - np.diag(rates.sum(axis=1))).T
    balance[0] = 1
    assert solve_levels(sizes, row, depth) == close(np.linalg.solve(balance, np.eye(starts[-1])[0]))


@pytest.mark.parametrize("load", [0.8, 1.25])
def test_repeating_levels_are_skipped_and_keep_their_digits(load):
    """M/M/1/K, whose law spans 190 decades."""
    top, asked = 2000, []

    def row(level):
        asked.append(level)
        if level == 0:
            return 0, np.array([[0, load]])
        return level - 1, np.array([[1, 0, load] if level < top else [1.0, 0]])

    weights = load ** np.arange(top + 1)
    assert solve_levels(np.ones(top + 1, dtype=int), row, 1, range(1, top)) == close(weights / weights.sum())
    assert len(asked) < 10
