"""The servers of each step of a schedule, and the dimensioning of pools."""

import pytest

from schemas.examples import examples
from service.jobs import progress
from tests.hunt.families.schedules import pool_sizes, staffings
from tests.hunt.judge import judge
from tests.support import attempt, close, codes, deterministic, exponential, lognormal, lookup, poisson, solve

STEPS = [{"from": 5 * step, "arrival_scale": scale} for step, scale in enumerate((0.4, 1, 0.2))]
DAY = {"arrival": poisson(10), "service": exponential(1), "schedule": STEPS, "times": [4, 5, 9, 14]}
LEVEL = {"measure": "service_level", "at": 0.1, "at_least": 0.8}
CALLS = {"arrival": poisson(1 / 6), "service": exponential(240), "servers": 38, "patience": exponential(90)}
THRASHING = {"arrival": poisson(3), "service": exponential(1), "speeds": [1, 1, 1, 1, 0.9, 0.7, 0.4, 0.2, 0.1]}


def staffing(model, *targets):
    return attempt("dimension", {"transient": model, "vary": "servers", "targets": list(targets)})


def servers(answer):
    return [step["servers"] for step in answer["staffing"]]


def under(model, counts):
    steps = [step | {"servers": count} for step, count in zip(model["schedule"], counts, strict=True)]
    return solve("queue/transient", model | {"schedule": steps, "report": {"times": [0.1]}})["points"]


def sized(model, vary, measure, **bound):
    return attempt("dimension", {"queue": model, "vary": vary, "targets": [{"measure": measure, **bound}]})


@pytest.mark.parametrize(("family", "seed"), [*((staffings, n) for n in range(4)), *((pool_sizes, n) for n in (0, 2))])
def test_the_search_finds_what_trying_every_value_does(family, seed):
    assert judge(seed, family).faults == []


@pytest.mark.parametrize(
    ("target", "path", "sign"),
    [
        (LEVEL, "service_level.0.probability", -1),
        ({"measure": "number_in_system.mean", "at_most": 10.5}, "number_in_system.mean", 1),
    ],
)
def test_no_step_could_do_with_one_fewer(target, path, sign):
    def worst(counts):
        return max(sign * lookup(point, path) for point in under(DAY, counts))

    answer, bound = staffing(DAY, target), sign * (target.get("at_most") or target["at_least"])
    found = servers(answer)
    assert (answer["value"], answer["targets"][0]["value"]) == (max(found), close(sign * worst(found)))
    assert worst(found) <= bound
    fewer = ([count - (n == step) for n, count in enumerate(found)] for step in range(3) if found[step])
    assert all(worst(counts) > bound for counts in fewer)


def test_a_count_at_the_start_of_a_step_is_for_the_step_before():
    model = DAY | {"times": [10]}
    found = servers(staffing(model, {"measure": "number_in_system.mean", "at_most": 12}))
    counts = [under(model, [found[0], count, 1])[0]["number_in_system"]["mean"] for count in (found[1], found[1] - 1)]
    assert counts[0] <= 12 < counts[1]


def test_a_loss_at_the_start_of_a_step_is_for_the_step_before_and_a_step_may_need_no_server():
    model = DAY | {"capacity": 20, "times": [10]}
    found = servers(staffing(model, {"measure": "loss_probability", "at_most": 0.05}))
    losses = [under(model, [found[0], count, 0])[0]["loss_probability"] for count in (found[1], found[1] - 1)]
    assert (losses[0] <= 0.05 < losses[1], found[2]) == (True, 0)


@pytest.mark.parametrize(
    ("more", "vary", "value"),
    [
        ({"schedule": [{"from": 0, "servers": 3}, {"from": 0.5, "servers": 30}]}, "capacity", 30),
        ({"servers": 20, "capacity": 20, "initial": {"number_in_system": 20}}, "servers", 20),
        # Of Poisson(10) arrivals with next to no service, 15 or more come with probability 0.083, and 16 with 0.049.
        ({"service": exponential(1e6), "approximate": True}, "capacity", 16),
    ],
)
def test_room_over_time_holds_the_start_and_every_step_and_can_outlast_an_overload(more, vary, value):
    model = {"arrival": poisson(10), "service": exponential(1), "times": [1]} | more
    target = {"measure": "loss_probability", "at_most": 0.05}
    assert solve("dimension", {"transient": model, "vary": vary, "targets": [target]})["value"] == value


def test_a_step_with_no_time_keeps_its_servers_and_the_time_before_the_first_is_staffed():
    answer = staffing(
        DAY | {"schedule": [{"from": 5, "servers": 30}, {"from": 6}, {"from": 7}], "times": [4, 9]}, LEVEL
    )
    assert ([step["from"] for step in answer["staffing"]], servers(answer)[1:3]) == ([0, 5, 6, 7], [30, 30])
    assert codes(answer["result"]) == {"steps_not_staffed"}


