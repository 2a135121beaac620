"""Markovian classes on one server, against chains and against other solvers."""

import math

import numpy as np
import pytest

import solvers
from solvers.queues.priorities.bursty.moments import Moments
from solvers.queues.priorities.bursty.tails.shortcuts import Shortcuts
from tests.oracles.long_bursts import low_wait
from tests.solvers.queues.priorities.support import BOTH, SHORT, assert_as_chain, request
from tests.support import (
    MAP,
    attempt,
    close,
    codes,
    deterministic,
    erlang,
    exponential,
    gamma,
    lognormal,
    on_off,
    poisson,
    quantiles,
    renewal,
    solve,
    tails,
    uniform,
)

HEAVY = lognormal(1, 0.1)
PAIRS = {"type": "bmap", "d": [[[-0.13, 0.1], [0.05, -0.06]], [[0.01, 0.01], [0, 0]], [[0.01, 0], [0.01, 0]]]}


@BOTH
def test_batches_in_both_classes_agree_with_their_chain(preemption):
    classes = (PAIRS, exponential(0.4)), (PAIRS, exponential(0.3))
    assert_as_chain(request(*classes, preemption=preemption, report={"max_length": 3, "times": [0, 0.3, 4]}), (14, 14))


def test_a_sum_of_arrivals_above_an_overloaded_class_agrees_with_its_chain():
    both = {"type": "superposition", "components": [on_off(1, 2, 5, 0.1), on_off(1, 2, 5, 0.1), poisson(0.02)]}
    body = request((both, erlang(2, 0.5)), (MAP, exponential(2)), report={"max_length": 3, "times": [0, 1, 9]})
    assert_as_chain(body, (24,))


def test_three_flows_of_packets_have_the_means_of_takines_transforms():
    def packets(sizes, weights):
        return {"type": "packets", "bytes": sizes, "weights": weights, "bits_per_second": 1e7}

    classes = (
        (on_off(2, 0.01, 0.02, 1500), packets([200], [1])),
        (on_off(3, 0.004, 0.012, 500), packets([1500], [1])),
        (poisson(300), packets([100, 600, 1500], [7, 4, 1])),
    )
    waits = [each["waiting_time"]["mean"] for each in solve("priority", request(*classes, report=SHORT))["classes"]]
    assert waits == close([0.0004326606346403, 0.003417672674725, 0.008702573101737])


def test_bursts_of_ten_million_services_keep_their_digits():
    source, time = on_off(1, 1e7, 9e7, 1.5), 3e7
    classes = (source, exponential(1)), (poisson(2), exponential(0.2))
    answer = solve("priority", request(*classes, preemption="resume", report={"times": [time], **SHORT}))
    mean, tail = low_wait(source, 1, 2, 0.2, time)
    wait = answer["classes"][1]["waiting_time"]
    assert (wait["mean"], tails(wait)) == (close(mean), close([tail], 1e-6))


@pytest.mark.parametrize(
    ("preemption", "last"),
    [("none", exponential(1)), ("resume", HEAVY), pytest.param("none", HEAVY, marks=pytest.mark.slow)],
)
def test_phases_with_one_rate_give_the_answer_for_poisson_classes(preemption, last):
    def answer(first):
        classes = (first, deterministic(0.5)), (poisson(0.2), gamma(0.6, 0.5)), (poisson(0.2), last)
        return solve("priority", request(*classes, preemption=preemption, report={"times": [0, 2.2], "max_length": 3}))

    plain = answer(poisson(0.25))
    disguised = answer({"type": "mmpp", "generator": [[-1, 1], [0.3, -0.3]], "rates": [0.25, 0.25]})
    assert plain["method"] != disguised["method"]
    for want, got in zip(plain["classes"], disguised["classes"], strict=True):
        assert got["number_in_system"]["pmf"] == close(want["number_in_system"]["pmf"], 1e-8)
        for name in ("waiting_time", "sojourn_time"):
            assert (got[name]["mean"], got[name]["variance"]) == close((want[name]["mean"], want[name]["variance"]))
            assert tails(got[name]) == close(tails(want[name]), 1e-6)


