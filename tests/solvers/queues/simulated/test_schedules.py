"""A schedule, and the customer of each point, against the exact method and a simulator that shares no code."""

import math

import pytest

from tests.hunt.coverage.trials import figure
from tests.oracles import pool
from tests.solvers.queues.simulated.parts import (
    BREAKDOWNS,
    LINGER,
    PATIENCE,
    RETRIAL,
    SETUP,
    SOURCES,
    SPEEDS,
    VACATIONS,
    assert_near,
    intervals,
    under,
)
from tests.solvers.queues.simulated.parts import model as plain
from tests.support import BMAP, MAP, attempt, codes, deterministic, erlang, exponential, poisson, renewal, solve

STEPS = [{"from": 0, "servers": 3}, {"from": 1, "arrival_scale": 3}, {"from": 3, "servers": 1, "arrival_scale": 0.5}]
QUICK = {"simulation": {"precision": 0.05}}


def model(*parts):
    return plain({"schedule": STEPS, "times": [0, 2, 3, 3.5], "initial": {"phase": 0}}, *parts)


def flows(*components):
    return {"arrival": {"type": "superposition", "components": list(components)}}


@pytest.mark.parametrize(
    "parts",
    [
        [{"arrival": BMAP, "capacity": 5, "patience": exponential(2)}, SPEEDS],
        [{"arrival": renewal(erlang(3, 1))}],
        [flows(BMAP, renewal(erlang(2, 2)), MAP), {"service": exponential(1), "capacity": 6}],
    ],
    ids=["batches", "renewals", "a sum"],
)
def test_each_point_agrees_with_the_exact_method(parts):
    request = model({"service": erlang(2, 1), "report": {"times": [0.5], "quantiles": [0.9]}}, *parts)
    exact, ours = solve("queue/transient", request), intervals(solve("queue/transient", request | QUICK))
    assert ("points.2.service_level", 0.5) in ours
    for key, bounds in ours.items():
        assert_near(bounds, figure(exact, *key))


@pytest.mark.parametrize(
    "parts",
    [
        [{"arrival": BMAP}, PATIENCE, LINGER, BREAKDOWNS],
        [{"arrival": MAP}, PATIENCE, SETUP, VACATIONS, under("lcfs")],
        [{"arrival": SOURCES}, RETRIAL, SPEEDS, {"capacity": 3}],
        [{"arrival": MAP}, LINGER, SPEEDS, under("processor_sharing")],
    ],
    ids=range(4),
)
def test_combinations_agree_with_the_plain_simulator(parts, runs=400):
    ours, samples = intervals(solve("queue/transient", model(*parts, QUICK))), pool.at_one_time(model(*parts), runs)
    for name, values in samples.items():
        if bounds := ours.get((f"points.3.{name}", None)) or ours.get((f"points.3.{name}.mean", None)):
            assert_near(bounds, values.mean(), 5 * values.std() / math.sqrt(len(values)))


@pytest.mark.parametrize(
    "arrival",
    [
        renewal(deterministic(0.5)),
        {"type": "periodic", "sources": 3, "period": 1.5},
        {"type": "on_off", "sources": 2, "mean_on": 1, "mean_off": 3, "peak_rate": 4, "paced": True},
    ],
    ids=["renewals", "periodic", "paced"],
)
def test_a_factor_speeds_up_the_clock_of_any_arrivals(arrival):
    """Nobody leaves, so the count is that of the arrivals, at the rate 2."""
    steps = [{"from": 1, "arrival_scale": 3}, {"from": 2, "arrival_scale": 0}, {"from": 3, "arrival_scale": 0.5}]
    request = {"arrival": arrival, "service": deterministic(9), "schedule": steps, "times": [1.5, 2.5, 4.5]}
    answer = solve("queue/transient", request | QUICK)
    for point, truth in enumerate([5, 8, 9.5]):
        assert_near(intervals(answer)[f"points.{point}.number_in_system.mean", None], truth)
    assert "extra_customer" in codes(answer)


def test_a_visitor_among_fed_arrivals_is_passed_by_later_ones_at_the_rate_of_its_own_step():
    """Periodic sources that nearly never send put the same Poisson arrivals into a feed."""
    request = model(PATIENCE, QUICK, under("lcfs"), {"initial": {}})
    fed = request | flows(poisson(0.5), {"type": "periodic", "sources": 1, "period": 1e9})
    first, second = (intervals(solve("queue/transient", each)) for each in (request, fed))
    for key, (low, high) in first.items():
        assert_near(second[key], (low + high) / 2, high - low)


def test_one_who_may_wait_for_ever_has_a_service_level_and_no_mean_wait():
    """Under lcfs at a load of 2, one who finds the server busy waits for a busy period, which ends half the time."""
    request = {"arrival": poisson(2), "service": exponential(1), "discipline": "lcfs", "times": [0]}
    answer = solve("queue/transient", request | QUICK | {"initial": {"number_in_system": 1}, "report": {"times": [50]}})
    assert answer["points"][0]["waiting_time"]["mean"] is None
    assert_near(intervals(answer)["points.0.service_level", 50], 0.5)


def test_with_no_servers_nobody_is_served():
    request = model(QUICK, {"schedule": [{"from": 1, "servers": 0}], "report": {"times": [9]}})
    point = solve("queue/transient", request)["points"][1]
    assert (point["wait_probability"], point["service_level"][0]["probability"]) == (1, 0)


def test_a_server_that_leaves_interrupts_a_job_that_then_resumes():
    request = {"arrival": poisson(1), "service": deterministic(2), "servers": 2, "times": [2.5, 3.5], **QUICK}
    request |= {
        "schedule": [{"from": 0, "arrival_scale": 0}, {"from": 1, "servers": 1}],
        "initial": {"number_in_system": 2},
    }
    for discipline, counts in (("fcfs", [1, 1]), ("lcfs_preemptive_resume", [1, 0])):
        points = solve("queue/transient", request | under(discipline) | {"report": {"quantiles": [0.5]}})["points"]
        assert [point["number_in_system"]["quantiles"][0]["value"] for point in points] == counts


def test_servers_among_infinitely_many_are_refused_without_the_advice_to_simulate():
    problem = attempt("queue/transient", plain(under("infinite_server"), {"servers": 3, "times": [1]}))
    assert (problem["errors"][0]["pointer"], "approximate" in problem["detail"]) == ("/servers", False)
