"""Bad requests get a pointer to the field and the cause."""

import pytest

from tests.support import attempt, exponential, poisson

BASE = {"arrival": poisson(0.5), "service": exponential(1)}


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        ({"capacty": 1}, "/capacty", "nearest first, are: capacity"),
        ({"a/b~": 1}, "/a~1b~0", "Unknown field"),
        ({"service": {"type": "normal"}}, "/service/type", "are: lognormal"),
        ({"service": {"mean": 1}}, "/service/type", "needs a"),
        ({"service": 3}, "/service", "JSON object"),
        ({"service": {"type": "exponential", "mean": 1, "rate": 1}}, "/service/mean", "not both"),
        (
            {"service": {"type": "sum", "components": [exponential(1), exponential(0)]}},
            "/service/components/1/mean",
            "positive",
        ),
        ({"service": {"type": "discrete", "values": [1, 2], "weights": [1]}}, "/service/weights", "2 are needed"),
        ({"service": {"type": "pareto", "shape": 1, "minimum": 1}}, "/service/shape", "more than 1"),
        (
            {"service": {"type": "phase_type", "initial": [1, 0], "generator": [[-1, 1], [1, -1]]}},
            "/service/generator",
            "never",
        ),
        ({"arrival": poisson("0,5")}, "/arrival/rate", "decimal comma"),
        ({"arrival": poisson(True)}, "/arrival/rate", "not true"),
        ({"arrival": {"type": "map", "d0": [[-1, 0], [1]], "d1": [[1]]}}, "/arrival/d0/1", "ragged"),
        (
            {"arrival": {"type": "mmpp", "generator": [[1, -1], [1, -1]], "rates": [1, 1]}},
            "/arrival/generator/0/1",
            "negative",
        ),
        ({"arrival": {"type": "mmpp", "generator": [[-1, 1], [1, -1]], "rates": [0, 0]}}, "/arrival", "No customer"),
        ({"discipline": "fifo"}, "/discipline", "fcfs"),
        ({"servers": 1.5}, "/servers", "whole number"),
        ({"report": {"quantiles": [99]}}, "/report/quantiles/0", "at most"),
    ],
)
def test_the_field_and_the_cause_are_named(change, pointer, words):
    problem = attempt("queue", BASE | change)
    assert (problem["status"], problem["code"], problem["errors"][0]["pointer"]) == (422, "invalid_model", pointer)
    assert words in problem["errors"][0]["detail"]
