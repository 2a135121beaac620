"""BMAP/G/1."""

import pytest

from tests.support import (
    MAP,
    codes,
    pareto,
    poisson,
    queue,
    tails,
)


@pytest.mark.parametrize(
    ("arrival", "shape", "nulls"), [(MAP, 1.5, 2), (poisson(1), 2, 2), (MAP, 2.5, 1), (poisson(1), 3, 1), (MAP, 3.5, 0)]
)
def test_infinite_moments_are_null_with_a_warning(arrival, shape, nulls):
    answer = queue(arrival, pareto(shape, 0.2), report={"times": [0.5]})
    for name in ("number_in_system", "waiting_time"):
        assert [answer[name]["mean"], answer[name]["variance"]].count(None) == nulls
    assert ("infinite_moment" in codes(answer)) == bool(nulls)
    assert answer["number_in_system"]["decay_rate"] is None
    assert 0 < tails(answer["waiting_time"])[0] < answer["wait_probability"]
