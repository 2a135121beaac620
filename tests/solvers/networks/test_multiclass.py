"""Multiclass networks, against mean value analysis in many digits, a brute-force chain and the textbooks."""

import itertools
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers.errors import ModelError
from solvers.networks.multiclass.model import CustomerClass, SharedStation
from solvers.networks.multiclass.solve import solve_multiclass_network
from tests.hunt.approximations import only_approximations
from tests.hunt.draw import Draw
from tests.hunt.families import trunks
from tests.hunt.judge import judge
from tests.oracles.classes import mean_values
from tests.support import attempt, close, codes, exponential, lookup, poisson, queue, solve

DELAY = 0


def network(servers, *classes):
    """Stations are named a, b, c…, and each class is its fields with a list of `demands`."""
    stations = [
        {"name": name, **({"servers": count} if count else {"discipline": "infinite_server"})}
        for name, count in zip("abcdef", servers, strict=False)
    ]
    return {
        "stations": stations,
        "classes": [
            each | {"name": f"c{index}", "demands": dict(zip("abcdef", each["demands"], strict=False))}
            for index, each in enumerate(classes)
        ],
    }


def closed(population, demands, think_time=0):
    return {"population": population, "demands": demands, "think_time": think_time}


def opened(arrival_rate, demands):
    return {"arrival_rate": arrival_rate, "demands": demands}


def table(answer, name):
    """By [class, station]."""
    return np.array([[each[name] for each in station["classes"]] for station in answer["stations"]]).T


def throughputs(answer):
    return [each["throughput"] for each in answer["classes"]]


MIXED = network([8, 1], closed(200, [0.12, 0.01], 5), opened(2, [0.8, 0.15]))


def test_random_networks_agree_with_mean_value_analysis():
    def small(draw):
        return trunks.multiclass_network(draw, ([], [30], [9, 5], [4, 3, 2]))

    assert [fault for seed in range(16) for fault in judge(seed, small).faults] == []


@pytest.mark.parametrize(
    "request_",
    [
        network([8, 1], closed(40, [0.12, 0.01], 0.5), opened(2, [0.8, 0.15])),
        network([4, 3], closed(3, [1, 2]), opened(0, [1, 1])),
        network([2, 9], closed(0, [1, 1]), closed(1, [1, 0]), closed(8, [0, 1], 2), opened(0.5, [0, 3])),
        network([1, 1, 1], closed(4, [1, 0, 0]), closed(3, [0, 1, 1])),
        network([3], closed(5, [1]), closed(2, [1e-12]), opened(2.9, [1])),
        network([DELAY], closed(5, [2], 1), opened(3, [4])),
        network([3, 1], closed(140, [1, 0.1], 1e4)),
    ],
)
def test_edge_cases(request_):
    answer = solve("network/multiclass", request_)
    for path, value in mean_values(request_).items():
        assert lookup(answer, path) == close(value, 1e-11), path


def test_the_product_form_is_that_of_the_chain():
    """Two closed classes and an open one share two servers. The open one is cut off where it never gets."""
    populations, thinks, demands, rate, room = (2, 1), (1.0, 3.0), (0.7, 1.9, 0.4), 0.8, 30
    states = list(itertools.product(range(3), range(2), range(room)))
    generator = np.zeros((len(states), len(states)))
    for number, state in enumerate(states):
        moves = defaultdict(float)
        for r, count in enumerate(state):
            moves[r, -1] = count * min(1, 2 / max(sum(state), 1)) / demands[r]
            moves[r, 1] = (populations[r] - count) / thinks[r] if r < 2 else rate * (count < room - 1)
        for (r, change), speed in moves.items():
            if speed:
                generator[number, states.index((*state[:r], state[r] + change, *state[r + 1 :]))] = speed
    balance = np.column_stack([(generator - np.diag(generator.sum(axis=1)))[:, 1:], np.ones(len(states))])
    law = np.linalg.solve(balance.T, np.eye(len(states))[-1])
    answer = solve("network/multiclass", network([2], closed(2, [0.7], 1), closed(1, [1.9], 3), opened(rate, [0.4])))
    assert table(answer, "mean_number")[:, 0] == close(law @ np.array(states))


def test_hundreds_of_customers_on_many_servers():
    """The figures are from convolution in 50 digits. Load-dependent MVA in floats gets none of them."""
    request = network([32, 12, 1], closed(400, [0.2, 0.05, 0.004], 4), closed(150, [0.5, 0.3, 0.02], 6))
    answer = solve("network/multiclass", request)
    assert throughputs(answer) == close([92.58904304411, 21.10817540026], 1e-11)
    assert table(answer, "residence_time")[1] == close([0.5643124695722, 0.4489285045462, 0.09301037900299], 1e-11)
    assert (answer["exact"], answer["bottleneck"]) == (True, "b")


