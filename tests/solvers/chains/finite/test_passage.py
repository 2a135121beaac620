"""First passage in small chains, the time in each state, and what a request may get wrong."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers.chains.finite.budget import Budget
from solvers.chains.finite.model import FiniteChain
from solvers.chains.finite.passage import solve_passage
from solvers.chains.finite.points import solve_points
from solvers.limits import Limits, limited
from tests.hunt.families import passages
from tests.hunt.judge import judge
from tests.oracles import passage as oracle
from tests.support import attempt, close, codes, quantiles, solve, tails

PAIR = {
    "states": ["both", "one", "none"],
    "rates": [["both", "one", 2e-9], ["one", "both", 1], ["one", "none", 1e-9], ["none", "one", 1]],
    "initial": [1, 0, 0],
    "until": ["none"],
}


def finite(**request):
    return solve("chain/finite", request)


def test_failures_a_billion_times_rarer_than_repairs():
    answer = finite(**PAIR, report={"times": [1e15, 1e19], "quantiles": [1e-6, 0.5, 1 - 1e-12]})
    passage, mean = answer["passage"], (1 + 3e-9) / 2e-18
    assert (passage["mean"], passage["variance"]) == close((mean, mean**2), 1e-14)
    assert passage["time_in_state"] == close([(1 + 1e-9) / 2e-18, 1e9, 0], 1e-14)
    assert tails(passage) == close([math.exp(-1e15 / mean), math.exp(-1e19 / mean)], 1e-12)
    assert quantiles(passage) == close([-mean * math.log1p(-level) for level in (1e-6, 0.5, 1 - 1e-12)])
    assert (answer["states"], passage["until"], passage["miss_probability"]) == (PAIR["states"], ["none"], 0)


def test_the_downtime_in_a_year_keeps_its_digits():
    (point,) = finite(rates=[[0, 1, 1e-15], [1, 0, 0.25]], initial=[1, 0], times=[8760])["points"]
    assert point["time_in_state"][1] == close(4e-15 * (8760 - 4), 1e-12)


def test_steps_count_from_zero_to_the_one_before():
    points = finite(transitions=[[0, 1], [1, 0]], initial=[1, 0], times=[0, 1, 5, 1e20])["points"]
    assert [point["time_in_state"] for point in points] == [[0, 0], [1, 0], [3, 2], [5e19, 5e19]]


def test_a_walk_in_a_maze_of_nine_rooms():
    doors = np.kron(oracle.line(3, 1, 1), np.eye(3)) + np.kron(np.eye(3), oracle.line(3, 1, 1))
    walk = (doors / doors.sum(axis=1, keepdims=True)).tolist()
    means = [finite(transitions=walk, initial=start, until=[4])["passage"]["mean"] for start in np.eye(9).tolist()]
    assert means == close([6, 5, 6, 5, 0, 5, 6, 5, 6], 1e-14)


@pytest.mark.parametrize("stay", [0, 2.0**-40])
def test_a_passage_of_all_but_fixed_length(stay):
    walk = oracle.line(5, 1 - stay, 0) + np.diag([stay] * 4 + [1])
    report = {"times": [3, 3.9, 4], "quantiles": [1e-6, 0.999]}
    passage = finite(transitions=walk.tolist(), initial=[1, 0, 0, 0, 0], until=[4], report=report)["passage"]
    assert (passage["mean"], passage["variance"]) == close((4, 4 * stay))
    assert (tails(passage), quantiles(passage)) == (close([1, 1, 4 * stay]), [4, 4])


def test_a_level_that_a_step_meets_exactly():
    report = {"quantiles": [0.25, 0.4375, 0.44, 1 - 0.75**5]}
    answer = finite(transitions=[[0.75, 0.25], [0, 1]], initial=[1, 0], until=[1], report=report)
    assert quantiles(answer["passage"]) == [1, 2, 3, 5]


def test_a_start_in_until_is_a_hit_at_once():
    report = {"times": [0], "quantiles": [0.25, 0.5]}
    whole = finite(rates=[[0, 1, 1]], initial=[0, 1], until=[1], report=report)["passage"]
    assert (whole["mean"], whole["variance"], tails(whole), quantiles(whole)) == (0, 0, [0], [0, 0])
    part = finite(rates=[[0, 1, 1]], initial=[0.75, 0.25], until=[1], report=report)["passage"]
    assert (tails(part), quantiles(part)) == ([0.75], close([0, math.log(1.5)]))


def test_a_target_that_may_be_missed():
    rates = [[0, 1, 3], [0, 2, 1], [2, 3, 0.5], [3, 4, 1], [4, 3, 1]]
    report = {"times": [0.5, 1e20], "quantiles": [0.5, 0.75, 0.9]}
    answer = finite(rates=rates, initial=[1, 0, 0, 0, 0, 0], until=[5, 1], report=report)
    passage = answer["passage"]
    assert (passage["mean"], passage["variance"], passage["miss_probability"]) == (None, None, 0.25)
    assert (passage["hit_probabilities"], passage["time_in_state"]) == ([0, 0.75], [0.25, 0, 0.5, None, None, 0])
    assert tails(passage) == close([0.25 + 0.75 * math.exp(-2), 0.25])
    assert quantiles(passage) == [close(math.log(3) / 4), None, None]
    assert codes(answer) == {"may_never_end", "unavailable", "depends_on_start"}


def test_a_start_that_is_either_a_hit_or_a_miss():
    report = {"times": [2], "quantiles": [0.25, 0.5]}
    passage = finite(generator=[[0, 0], [0, 0]], initial=[0.75, 0.25], until=[1], report=report)["passage"]
    assert (passage["miss_probability"], tails(passage), quantiles(passage)) == (0.75, [0.75], [0, None])


def test_rates_add_up_and_a_move_to_the_same_state_is_none():
    answer = finite(rates=[[0, 1, 1], [0, 1, 2], [1, 1, 9], [1, 0, 1], [0, 2, 0], [2, 0, 1]])
    assert (answer["stationary"], answer["warnings"]) == (close([0.25, 0.75, 0]), [])


def test_a_report_with_no_passage_to_describe_gets_a_warning():
    (warning,) = finite(rates=[[0, 1, 1]], initial=[1, 0], report={"times": [1]})["warnings"]
    assert "needs until" in warning["message"]


def test_a_variance_past_the_range_of_floats_is_null():
    answer = finite(rates=oracle.as_rates(oracle.line(21, 1e-9, 1)), initial=np.eye(21)[0].tolist(), until=[20])
    assert (answer["passage"]["mean"], answer["passage"]["variance"]) == (close(1e180, 1e-8), None)


def test_squaring_with_room_for_few_matrices():
    moves, start = oracle.line(6, 0.01, 0.5), np.eye(6)[0]
    chain = FiniteChain.of_matrix(moves + np.diag(1 - moves.sum(axis=1)), in_steps=True).stopped_at([5])
    with limited(Limits(max_numbers=36 * 8)):
        snapshot = solve_points(chain, start, [12345678], Budget()).snapshots[0]
    moves[5] = 0
    law, stays = oracle.point(moves, start, 12345678, in_steps=True)
    assert (snapshot.law, snapshot.time_in_state) == (close(law), close(stays))


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        ({"rates": [["both", "oen", 1]]}, "/rates/0/1", "nearest first, are: one"),
        ({"rates": [[3, 0, 1]]}, "/rates/0/0", "from 0 to 2"),
        ({"rates": [[0, -1, 1]]}, "/rates/0/1", "number from 0"),
        ({"rates": [[0, 1, 1], [0.5, 1, 1]]}, "/rates/1/0", "number from 0"),
        ({"rates": [[0, 1]]}, "/rates/0", "[from, to, rate]"),
        ({"rates": [{"from": 0}]}, "/rates/0", "[from, to, rate]"),
        ({"rates": [[0, 1, -2]]}, "/rates/0/2", "at least 0"),
        ({"rates": [[0, 1, "2/h"], [1, 2, 3]]}, "/rates/1/2", "ambiguous"),
        ({"states": None}, "/rates/0/0", "states must list"),
        ({"states": ["both", "one", "none", "one"]}, "/states/3", "twice"),
        ({"until": ["none", 2]}, "/until/1", "twice"),
        ({"until": ["nothing"]}, "/until/0", "Unknown state"),
        ({"until": [True]}, "/until/0", "number from 0"),
        ({"initial": None}, "/initial", "until needs initial"),
        ({"initial": [1, 0]}, "/initial", "one for each state"),
        ({"generator": [[0]]}, "/generator", "one of"),
        ({"rates": [["none", "one", 1], ["one", "none", 1]]}, "/until", "cannot reach the state 'none'"),
        ({"rates": [[0, 1, 1]], "initial": None, "until": None}, "/rates", "['one'] and ['none']"),
    ],
)
def test_bad_input_gets_its_pointer(change, pointer, words):
    (error,) = attempt("chain/finite", PAIR | change)["errors"]
    assert error["pointer"] == pointer
    assert words in error["detail"]


@pytest.mark.parametrize("state", [10**9, 10**400])
def test_a_vast_number_of_a_state_is_refused(state):
    assert attempt("chain/finite", {"rates": [[0, state, 1]]})["code"] == "too_large"


@pytest.mark.parametrize("seed", range(6))
def test_a_slice_of_the_hunt(seed):
    assert judge(seed, passages.small_passages).faults == []


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.floats(-9, 3), min_size=6, max_size=6), st.sampled_from([1e-6, 0.3, 0.9, 1 - 1e-9]))
def test_the_tail_at_a_quantile_is_its_level_and_the_times_add_up(exponents, level):
    rates = 10 ** np.array(exponents)
    chain = FiniteChain.of_matrix(oracle.line(4, rates[:3], rates[3:]), in_steps=False)
    passage = solve_passage(chain, np.eye(4)[0], [3], Budget())
    assert passage.delay.tail(passage.delay.quantile(level)) == close(1 - level)
    (late,) = solve_points(chain.stopped_at([3]), np.eye(4)[0], [100 * passage.delay.mean], Budget()).snapshots
    assert late.time_in_state[:3] == close(passage.time_in_state[:3])