def test_at_an_atom_of_an_interrupted_service_the_tail_is_its_limit_from_the_right():
    """A service of 1.5 with one interruption of 1 ends at 2.5 sharp."""
    later = 2.5 + 0.07 * np.arange(1, 7)
    report = {"times": [2.499, 2.5, *later], **SHORT}
    body = request((MAP, deterministic(1)), (poisson(0.1), deterministic(1.5)), preemption="resume", report=report)
    before, at, *after = tails(solve("priority", body)["classes"][1]["sojourn_time"])
    assert at == close(np.polynomial.Polynomial.fit(later, after, 4)(2.5), 1e-5)
    assert before > at + 0.01


@pytest.mark.parametrize(("mean_on", "peak_rate", "time"), [(1e5, 0.4, 2e5), (300, 0.05, 6)])
def test_the_shortcuts_for_many_phases_give_the_true_tail(monkeypatch, mean_on, peak_rate, time):
    def tail():
        video = solvers.Bmap.from_on_off(9, mean_on, 4 * mean_on, peak_rate)
        classes = [
            solvers.PriorityClass("video", video.rate, solvers.Exponential(1), video),
            solvers.PriorityClass("data", 0.2, solvers.Exponential(0.5)),
        ]
        return solvers.solve_priority(classes).classes[1].waiting_time.tail(time)

    quick = tail()
    monkeypatch.setattr(Shortcuts, "pay", False)
    assert quick == close(true := tail(), 1e-7)
    assert quick != true


def test_erlang_gaps_with_laws_that_take_eigenvalues():
    """The moves without an arrival have one eigenvector between them."""
    classes = (renewal(erlang(6, 2)), gamma(1.5, 0.5)), (poisson(0.3), uniform(0.5, 1.5))
    answer = solve("priority", request(*classes, report={"times": [2], **SHORT}))
    assert 0 < tails(answer["classes"][1]["waiting_time"])[0] < 1
    assert not answer["warnings"]


def test_where_few_wait_a_quantile_of_the_sojourn_is_that_of_the_service():
    sizes = {"type": "discrete", "values": [1, 3], "weights": [9, 1]}
    body = request(
        (on_off(2, 50, 50, 1e-5), sizes), (poisson(1e-5), sizes), report={"quantiles": [0.5, 0.999], **SHORT}
    )
    assert quantiles(solve("priority", body)["classes"][1]["sojourn_time"]) == [1, 3]


@pytest.mark.parametrize("pace", [1, 3e3])
def test_a_small_chance_of_an_empty_system_is_right_or_not_given(pace):
    """It is 1 less a tail near 1, which thousands of steps in each service have blurred."""
    restless = {"type": "mmpp", "generator": [[-pace, pace], [pace, -pace]], "rates": [1.9998, 0]}
    answer = solve("priority", request((restless, deterministic(1)), report=SHORT))
    pmf = answer["classes"][0]["number_in_system"]["pmf"]
    assert pmf == close([1e-4]) or (pace > 1 and pmf == [] and codes(answer) == {"unavailable"})


def test_too_many_phases_are_refused_at_once_with_the_reason():
    problem = attempt("priority", request(*[(on_off(30, 2, 6, 0.1), exponential(0.1))] * 2))
    assert problem["code"] == "too_large"
    assert "961 joint phases" in problem["detail"]


def test_under_approximate_a_run_supplies_only_what_the_exact_method_lacks():
    """The list is too long for so many phases. The first class is absent for as long as it is not served."""
    body = request((on_off(20, 1, 3, 0.1), exponential(0.5)), preemption="resume", report={"max_length": 700})
    exact, answer = solve("priority", body), solve("priority", body | {"approximate": True})
    assert (exact["classes"][0]["number_in_system"]["pmf"], answer["exact"]) == ([], False)
    assert (codes(exact), "simulated" in codes(answer)) == ({"unavailable"}, True)
    assert answer["classes"][0]["number_in_system"]["pmf"][0] == close(0.75, 0.02)
    assert answer["classes"][0]["waiting_time"] == exact["classes"][0]["waiting_time"]


def test_a_check_that_is_not_a_number_in_a_later_class_fails(monkeypatch):
    totals = iter([1.0, math.nan])
    monkeypatch.setattr(Moments, "total_probability", property(lambda _: next(totals)))
    problem = attempt("priority", request((MAP, exponential(0.5)), (poisson(0.1), exponential(1)), report=SHORT))
    assert (problem["code"], "total probability" in problem["detail"]) == ("inaccurate", True)
