"""Matrices as callers type them."""

from tests.support import (
    close,
    codes,
    exponential,
    queue,
)


def test_rounding_is_repaired_with_a_warning():
    answer = queue({"type": "batch_poisson", "batch_rate": 0.25, "batch_probabilities": [0.333333] * 3}, exponential(1))
    assert (answer["utilization"], codes(answer)) == (close(0.5), {"rounding_repaired"})
