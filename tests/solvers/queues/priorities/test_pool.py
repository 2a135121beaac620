"""Classes on several servers, against chains and closed forms."""

import numpy as np
import pytest

from solvers import Exponential, PriorityClass, solve_priority
from tests.solvers.queues.priorities.support import BOTH, SHORT, assert_as_chain, request
from tests.support import MAP, attempt, close, codes, exponential, on_off, poisson, quantiles, queue, solve, tails

REPORT = {"max_length": 3, "times": [0, 0.4, 3]}


@BOTH
def test_a_bursty_class_and_unequal_means_agree_with_their_chain(preemption):
    classes = (on_off(1, 3, 4, 0.5), exponential(0.5)), (poisson(0.15), exponential(1))
    assert_as_chain(request(*classes, servers=2, preemption=preemption, report=REPORT), (16, 17))


def test_three_classes_of_which_two_have_one_mean_agree_with_their_chain():
    classes = [(poisson(0.003), exponential(mean)) for mean in (0.5, 1, 0.5)]
    assert_as_chain(request(*classes, servers=2, report={"max_length": 1, "times": [0, 1]}), (5, 5, 5))


def test_an_overloaded_class_keeps_every_server_busy():
    body = request((poisson(0.3), exponential(0.5)), (poisson(9), exponential(1)), servers=3, report=REPORT)
    answer = assert_as_chain(body, (18,))
    assert [each["utilization"] for each in answer["classes"]] == close([0.05, 0.95])
    assert (answer["classes"][1]["waiting_time"], codes(answer)) == (None, {"unstable_class"})


def test_with_preemption_the_first_class_is_a_queue_of_its_own_far_into_its_tail():
    report = {"max_length": 40, "times": [9], "quantiles": [0.999]}
    classes = (MAP, exponential(1)), (poisson(0.2), exponential(3))
    first = solve("priority", request(*classes, servers=4, preemption="resume", report=report))["classes"][0]
    alone = queue(*classes[0], servers=4, report=report)
    assert first["number_in_system"]["tail"] == close(alone["number_in_system"]["tail"])
    assert tails(first["waiting_time"]) == close(tails(alone["waiting_time"]), 1e-6)
    assert quantiles(first["sojourn_time"]) == close(quantiles(alone["sojourn_time"]), 1e-6)


def test_the_closed_forms_for_one_mean_agree_with_the_chain_for_two():
    def answer(second_mean):
        classes = (poisson(3), exponential(1)), (poisson(2.5), exponential(second_mean))
        return solve("priority", request(*classes, servers=7, report={"times": [0, 6], "max_length": 25}))

    closed, chain = answer(1), answer(1 + 1e-13)
    assert closed["method"] != chain["method"]
    for want, got in zip(closed["classes"], chain["classes"], strict=True):
        assert got["waiting_time"]["variance"] == close(want["waiting_time"]["variance"])
        assert tails(got["sojourn_time"]) == close(tails(want["sojourn_time"]), 1e-6)
        assert tails(got["waiting_time"]) == close(tails(want["waiting_time"]), 1e-6)


def test_a_thousand_servers_with_one_mean_have_cobhams_waits():
    answer = solve("priority", request((poisson(900), exponential(1)), (poisson(70), exponential(1)), servers=1000))
    busy = queue(poisson(970), exponential(1), servers=1000)["wait_probability"]
    waits = [each["waiting_time"]["mean"] for each in answer["classes"]]
    assert waits == close([busy / 1000 / 0.1, busy / 1000 / (0.1 * 0.03)])


def test_long_bursts_of_the_last_class_are_solved():
    classes = (poisson(0.5), exponential(1)), (on_off(2, 1e5, 1e5, 0.5), exponential(1))
    answer = solve("priority", request(*classes, servers=2, preemption="resume", report=SHORT))
    both = queue({"type": "superposition", "components": [classes[0][0], classes[1][0]]}, exponential(1), servers=2)
    present = sum(each["number_in_system"]["mean"] for each in answer["classes"])
    assert present == close(both["number_in_system"]["mean"])


@pytest.mark.parametrize(("count", "servers"), [(2, 100_000), (7, 3)])
def test_too_large_a_chain_is_refused_with_the_reason(count, servers):
    problem = attempt("priority", request(*[(poisson(0.1), exponential(1 + i)) for i in range(count)], servers=servers))
    assert problem["code"] == "too_large"
    assert f"on {servers} servers" in problem["detail"]


@pytest.mark.parametrize("preemptive", [False, True])
def test_the_number_of_servers_may_come_from_numpy(preemptive):
    classes = [PriorityClass("high", 0.1, Exponential(1)), PriorityClass("low", 0.1, Exponential(2))]
    plain, from_numpy = (solve_priority(classes, preemptive, servers=servers) for servers in (2, np.int64(2)))
    assert from_numpy.classes[1].waiting_time.mean == plain.classes[1].waiting_time.mean
