"""Chains given by their blocks."""

from tests.support import (
    close,
    solve,
)


def test_a_structured_chain_may_have_a_smaller_level_0():
    """M/E2/1, with no service phase while it is empty."""
    blocks = {"-1": [[0, 0], [2, 0]], "0": [[-2.5, 2], [0, -2.5]], "1": [[0.5, 0], [0, 0.5]]}
    boundary = [{"0": [[-0.5]], "1": [[0.5, 0]]}, blocks | {"-1": [[0], [2]]}]
    answer = solve(
        "chain/structured", {"time": "continuous", "blocks": blocks, "boundary": boundary, "report": {"g": True}}
    )
    assert (answer["level"]["mean"], answer["g"]) == (close(0.875), [[1, 0], [1, 0]])
