import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.oracles.batching import simulated_delays
from tests.support import attempt, close, deterministic, erlang, poisson, queue, tails, uniform


def test_a_linger_and_a_time_for_each_customer():
    bulk = {"size": 8, "minimum": 8, "linger": 0.015, "per_customer": 0.001}
    answer = queue(poisson(120), deterministic(0.02), bulk=bulk)
    assert answer["waiting_time"]["mean"] == close(0.01206298740611)
    assert answer["batch_size"]["variance"] == close(2.266166787035)


@pytest.mark.parametrize(
    ("service", "more"),
    [(deterministic(1), {"linger": 1.1}), (uniform(1, 2), {"linger": 0.7}), (erlang(2, 1), {})],
)
def test_the_sojourn_against_a_simulation(service, more):
    bulk, times = {"size": 6, "minimum": 4, "per_customer": 0.1, **more}, [1.45, 2.17, 3.3]
    request = {"arrival": poisson(1.5), "service": service, "bulk": bulk}
    sojourns = simulated_delays(request, 60_000)[1]
    answer = queue(**request, report={"times": times})["sojourn_time"]
    assert tails(answer) == pytest.approx([np.mean(sojourns > time) for time in times], abs=0.01)
    assert answer["variance"] == close(sojourns.var(), 0.05)


def test_batches_of_one_are_the_plain_queue_with_a_longer_service():
    report, service = {"times": [3, 40]}, erlang(2, 1.4)
    batched = queue(poisson(0.4), service, bulk={"size": 1, "per_customer": 0.5}, report=report)["waiting_time"]
    plain = queue(poisson(0.4), {"type": "sum", "components": [service, deterministic(0.5)]}, report=report)
    assert batched["variance"] == close(plain["waiting_time"]["variance"])
    assert tails(batched) == pytest.approx(tails(plain["waiting_time"]), rel=1e-6, abs=1e-12)


def test_full_batches_decide_stability_and_a_long_linger_is_refused():
    request = {"arrival": poisson(5), "service": deterministic(1)}
    assert attempt("queue", request | {"bulk": {"size": 10, "per_customer": 0.1}})["code"] == "unstable"
    assert attempt("queue", request | {"bulk": {"size": 10, "minimum": 3, "linger": 2}})["code"] == "unsupported_model"


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.integers(2, 20), st.floats(0.01, 0.95), st.floats(0.01, 1))
def test_a_linger_lies_between_no_minimum_and_a_strict_one(size, load, linger):
    eager, lingering, strict = (
        queue(poisson(load * size), deterministic(1), bulk={"size": size, **more})["batch_size"]["mean"]
        for more in ({}, {"minimum": size, "linger": linger}, {"minimum": size})
    )
    assert eager * (1 - 1e-12) <= lingering <= strict == size
