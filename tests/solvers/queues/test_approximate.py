"""Queues with no exact method."""

from tests.support import (
    deterministic,
    lognormal,
    poisson,
    queue,
    renewal,
)


def test_an_approximation_says_what_was_fitted_and_only_then():
    answer = queue(renewal(lognormal(0.5, 2)), deterministic(1), servers=3, approximate=True)
    assert not answer["exact"]
    assert [warning["message"].split()[1] for warning in answer["warnings"]] == ["interarrival", "service"]
    assert queue(poisson(0.5), lognormal(1, 2), approximate=True)["exact"]
