"""A queue over time by replications."""

import math

import pytest

from tests.hunt.coverage.trials import figure
from tests.solvers.queues.simulated.parts import assert_near, intervals
from tests.support import BMAP, MAP, attempt, deterministic, erlang, exponential, poisson, renewal, solve, uniform

QUICK = {"simulation": {"precision": 0.02}}


def mean_at(answer, point):
    return intervals(answer)[f"points.{point}.number_in_system.mean", None]


@pytest.mark.parametrize(
    "model",
    [
        {"arrival": BMAP, "service": erlang(2, 3), "servers": 2, "capacity": 6, "initial": {"number_in_system": 4}},
        {"arrival": MAP, "service": deterministic(1), "initial": {"number_in_system": 3, "phase": 0}},
        {"arrival": MAP, "service": uniform(0, 2), "discipline": "lcfs_preemptive_repeat"},
    ],
)
def test_replications_agree_with_the_exact_method(model):
    request = model | {"times": [7, 0, 2, 2], "report": {"quantiles": [0.9], "by_phase": True}}
    exact, simulated = solve("queue/transient", request), solve("queue/transient", request | QUICK)
    counts = {key: bounds for key, bounds in intervals(simulated).items() if "number_in_system" in key[0]}
    assert (simulated["exact"], len(counts)) == (False, 8)
    for key, bounds in counts.items():
        assert_near(bounds, figure(exact, *key))
    joint = [answer["points"][0]["number_in_system"]["by_phase"][1] for answer in (simulated, exact)]
    assert joint[0] == pytest.approx(joint[1], abs=0.015)


def test_sharing_with_breakdowns_keeps_the_count_of_first_come_first_served():
    model = {"arrival": poisson(1), "service": exponential(1), "breakdowns": {"rate": 1, "repair": exponential(1)}}
    model |= {"times": [0.5, 1, 2, 4], "initial": {"number_in_system": 2}, **QUICK}
    shared, in_turn = (solve("queue/transient", model | {"discipline": name}) for name in ("processor_sharing", "fcfs"))
    assert_near(mean_at(shared, 3), in_turn["points"][3]["number_in_system"]["mean"])


def test_renewals_start_at_a_random_time():
    """Their mean number is then the rate times the time, from the very start."""
    model = {"arrival": renewal(deterministic(1)), "service": deterministic(9), "times": [0.25, 1.5]}
    answer = solve("queue/transient", model | {"approximate": True})
    assert_near(mean_at(answer, 0), 0.25)
    assert_near(mean_at(answer, 1), 1.5)
    assert '"approximate": true' in attempt("queue/transient", model)["detail"]


def test_sources_with_a_server_each_are_independent():
    model = {"arrival": {"type": "finite_source", "sources": 5, "rate": 2}, "service": exponential(1), "servers": 5}
    assert_near(mean_at(solve("queue/transient", model | {"times": [0.3], **QUICK}), 0), 10 / 3 * (1 - math.exp(-0.9)))
    problem = attempt("queue/transient", model | {"times": [1], "initial": {"number_in_system": 6}, **QUICK})
    assert problem["errors"][0]["pointer"] == "/initial/number_in_system"
