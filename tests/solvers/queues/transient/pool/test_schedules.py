"""A queue over a schedule of load and servers."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from tests.hunt.families.schedules import schedules
from tests.hunt.judge import judge
from tests.oracles.schedules import schedule_fields
from tests.support import (
    BMAP,
    MAP,
    attempt,
    close,
    codes,
    deterministic,
    erlang,
    exponential,
    lookup,
    poisson,
    renewal,
    solve,
)

MM = {"arrival": poisson(2), "service": exponential(1), "times": [1]}
STEPS = [{"from": 0.5, "servers": 3}, {"from": 2, "arrival_scale": 2.5, "servers": 1}, {"from": 4, "servers": 2}]


def points(request):
    return solve("queue/transient", request)["points"]


@pytest.mark.parametrize("seed", range(12))
def test_drawn_schedules_agree_with_the_chain_on_listed_states(seed):
    assert judge(seed, schedules).faults == []


@pytest.mark.parametrize(
    "more",
    [
        {"arrival": BMAP, "batch_admission": "complete", "patience": exponential(2)},
        {"arrival": {"type": "superposition", "components": [renewal(erlang(2, 1)), MAP]}},
        {"speeds": [1, 0.7, 0.6], "breakdowns": {"rate": 0.5, "repair": exponential(0.3)}},
    ],
)
def test_servers_that_leave_send_their_customers_back(more):
    request = MM | {"service": erlang(2, 1.5), "capacity": 5, "schedule": STEPS, "times": [2, 0.2, 3, 4, 900]} | more
    request |= {"initial": {"number_in_system": 2, "phase": 0}, "report": {"times": [0.7], "max_length": 5}}
    answer, (expected, _) = solve("queue/transient", request), schedule_fields(request, 5)
    assert {path: lookup(answer, path) for path in expected} == pytest.approx(expected, rel=1e-8, abs=1e-14)


def test_patience_as_long_as_a_service_gives_a_poisson_count_whatever_the_servers():
    scales, mean, means = [0.2, 1, 0.6, 0, 0.9], 0.0, []
    for scale in scales:
        means.append(mean := 500 * scale + (mean - 500 * scale) * math.exp(-3))
    steps = [{"from": 3 * n, "arrival_scale": scale, "servers": 450 - 90 * n} for n, scale in enumerate(scales)]
    request = MM | {"arrival": poisson(500), "patience": exponential(1), "schedule": steps, "times": [3, 6, 9, 12, 15]}
    found = points(request | {"report": {"max_length": 700}})
    for point, mean, servers in zip(found, means, (360, 270, 180, 90, 90), strict=True):
        pmf = stats.poisson.pmf(np.arange(701), mean)
        assert point["number_in_system"]["pmf"] == pytest.approx(pmf, rel=1e-8, abs=1e-16)
        assert point["wait_probability"] == pytest.approx(stats.poisson.sf(servers - 1, mean), rel=1e-8, abs=1e-16)


@pytest.mark.parametrize("service", [exponential(1), erlang(2, 1)])
@pytest.mark.parametrize("more", [{}, {"patience": exponential(0.7), "capacity": 9}])
def test_a_long_step_ends_in_the_equilibrium(service, more):
    model = {"arrival": MAP, "service": service, "report": {"times": [0.4], "quantiles": [0.99]}} | more
    (point,) = points(model | {"schedule": [{"from": 0, "servers": 1}, {"from": 9, "servers": 2}], "times": [1e4]})
    settled = solve("queue", model | {"servers": 2})
    paths = [
        "wait_probability",
        "waiting_time.variance",
        "waiting_time.quantiles.0.value",
        "service_level.0.probability",
    ]
    for path in paths + ["loss_probability", "abandon_probability"] * bool(more):
        assert lookup(point, path) == close(lookup(settled, path), 1e-7)


@settings(max_examples=10)
@given(st.floats(0.01, 30), st.integers(1, 4), st.floats(0.1, 2))
def test_a_step_that_changes_nothing_changes_nothing(moment, servers, scale):
    request = MM | {"times": [20], "schedule": [{"from": 0, "servers": servers, "arrival_scale": scale}]}
    (cut,) = points(request | {"schedule": [*request["schedule"], {"from": moment}]})
    (plain,) = points(MM | {"times": [20], "servers": servers, "arrival": poisson(2 * scale)})
    assert cut["waiting_time"]["mean"] == close(plain["waiting_time"]["mean"], 1e-8)


def test_with_no_servers_everyone_waits_and_nobody_is_served():
    answer = solve("queue/transient", MM | {"schedule": [{"from": 0, "servers": 0}], "report": {"times": [5]}})
    (point,) = answer["points"]
    assert (point["wait_probability"], point["waiting_time"], point["service_level"][0]["probability"]) == (1, None, 0)
    assert (point["number_in_system"]["mean"], codes(answer)) == (close(2), {"unavailable"})


def test_steps_take_units():
    timed = MM | {"arrival": poisson("2/min"), "service": exponential("1min"), "times": ["3min"]}
    (point,) = points(timed | {"schedule": [{"from": "2min", "arrival_scale": "50%", "servers": 3}]})
    (plain,) = points(MM | {"times": [3], "schedule": [{"from": 2, "arrival_scale": 0.5, "servers": 3}]})
    assert point["waiting_time"]["mean"] == close(60 * plain["waiting_time"]["mean"])


@pytest.mark.parametrize(
    ("more", "code", "pointer"),
    [
        ({"schedule": [{"from": 1}, {"from": 1}]}, "invalid_model", "/schedule/1/from"),
        ({"schedule": [{"servers": 1}]}, "invalid_model", "/schedule/0/from"),
        ({"schedule": STEPS, "capacity": 2}, "invalid_model", "/schedule/0/servers"),
        ({"schedule": STEPS, "service": deterministic(1)}, "unsupported_model", None),
        ({"patience": deterministic(1)}, "unsupported_model", None),
        ({"bulk": {"size": 2}}, "unsupported_model", None),
        ({"capacity": 2, "retrial": {"probability": 0.5, "rate": 1}}, "unsupported_model", None),
        ({"schedule": [{"from": 0, "arrival_scale": 1e30}]}, "too_large", None),
        ({"schedule": [{"from": 0, "arrival_scale": 500, "servers": 999}], "service": erlang(5, 1)}, "too_large", None),
    ],
)
def test_what_cannot_be_solved_is_refused(more, code, pointer):
    problem = attempt("queue/transient", MM | more)
    assert (problem["code"], [error["pointer"] for error in problem["errors"]]) == (code, [pointer] * bool(pointer))
