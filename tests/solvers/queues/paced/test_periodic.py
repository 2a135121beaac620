"""N·D/D/1, and what is said of the periodic and paced sources that it does not cover."""

import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.oracles import paced
from tests.support import (
    attempt,
    close,
    deterministic,
    exponential,
    on_off,
    periodic,
    poisson,
    quantiles,
    queue,
    renewal,
    superposition,
    tails,
)

ONE = deterministic(1)


def test_six_calls_have_the_figures_of_the_sum_in_fifty_digits():
    answer = queue(periodic(6, 0.02), deterministic(0.0025), report={"times": [0.00125, 0.008125]})
    assert (answer["exact"], answer["wait_probability"]) == (True, close(0.625))
    assert answer["waiting_time"]["mean"] == close(0.001359558105469)
    assert tails(answer["waiting_time"]) == close([0.442437171936, 0.0008026361465454])


@pytest.mark.parametrize(("sources", "period"), [(2, 2), (7, 7), (9, 31.5)])
def test_the_wait_is_that_of_offsets_placed_one_stretch_at_a_time(sources, period):
    works = [0.3, 1, sources - 1.01]
    wait = queue(periodic(sources, period), ONE, report={"times": works, "quantiles": [0.99]})["waiting_time"]
    assert tails(wait) == close([paced.work_tail(sources - 1, period, work) for work in works])
    assert (wait["mean"], wait["variance"]) == close(paced.wait_moments(sources, period))
    assert paced.work_tail(sources - 1, period, *quantiles(wait)) == close(0.01, 1e-6)


def test_a_full_link_of_many_sources_keeps_its_digits():
    """By Abel's identity, the work is at most one service with the chance (1 + 1/N)^(N − 1)/N."""
    sources = 50_000
    answer = queue(periodic(sources, sources), ONE, report={"max_length": 1, "times": [1000]})
    with mp.workdps(30):
        assert answer["number_in_system"]["pmf"] == close(
            [0, float((1 + mp.mpf(1) / sources) ** (sources - 1) / sources)]
        )
    # The work of a full link tends to the maximum of a Brownian bridge.
    assert math.log(tails(answer["waiting_time"])[0]) == close(-2 * 1000**2 / sources, 0.01)


def test_very_many_sources_are_nearly_poisson():
    even, random = (queue(arrival, ONE)["waiting_time"] for arrival in (periodic(10**5, 2e5), poisson(0.5)))
    assert (even["mean"], even["variance"]) == close((random["mean"], random["variance"]), 1e-3)
    assert even["mean"] < random["mean"]


@given(st.integers(1, 60), st.floats(0.01, 1) | st.just(1.0))
def test_the_counts_and_the_busy_period_agree_with_their_moments(sources, load):
    report = {"max_length": sources, "quantiles": [0.9], "busy_period": True, "times": list(range(sources))}
    answer = queue(periodic(sources, sources / load), ONE, report=report)
    for count in (answer["number_in_system"], answer["number_in_queue"]):
        pmf, values = np.array(count["pmf"]), np.arange(sources + 1)
        assert (pmf.sum(), pmf @ values) == close((1, count["mean"]))
        assert pmf @ (values - count["mean"]) ** 2 == pytest.approx(count["variance"], rel=1e-9, abs=1e-14)
        assert quantiles(count) == [np.argmax(np.array(count["tail"]) <= 0.1 + 1e-11)]
    busy = answer["busy_period"]
    assert (sum(tails(busy)), busy["customers_served"]) == close((busy["mean"], 1 / (1 - answer["wait_probability"])))


def test_sources_of_one_period_are_one_queue_however_they_are_grouped():
    parts = superposition(periodic(3, 8), superposition(periodic(2, 8), renewal(deterministic(8))))
    answer, whole = queue(parts, ONE, capacity=6), queue(periodic(6, 8), ONE)
    assert answer["exact"]
    assert [flow["waiting_time"] for flow in answer["flows"]] == [whole["waiting_time"]] * 2
    assert [(flow["throughput"], flow["loss_probability"]) for flow in answer["flows"]] == [(3 / 8, 0)] * 2


@pytest.mark.parametrize(
    ("change", "advice", "followed"),
    [
        ({"capacity": 3}, "N·D/D/1, with a capacity of at least 6", {"capacity": 6}),
        ({"service": exponential(1)}, "N·D/D/1, with a fixed service time", {"service": ONE}),
        ({"servers": 2}, "N·D/D/1, with one server", {"servers": 1}),
        ({"arrival": on_off(4, 10, 20, 0.2, paced=True)}, "with Poisson arrivals", {"arrival": poisson(0.25)}),
    ],
)
def test_a_refusal_names_a_change_that_works(change, advice, followed):
    request = {"arrival": periodic(6, 8), "service": ONE} | change
    problem = attempt("queue", request)
    assert problem["code"] == "unsupported_model"
    assert advice in problem["detail"]
    assert '"approximate": true' in problem["detail"]
    assert attempt("queue", request | followed)["exact"]


def test_an_overload_is_not_sent_to_a_method_that_would_refuse_it():
    assert attempt("queue", {"arrival": periodic(9, 8), "service": ONE})["code"] == "unstable"
    assert attempt("queue", {"arrival": periodic(8, 8), "service": exponential(1)})["code"] == "unstable"
    assert "N·D/D/1" not in attempt("queue", {"arrival": periodic(9, 8), "service": ONE, "capacity": 9})["detail"]


@pytest.mark.parametrize(
    "arrival", [on_off(4, 10, 20, 0.2), superposition(on_off(2, 10, 20, 0.2), on_off(1, 5, 5, 0.5))]
)
def test_sources_that_cannot_fill_the_server_are_told_of_pacing(arrival):
    (warning,) = queue(arrival, ONE)["warnings"]
    assert warning["code"] == "poisson_peaks"
    assert '"paced": true' in warning["message"]
    assert not queue(superposition(arrival, poisson(0.01)), ONE)["warnings"]
