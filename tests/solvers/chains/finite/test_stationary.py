"""The long run of small chains, with one closed class or several."""

import numpy as np

from tests.support import (
    attempt,
    close,
    codes,
    solve,
)


def test_a_chain_in_steps_and_one_with_two_endings():
    answer = solve(
        "chain/finite",
        {"transitions": [[1, 0, 0], [0.25, 0.5, 0.25], [0, 0, 1]], "initial": [0, 1, 0], "times": [2, 1e20]},
    )
    assert [point["probabilities"] for point in answer["points"]] == [[0.375, 0.25, 0.375], close([0.5, 0, 0.5])]
    assert (answer["stationary"], codes(answer)) == ([0.5, 0, 0.5], {"depends_on_start"})


def test_each_closed_class_is_weighted_by_the_chance_of_ending_in_it():
    transitions = [
        [0, 0.6, 0.3, 0, 0.1],
        [0.5, 0, 0, 0.2, 0.3],
        [0, 0, 0.75, 0.25, 0],
        [0, 0, 0.5, 0.5, 0],
        [0] * 4 + [1],
    ]
    for initial, stationary in (([1, 0, 0, 0, 0], [0, 0, 0.4, 0.2, 0.4]), ([0, 0, 0, 0.3, 0.7], [0, 0, 0.2, 0.1, 0.7])):
        assert solve("chain/finite", {"transitions": transitions, "initial": initial})["stationary"] == close(
            stationary
        )


def test_the_ruin_of_a_gambler_who_nearly_always_wins():
    generator = np.diag(np.full(40, 1e3), 1) + np.diag(np.ones(40), -1)
    generator[[0, 40]] = 0
    generator -= np.diag(generator.sum(axis=1))
    answer = solve("chain/finite", {"generator": generator.tolist(), "initial": np.eye(41)[20].tolist()})
    assert answer["stationary"][0] == close((1e-60 - 1e-120) / (1 - 1e-120))


def test_a_single_closed_class_needs_no_warning():
    answer = solve("chain/finite", {"generator": [[-1, 1], [3, -3]], "initial": [1, 0]})
    assert (answer["stationary"], answer["warnings"]) == (close([0.75, 0.25]), [])


def test_a_huge_time_is_refused_as_it_was_written():
    problem = attempt("chain/finite", {"rates": [[0, 1, 1]], "initial": [1, 0], "times": [1e200]})
    assert problem["detail"] == "/times/0: This must be at most 1e+30, not 1e+200."