def test_a_day_that_opens_late_is_warned_of_the_backlog_from_the_night():
    late = DAY | {"schedule": [{"from": 8, "arrival_scale": 1}], "times": [9]}
    assert "overloaded_start" in codes(staffing(late, LEVEL)["result"])
    rota = late | {"schedule": [{"from": 8, "servers": 14}]}
    assert "overloaded_start" in codes(solve("queue/transient", rota))
    assert "overloaded_start" not in codes(solve("queue/transient", rota | {"servers": 11}))

    closed_at_night = staffing(late | {"schedule": [{"from": 0, "arrival_scale": 0}, *late["schedule"]]}, LEVEL)
    from_the_opening = staffing(late | {"schedule": [{"from": 0}], "times": [1]}, LEVEL)
    assert "overloaded_start" not in codes(closed_at_night["result"]) | codes(from_the_opening["result"])
    assert closed_at_night["value"] == from_the_opening["value"] < staffing(late, LEVEL)["value"]


@pytest.mark.parametrize(
    ("more", "target", "code", "words"),
    [
        ({"capacity": 9}, LEVEL, "unreachable_target", "step from 5, given those before it. The capacity 9"),
        ({}, {"measure": "number_in_system.mean", "at_most": 5}, "unreachable_target", "includes those in service"),
        ({}, {"measure": "wait_probability", "at_most": 0}, "inaccurate", "right to 1e-12"),
        ({}, {"measure": "abandon_probability", "at_most": 0.1}, "invalid_model", "needs a model with patience"),
        ({"service": lognormal(1, 1)}, LEVEL, "unsupported_model", "approximate"),
    ],
)
def test_a_staffing_that_cannot_be_found_says_why(more, target, code, words):
    problem = staffing(DAY | more, target)
    assert (problem["code"], words in problem["detail"]) == (code, True)


def test_runs_find_nearly_the_exact_staffing_and_say_that_it_is_not_proved():
    model = DAY | {"arrival": poisson(3), "patience": exponential(1)}
    answer, exact = staffing(model | {"simulation": {"precision": 0.05}}, LEVEL), staffing(model, LEVEL)
    assert servers(answer) == pytest.approx(servers(exact), abs=1)
    assert answer["targets"][0]["interval"]["high"] >= 0.8
    assert "precision_not_reached" in codes(answer["result"])


def test_a_target_that_names_no_point_holds_at_all_of_them():
    model = DAY | {"servers": 12}
    scale = solve("dimension", {"transient": model, "vary": "arrival_scale", "targets": [LEVEL]})["value"]
    levels = [
        point["service_level"][0]["probability"] for point in under(DAY | {"arrival": poisson(10 * scale)}, [12] * 3)
    ]
    assert min(levels) == close(0.8, 1e-7)


def test_each_step_is_reported_as_progress():
    said = []
    token = progress.set(said.append)
    staffing(DAY, LEVEL)
    progress.reset(token)
    assert said == ["step 1 of 3", "step 2 of 3", "step 3 of 3"]


def test_callers_who_hang_up_need_40_agents():
    answer = solve("dimension", next(each.body for each in examples() if each.name == "impatient-callers"))
    assert (answer["value"], answer["targets"][0]["value"]) == (40, close(0.8029962376012))


@pytest.mark.parametrize(
    ("vary", "sought"), [("patience.mean", "least"), ("arrival_scale", "greatest"), ("service_speed", "least")]
)
def test_an_overloaded_queue_with_patience_is_dimensioned(vary, sought):
    answer = sized(CALLS, vary, "abandon_probability", at_most=0.08)
    assert (answer["sought"], answer["result"]["abandon_probability"]) == (sought, close(0.08, 1e-7))


def test_servers_that_slow_each_other_are_all_tried():
    answer = sized(THRASHING, "servers", "sojourn_time.mean", at_most=1.4)
    assert (answer["value"], codes(answer["result"])) == (5, {"not_monotone"})
    assert sized(THRASHING, "servers", "sojourn_time.mean", at_most=1)["best"]["value"] == 5


@pytest.mark.parametrize(
    ("more", "measure", "bound", "words"),
    [
        ({}, "loss_probability", 0.01, "bound abandon_probability"),
        ({}, "waiting_time.mean", 60, "leave unserved"),
        ({"patience": deterministic(30)}, "waiting_time.mean", 30, "over the patience, 30"),
    ],
)
def test_a_target_that_patience_alone_meets_is_pointed_out(more, measure, bound, words):
    assert words in sized(CALLS | more, "servers", measure, at_most=bound)["result"]["warnings"][0]["message"]


def test_a_linger_is_sought_where_it_is_exact():
    model = {"arrival": poisson(1), "service": deterministic(1), "bulk": {"size": 8, "minimum": 4}}
    answer = sized(model, "bulk.linger", "sojourn_time.mean", at_most=1.6)
    assert (answer["sought"], answer["result"]["sojourn_time"]["mean"]) == ("greatest", close(1.6, 1e-7))
