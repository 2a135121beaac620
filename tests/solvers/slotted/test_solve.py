"""Slotted queues."""

import numpy as np
import pytest

from tests.support import (
    close,
    fixed,
    quantiles,
    solve,
)


def test_a_periodic_source_ends_the_tail_with_exact_zeros():
    frame = {
        "type": "modulated",
        "transitions": np.roll(np.eye(4), 1, axis=1).tolist(),
        "counts": [fixed(3), *[fixed(0)] * 3],
    }
    answer = solve("slotted", {"arrival": frame, "report": {"max_length": 4, "quantiles": [0.999], "by_phase": True}})
    assert answer["number_in_system"]["tail"] == close([0.75, 0.5, 0.25, 0, 0])
    assert answer["number_in_system"]["by_phase"][3] == close([0.25, 0, 0, 0])
    assert (answer["number_in_system"]["decay_rate"], quantiles(answer["sojourn_time"])) == (None, [3])


@pytest.mark.parametrize("counts", [[1], [2, 0], [0, 3, 0]])
def test_a_full_but_bounded_slotted_queue_is_stable(counts):
    cycle = {
        "type": "modulated",
        "transitions": np.roll(np.eye(len(counts)), 1, axis=1).tolist(),
        "counts": list(map(fixed, counts)),
    }
    answer = solve("slotted", {"arrival": cycle})
    assert (answer["utilization"], answer["number_in_system"]["mean"]) == close((1, (1 + max(counts)) / 2))


def test_a_tail_that_falls_in_steps_has_no_decay_rate():
    count = solve(
        "slotted", {"arrival": {"type": "counts", "probabilities": [0.8, 0, 0, 0, 0.2]}, "service": fixed(2)}
    )["number_in_system"]
    assert count["decay_rate"] is None
    assert count["pmf"][5] == 0 < count["pmf"][6]