def test_a_balanced_network_of_a_hundred_thousand():
    """Each state is as likely as any other, so the throughput is N / (N + M − 1)."""
    answer = solve("network/multiclass", network([1] * 3, closed(100_000, [1] * 3), closed(2, [1] * 3)))
    assert throughputs(answer) == close([100_000 / 100_004, 2 / 100_004])


def test_the_mixed_example_of_lazowska_and_others():
    classes = opened(1, [1 / 4, 1 / 6]), opened(1 / 2, [1 / 2, 1]), closed(1, [1 / 2, 1]), closed(1, [1, 4 / 3])
    numbers = table(solve("network/multiclass", network([1, 1], *classes)), "mean_number")
    assert numbers[2:] == close(np.array([[4, 15], [5, 14]]) / 19)


def test_an_open_class_alone_is_erlangs_queue():
    answer = solve("network/multiclass", network([500], opened(245, [2])))
    alone = queue(poisson(245), exponential(2), servers=500)
    assert answer["classes"][0]["response_time"] == close(alone["sojourn_time"]["mean"])


def test_a_network_with_nobody_in_it_is_all_zeros():
    answer = solve("network/multiclass", network([2, 1], closed(0, [1, 1]), closed(0, [1, 1], 3)))
    assert not any(table(answer, name).any() for name in ("utilization", "mean_number", "residence_time"))
    assert throughputs(answer) == [0, 0]


def test_too_many_customers_are_refused_unless_an_approximation_is_allowed():
    """So far past saturation the bottleneck is never idle, and holds nearly everybody."""
    request = network([64, 8], *(closed(10**5, [0.64 * n, 0.01], 1) for n in (1, 2, 3, 4)))
    problem = attempt("network/multiclass", request)
    assert problem["code"] == "too_large"
    assert "approximate" in problem["detail"]
    answer = solve("network/multiclass", request | {"approximate": True})
    assert (answer["exact"], answer["method"], codes(answer)) == (False, "Linearizer", {"approximated"})
    assert throughputs(answer) == close([25, 25 / 2, 25 / 3, 25 / 4], 1e-3)
    assert solve("network/multiclass", MIXED | {"approximate": True})["exact"]


def test_linearizer_is_near_the_exact_answer():
    request = network([16, 4, 1], closed(200, [0.15, 0.02], 3), closed(100, [0.25, 0.09, 0.02], 5), opened(1, [1, 0.5]))
    exact = solve("network/multiclass", request)
    with only_approximations():
        estimate = solve("network/multiclass", request | {"approximate": True})
    assert throughputs(estimate) == close(throughputs(exact), 0.002)
    assert table(estimate, "residence_time") == close(table(exact, "residence_time"), 0.02)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_splitting_a_class_changes_nothing(seed):
    request = trunks.multiclass_request(Draw(seed), 3, [70, 4], 1)
    whole, (first, *others) = solve("network/multiclass", request), request["classes"]
    parts = [first | {"population": 59}, first | {"name": "rest", "population": 11}]
    split = solve("network/multiclass", request | {"classes": parts + others})
    assert table(split, "residence_time") == close(table(whole, "residence_time")[[0, 0, 1, 2]])


@pytest.mark.parametrize(
    ("change", "code", "pointer"),
    [
        ({"demands": {"a": 1, "gpu/0": 1}}, "invalid_model", "/classes/1/demands/gpu~10"),
        ({"demands": {}}, "invalid_model", "/classes/1/demands"),
        ({"demands": {"a": 0}}, "invalid_model", "/classes/1/demands"),
        ({"demands": {"a": -1}}, "invalid_model", "/classes/1/demands/a"),
        ({"population": 3}, "invalid_model", "/classes/1/arrival_rate"),
        ({"arrival_rate": None}, "invalid_model", "/classes/1/population"),
        ({"think_time": 1}, "invalid_model", "/classes/1/think_time"),
        ({"arrival_rate": 7}, "unstable", "/stations/1"),
    ],
)
def test_bad_input_gets_its_pointer(change, code, pointer):
    problem = attempt("network/multiclass", MIXED | {"classes": [MIXED["classes"][0], MIXED["classes"][1] | change]})
    assert (problem["code"], problem["errors"][0]["pointer"]) == (code, pointer)


def test_from_python():
    result = solve_multiclass_network([SharedStation("cpu")], [CustomerClass("users", {"cpu": 2}, population=3)])
    assert (result.bottleneck, result.classes[0].response_time) == ("cpu", close(6))
    with pytest.raises(ModelError, match="No station"):
        solve_multiclass_network([SharedStation("cpu")], [CustomerClass("users", {"disk": 2}, population=3)])
