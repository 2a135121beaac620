"""The advice for a queue that no method covers."""

import pytest

from tests.support import (
    MAP,
    attempt,
    deterministic,
    exponential,
    gamma,
)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"servers": 2}, "approximate"),
        ({"discipline": "lcfs"}, "Poisson arrivals"),
        ({"discipline": "lcfs_preemptive_repeat", "capacity": 5}, "no capacity"),
        ({"patience": gamma(2, 1), "service": exponential(1)}, "exponential patience"),
        ({"retrial": {"probability": 1, "rate": 1}, "capacity": 5}, "no retrial"),
        ({"setup": exponential(1), "first_service": exponential(1)}, "no setup"),
        ({"bulk": {"size": 2}, "servers": 2}, "no bulk"),
    ],
)
def test_no_option_is_silently_ignored(options, advice):
    problem = attempt("queue", {"arrival": MAP, "service": gamma(0.5, 1), **options})
    assert problem["code"] == "unsupported_model"
    assert advice in problem["detail"]


@pytest.mark.parametrize("options", [{"patience": deterministic(1)}, {"speeds": [1, 0.5], "service": deterministic(1)}])
def test_an_option_without_a_method_is_refused(options):
    problem = attempt("queue", {"arrival": MAP, "service": exponential(1), "servers": 2} | options)
    assert problem["code"] == "unsupported_model"
    assert "approximate" in problem["detail"]
