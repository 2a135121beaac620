"""Poisson classes that share a server."""

import math

import pytest

from tests.support import (
    close,
    codes,
    deterministic,
    exponential,
    poisson,
    solve,
    tails,
)


@pytest.mark.parametrize("unit", [1, 1e-6, 1e4])
def test_a_preempted_fixed_service_ends_at_its_jumps(unit):
    """It ends on time only if it finds the system empty and nobody of the higher class comes."""
    classes = [
        {"name": name, "arrival": poisson(0.3 / unit), "service": deterministic(length * unit)}
        for name, length in (("high", 0.5), ("low", 2))
    ]
    report = {"times": [time * unit for time in (2, 2.5 - 1e-8, 2.5)]}
    first, before, at = tails(
        solve("priority", {"classes": classes, "preemption": "resume", "report": report})["classes"][1]["sojourn_time"]
    )
    assert first == close(1 - 0.25 * math.exp(-0.6), 1e-6)
    assert before - at == close(0.25 * 0.6 * math.exp(-0.75), 1e-5)


def test_overloaded_low_classes_leave_the_high_ones_answered():
    classes = [
        {"name": name, "arrival": poisson(rate), "service": exponential(1)}
        for name, rate in (("high", 0.5), ("low", 2))
    ]
    answer = solve("priority", {"classes": classes})
    assert answer["classes"][0]["waiting_time"]["mean"] == close(2)
    assert (answer["classes"][1]["waiting_time"], answer["classes"][1]["utilization"], codes(answer)) == (
        None,
        0.5,
        {"unstable_class"},
    )
