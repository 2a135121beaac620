"""Blocks stored by their non-zero columns."""

import numpy as np
import pytest

from solvers.numerics.series.steps import Steps, gathered
from tests.support import close


@pytest.mark.parametrize("columns", [10, 3000], ids=["bincount", "sparse"])
def test_gathering_adds_weighted_columns(columns):
    random = np.random.default_rng(3)
    matrix, targets, weights = random.random((8, columns)), random.integers(4, size=columns), random.random(columns)
    assert gathered(matrix, targets, 4, weights) == close((matrix * weights) @ np.eye(4)[targets], 1e-12)


def test_steps_keep_their_blocks_without_the_empty_columns():
    level, up = np.array([[0.5, 0], [0.25, 0]]), np.array([[0, 0.5], [0, 0.75]])
    steps = Steps.from_blocks({2: up, 0: level})
    assert steps.matrix.shape == (2, 2)
    assert steps.dense().tolist() == [level.tolist(), [[0, 0], [0, 0]], up.tolist()]
    assert steps.drifts().tolist() == [1.0, 1.5]


def test_the_period_is_taken_over_cycles_of_phases():
    """Out by 1 and back by 2 or by 5: the cycles rise by 3 or 6."""
    out, back = np.array([[0, 1.0], [0, 0]]), np.array([[0, 0], [0.5, 0]])
    assert Steps.from_blocks({1: out, 2: back, 5: back}).period() == 3
