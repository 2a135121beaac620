"""The checks of a queue's options."""

import math

import pytest

from solvers import Bmap, Exponential, ModelError, Queue
from tests.support import (
    attempt,
    deterministic,
    exponential,
    poisson,
)


@pytest.mark.parametrize(
    ("options", "pointer"),
    [
        ({"speeds": [1, 0]}, "/speeds/1"),
        ({"speeds": []}, "/speeds"),
        ({"patience": deterministic(0)}, "/patience"),
        ({"retrial": {"probability": 70, "rate": 1}}, "/retrial/probability"),
        ({"retrial": {"probability": 1, "rate": 0}}, "/retrial/rate"),
        ({"bulk": {"size": 2, "minimum": 3}}, "/bulk/minimum"),
        ({"bulk": {"size": 4, "minimum": 3}, "capacity": 2}, "/bulk/minimum"),
    ],
)
def test_a_bad_option_is_named(options, pointer):
    problem = attempt("queue", {"arrival": poisson(0.5), "service": exponential(1)} | options)
    assert problem["code"] == "invalid_model"
    assert problem["errors"][0]["pointer"].startswith(pointer)


@pytest.mark.parametrize("options", [{"speeds": [math.nan]}, {"patience": 3}, {"retrial": 0.5}, {"bulk_minimum": 2}])
def test_a_bad_argument_is_refused(options):
    with pytest.raises(ModelError):
        Queue(Bmap.from_poisson(1), Exponential(1), **options)
