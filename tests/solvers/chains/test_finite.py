"""Finite chains."""

from tests.support import (
    close,
    solve,
)


def test_a_chain_in_steps_and_one_with_two_endings():
    answer = solve(
        "chain/finite",
        {"transitions": [[1, 0, 0], [0.25, 0.5, 0.25], [0, 0, 1]], "initial": [0, 1, 0], "times": [2, 1e20]},
    )
    assert [point["probabilities"] for point in answer["points"]] == [[0.375, 0.25, 0.375], close([0.5, 0, 0.5])]
    assert answer["stationary"] is None
