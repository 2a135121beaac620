"""Counts against the geometric law."""

import numpy as np

from solvers.measures.count import Count
from tests.support import close


def test_a_geometric_count():
    count = Count.geometric(np.array([0.001]), 0.999, 0.001)
    assert (count.mean, count.variance) == close((999, 999_000))
    assert count.tail_at(100_000) == close(0.999**100_001)
    assert count.quantile(0.99) == 4602
    assert count.lowered(2).mean == close(999 * 0.999**2)


def test_rounding_does_not_move_a_quantile():
    count = Count.of(np.array([0.7, 0.2, 0.1]))
    assert [count.quantile(probability) for probability in (0.7, 0.9, 0.91)] == [0, 1, 2]
